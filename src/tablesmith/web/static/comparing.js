// The challenge: two models' boxes and tables side by side. The server does not say which is which.
const comparing = {
  question: null,
  isSending: false,
  isZoomed: true,

  show(question) {
    const isNew = question.question !== this.question?.question;
    this.question = question;
    $("question").textContent = `Which ${question.tables.length ? "tables" : "boxes"} are correct? Page ${question.number} of at most ${question.total}`;
    $("question-name").textContent = question.name;
    $("compare-back").disabled = question.number === 1;
    if (isNew) this.showTables();
    if (isNew) this.draw();
    for (const id of question.next) new Image().src = `api/challenge/pictures/${id}`;
  },

  // One side's tables at the places where the sides differ, with the differing cells marked.
  differingTables(places, side) {
    const cell = ({ text, rows, columns, differs }) => make("td", { rowSpan: rows, colSpan: columns, className: differs ? "differs" : "" }, text);
    const table = ({ rows }) => make("table", { className: "cells" }, ...rows.map((row) => make("tr", {}, ...row.map(cell))));
    return places.flatMap((place) => (place[side].length ? place[side].map(table) : [make("p", { className: "hint" }, "No table here.")]));
  },

  showTables() {
    for (const side of ["left", "right"]) {
      const shown = this.differingTables(this.question.tables, side);
      $(`tables-${side}`).replaceChildren(...shown);
      $(`tables-${side}`).hidden = !shown.length;
    }
    for (const side of ["left", "right"]) $(`tables-${side}`).querySelector(".differs")?.scrollIntoView({ block: "nearest" });
  },

  // The part of the page that holds every box, so that small differences can be seen.
  get region() {
    const { left, right, width, height, tables } = this.question;
    if (!this.isZoomed) return [0, 0, width, height];
    const [boxes, margin] = [tables.length ? tables.map(({ box }) => box) : [...left, ...right], (tables.length ? 0.05 : 0.12) * Math.min(width, height)];
    const edge = (pick, index) => pick(...boxes.map((box) => box[index]));
    return [
      Math.max(0, edge(Math.min, 0) - margin), Math.max(0, edge(Math.min, 1) - margin),
      Math.min(width, edge(Math.max, 2) + margin), Math.min(height, edge(Math.max, 3) + margin),
    ];
  },

  draw() {
    const { question } = this;
    if (!question) return;
    $("compare-zoom").firstChild.textContent = this.isZoomed ? "Whole page " : "Zoom in ";
    const [x0, y0, x1, y1] = this.region;
    for (const side of ["left", "right"]) {
      const pane = $(`pane-${side}`);
      if (!pane.clientWidth) return; // hidden, while its page is being corrected
      const scale = Math.min(pane.clientWidth / (x1 - x0), pane.clientHeight / (y1 - y0));
      const sheet = sheetWithBoxes(question, `api/challenge/pictures/${question.id}`, question[side]);
      Object.assign(sheet.style, {
        width: `${question.width * scale}px`,
        left: `${(pane.clientWidth - (x0 + x1) * scale) / 2}px`,
        top: `${(pane.clientHeight - (y0 + y1) * scale) / 2}px`,
      });
      pane.replaceChildren(sheet);
      $(`count-${side}`).textContent = `(${counted(question[side].length, "table")})`;
    }
  },

  // Returns whether the answer was saved.
  async vote(choice, boxes = null, tables = []) {
    const isVisible = $("pane-left").querySelector("img")?.naturalWidth;
    if (this.isSending || (!isVisible && !["skip", "back"].includes(choice))) return false;
    this.isSending = true;
    try {
      retraining.update(await ask("api/challenge", { question: this.question.question, choice, boxes, tables }));
      showError("");
      return true;
    } catch (error) {
      showError(`Your answer was not saved: ${error.message}`);
      await retraining.poll();
      return false;
    } finally {
      this.isSending = false;
    }
  },

  correct() {
    const { name, width, height, left, right, id } = this.question;
    const page = { name, width, height, boxes: structuredClone(left.length ? left : right), suggestions: [...left, ...right] };
    const onAnswer = async (boxes, tables) => {
      if (!boxes || (await this.vote("neither", boxes, tables))) labelling.endDetour();
    };
    const shown = labelling.withPicture(page, `api/challenge/pictures/${id}`);
    labelling.startDetour({ ...shown, title: "Correct the boxes or the cells", reason: "", tablesPath: `api/challenge/tables/${id}`, returnTo: "model", onAnswer });
  },

  get keys() {
    const once = (action) => ({ repeat }) => !repeat && action();
    const [left, right] = [once(() => this.vote("left")), once(() => this.vote("right"))];
    return {
      arrowleft: left, 1: left, arrowright: right, 2: right,
      b: once(() => this.vote("both")),
      n: once(() => this.correct()),
      s: once(() => this.vote("skip")),
      z: once(() => this.vote("back")),
      0: () => {
        this.isZoomed = !this.isZoomed;
        this.draw();
      },
    };
  },
};

new ResizeObserver(() => comparing.draw()).observe($("pane-left"));
