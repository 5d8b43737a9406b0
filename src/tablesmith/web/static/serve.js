// The page of `serve`: drop a file, see its tables, correct them, and download them.
// Everything about one file is held by its `Reading`, so a late answer cannot touch another file.
// A page's `corrections` are its tables. The screen and the downloads are both made from them.
const FIRST_PAGES = 4; // in the first request; later ones grow while the server answers quickly
const QUICK_MILLISECONDS = 3000;
let reading = null;
let about = { keeps_pages: false, max_pages: 200 };

// A failure throws an Error with the server's `status`.
async function request(path, options = {}) {
  const token = $("token").value.trim();
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Error("The server does not answer.");
  });
  $("sign-in").hidden = response.status !== 401;
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: `the server answered ${response.status}` }));
  const signIn = token ? "That is not this server's token." : "";
  throw Object.assign(new Error(response.status === 401 ? signIn : error), { status: response.status });
}

async function showModel() {
  about = await (await request("about")).json();
  $("model").textContent = about.model;
}

function chosenPages(text, count) {
  const numbers = text.split(",").flatMap((part) => {
    const [, first, dash, last] = part.replaceAll(" ", "").match(/^(\d+)([-–](\d*))?$/) ?? [];
    if (!Number(first)) throw new Error("Write the pages like 2-5, 8, 11-.");
    const end = Math.min(count, dash ? Number(last || count) : Number(first));
    return Array.from({ length: Math.max(0, end - first + 1) }, (_, index) => Number(first) + index);
  });
  if (!numbers.length) throw new Error(`This file ends at page ${count}.`);
  return [...new Set(numbers)].sort((a, b) => a - b);
}

const lineOf = ({ source, page, width, height, unit, corrections }) => ({
  source, page, width, height, unit, tables: corrections.map(({ table: { layout, ...table } }) => table),
});

class Reading {
  constructor(file) {
    Object.assign(this, { file, pages: [], count: null, isReading: false, isDownloaded: true, work: Promise.resolve(), stop: new AbortController() });
  }

  get isShown() { return reading === this; }

  get corrections() { return this.pages.flatMap((page) => page.corrections); }

  attempt(work) {
    if (this.isShown) $("error").textContent = "";
    return work.catch((error) => this.isShown && ($("error").textContent = error.message)).finally(() => this.showStatus());
  }

  // Edits take turns, and a download waits for them.
  inTurn(work) { return (this.work = this.work.then(() => this.attempt(work()))); }

  send(path, fields = {}) {
    const body = new FormData();
    for (const [name, value] of Object.entries({ file: this.file, password: this.password ?? "", ...fields })) body.append(name, value);
    return request(path, { method: "POST", body, signal: this.stop.signal });
  }

  convert(pages, query = "") { return request(`convert?${query}`, { method: "POST", body: JSON.stringify(pages.map(lineOf)) }); }

  // Reads the pages that `choice` names, a few at a time, and keeps those that it has.
  async read(choice) {
    if (this.isReading) return;
    this.isReading = true;
    this.showStatus();
    try {
      let [size, failed] = [Math.min(FIRST_PAGES, about.max_pages), []];
      const wanted = () => (choice ? chosenPages(choice, this.count ?? 1e5) : chosenPages("1-", Math.min(this.count ?? size, about.max_pages)));
      const missing = () => wanted().filter((number) => !failed.includes(number) && !this.pages.some(({ page }) => page === number));
      for (let numbers; this.isShown && (numbers = missing().slice(0, size)).length; ) {
        const start = performance.now();
        try {
          await this.readPages(numbers);
          if (performance.now() - start < QUICK_MILLISECONDS) size = Math.min(2 * size, about.max_pages);
        } catch (error) {
          const isOfPages = error.status === 504 || (error.status === 422 && /: page \d/.test(error.message));
          if (!isOfPages) throw this.withAdvice(error);
          if (size === 1) {
            failed.push(numbers[0]);
            this.failure = error.message;
          }
          size = 1;
        }
      }
      if (failed.length) throw new Error(`Not read: page ${failed.join(", ")} (${this.failure}).`);
    } finally {
      this.isReading = false;
    }
  }

  withAdvice(error) {
    if (!error.message.includes("password-protected") || !this.isShown) return error;
    $("unlock").hidden = false;
    return new Error(this.password ? "That password does not open this file." : "This file is locked. Enter its password.");
  }

  async readPages(numbers) {
    const { pages } = await (await this.send(`extract?pictures=true&editable=true&pages=${numbers}`)).json();
    if (!this.isShown) return;
    const hadTable = this.corrections.length > 0;
    [this.count, $("unlock").hidden] = [pages[0].page_count, true];
    for (const page of pages) this.addPage(page);
    await this.showTables(pages);
    const first = pages.find(({ tables }) => tables.some((table) => !table.running_header));
    if (!hadTable && first && first !== this.pages[0] && !scrollY) first.element.scrollIntoView();
  }

  addPage(page) {
    const sheet = make("div", { className: "sheet editor" });
    const viewport = make("div", { className: "viewport", tabIndex: 0 }, sheet);
    viewport.style.aspectRatio = `${page.width} / ${page.height}`;
    page.src = `data:image/jpeg;base64,${page.picture}`;
    page.image = make("img", { src: page.src, alt: `Page ${page.page}`, draggable: false });
    page.corrections = page.tables.map((table) => new Correction(table));
    page.boxes = page.tables.map(({ box }) => box);
    // By box, so that an untouched table is never read again, and Undo brings a table's edits back.
    page.byBox = new Map(page.corrections.map((correction) => [String(correction.table.box), correction]));
    page.side = make("div");
    page.save = make("button", { hidden: true, onclick: () => this.inTurn(() => this.saveCorrection(page)) });
    page.editor = new BoxEditor(viewport, sheet, () => {
      const isChanged = String(page.boxes) !== String(page.corrections.map(({ table }) => table.box));
      if (isChanged && !page.editor.drag) this.inTurn(() => this.followBoxes(page));
    });
    viewport.onkeydown = (event) => {
      const correct = () => page.corrections[page.editor.selected] && this.edit(page.corrections[page.editor.selected]);
      const action = { ...page.editor.keys, z: () => page.editor.undo(), c: correct }[event.key.toLowerCase()];
      if (!action || event.target !== viewport || ((event.ctrlKey || event.metaKey) && !"zy".includes(event.key))) return;
      event.preventDefault();
      action(event);
    };
    const add = make("button", { onclick: () => page.editor.addInView() }, "Add a box");
    const undo = make("button", { onclick: () => page.editor.undo() }, "Undo");
    const section = make("section", {}, make("div", {}, viewport, make("div", { className: "tools" }, add, undo, page.save)), page.side);
    page.element = page.tables.length ? section : make("details", {}, make("summary", {}, `Page ${page.page} has no table`), section);
    const later = this.pages.find((other) => other.page > page.page);
    $("pages").insertBefore(page.element, later?.element ?? null);
    this.pages = [...this.pages, page].sort((a, b) => a.page - b.page);
    page.editor.open(page);
  }

  // Reads the boxes that are new. If that fails, the boxes return to the tables that are shown.
  async followBoxes(page) {
    const boxes = structuredClone(page.boxes);
    if (page.editor.drag || String(boxes) === String(page.corrections.map(({ table }) => table.box))) return;
    try {
      if (boxes.some((box) => !page.byBox.has(String(box)))) {
        const given = JSON.stringify([{ page: page.page, tables: boxes.map((box) => ({ box })) }]);
        const { pages } = await (await this.send(`extract?editable=true&pages=${page.page}`, { boxes: given })).json();
        for (const [index, box] of boxes.entries()) {
          if (!page.byBox.has(String(box))) page.byBox.set(String(box), new Correction({ ...pages[0].tables[index], box }));
        }
      }
      page.corrections = boxes.map((box) => page.byBox.get(String(box)));
      this.noteEdit(page);
    } catch (error) {
      this.placeBoxes(page);
      throw new Error(`That change was taken back: ${error.message}`);
    }
    // A table that Undo brought back may have had its outer borders moved since.
    if (String(page.boxes) === String(boxes) && !page.editor.drag) this.placeBoxes(page);
    await this.showTables([page]);
  }

  placeBoxes(page) {
    page.boxes = page.corrections.map(({ table }) => table.box);
    for (const correction of page.corrections) page.byBox.set(String(correction.table.box), correction);
    page.editor.selected = Math.min(page.editor.selected, page.boxes.length - 1);
    page.editor.draw();
  }

  noteEdit(page) {
    this.isDownloaded = false;
    Object.assign(page.save, { hidden: !about.keeps_pages, disabled: false, textContent: "Save this correction for review" });
  }

  edit(correction) {
    const page = this.pages.find(({ corrections }) => corrections.includes(correction));
    const following = () => this.corrections.slice(this.corrections.indexOf(correction) + 1);
    const onChange = (changed) => {
      const pages = this.pages.filter(({ corrections }) => corrections.some((each) => changed.includes(each)));
      for (const each of pages) {
        this.placeBoxes(each);
        this.noteEdit(each);
      }
      this.inTurn(() => this.showTables(pages));
    };
    gridEditor.open({
      correction, page, following, onChange,
      title: `Page ${page.page}, table ${page.corrections.indexOf(correction) + 1}`,
      nextLabel: following().length ? "Next table" : "Done",
      onNext: () => following().length && this.edit(following()[0]),
    });
  }

  // The server types the numbers, and says which tables continue, as it does for a download.
  async showTables(changed) {
    const near = (most) => this.pages.filter(({ page }) => changed.some((other) => other.page - page <= most && page - other.page <= 1));
    const [sent, shown] = [near(2), near(0)];
    const corrections = new Map(sent.map((page) => [page, [...page.corrections]]));
    const { pages } = await (await this.convert(sent)).json();
    for (const page of shown) {
      const tables = pages[sent.indexOf(page)].tables.flatMap((table, index) => {
        const correct = make("button", { onclick: () => this.edit(corrections.get(page)[index]) }, "Correct cells");
        return tableElements(table, `Page ${page.page}, table ${index + 1}`, correct);
      });
      page.side.replaceChildren(...(tables.length ? tables : [make("h2", {}, `Page ${page.page} has no table`)]));
    }
    this.showStatus();
  }

  showStatus() {
    if (!this.isShown) return;
    const { file, pages, count, isReading } = this;
    const tables = this.corrections.filter(({ table }) => !table.running_header).length;
    const part = pages.length < count ? ` on ${pages.length.toLocaleString("en")} of its ${counted(count, "page")}` : "";
    const found = pages.length ? `${file.name}: ${counted(tables, "table")}${part}` : "";
    $("status").textContent = isReading ? `Reading ${found || file.name}…` : found;
    $("downloads").hidden = !tables || isReading;
    $("choose").hidden = isReading || !(pages.length < count);
  }

  async saveCorrection(page) {
    const tables = page.corrections.map(({ isEdited, table: { box, grid, header_rows } }) => (isEdited ? { box, grid, header_rows } : { box }));
    await this.send(`corrections?pages=${page.page}`, { boxes: JSON.stringify([{ page: page.page, tables }]) });
    Object.assign(page.save, { disabled: true, textContent: "Saved for review" });
  }

  async download({ to, suffix }) {
    const response = await this.convert(this.pages, `to=${to}&join=true&typed=true`);
    const href = URL.createObjectURL(await response.blob());
    make("a", { href, download: `${this.file.name.replace(/\.[^.]*$/, "")}.${suffix}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    this.isDownloaded = true;
  }
}

function tableElements({ grid, header_rows, caption, warnings, continues, text_from, running_header }, title, button) {
  const notes = [continues && "continued", text_from === "ocr" && "read by OCR", running_header && "a running header, left out of files"];
  const table = make("table", { className: "cells" }, ...(caption ? [make("caption", {}, caption)] : []));
  for (const cell of grid) {
    while (table.rows.length < cell.row + cell.row_span) table.insertRow();
    const own = warnings.filter(({ row, column }) => row === cell.row && (column ?? cell.column) === cell.column);
    table.rows[cell.row].append(make(cell.row < header_rows ? "th" : "td", {
      textContent: cell.text, rowSpan: cell.row_span, colSpan: cell.column_span,
      className: `${own.length ? "warned" : ""} ${"value" in cell ? "number" : ""}`,
      title: own.map(({ message }) => message).join("\n"),
    }));
  }
  const messages = [...new Set(warnings.map(({ message }) => message))];
  const heading = make("div", { className: "tools" }, make("h2", {}, [title, ...notes].filter(Boolean).join(", ")), button);
  return [heading, ...messages.map((message) => make("p", { className: "hint" }, message)), table];
}

function openFile(file) {
  if (reading && !reading.isDownloaded && !confirm(`Discard your corrections to ${reading.file.name}?`)) return;
  reading?.stop.abort();
  reading = new Reading(file);
  $("pages").replaceChildren();
  [$("unlock").hidden, $("password").value, $("page-choice").value] = [true, "", ""];
  readMore();
}

function readMore() {
  const own = reading;
  own.attempt(showModel().then(() => own.read($("page-choice").value.trim())));
}

function onSubmit(id, action) {
  $(id).onsubmit = (event) => {
    event.preventDefault();
    action();
  };
}

const signIn = () => showModel().then(() => ($("error").textContent = ""), (error) => ($("error").textContent = error.message));
onSubmit("sign-in", () => (reading ? readMore() : signIn()));
onSubmit("choose", readMore);
onSubmit("unlock", () => {
  reading.password = $("password").value;
  readMore();
});
$("file").onchange = () => $("file").files[0] && openFile($("file").files[0]);
$("downloads").onclick = ({ target: { dataset } }) => {
  const own = reading;
  if (dataset.to) own.inTurn(() => own.download(dataset));
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  if (event.dataTransfer.files[0]) openFile(event.dataTransfer.files[0]);
};
window.onbeforeunload = (event) => {
  if (reading && !reading.isDownloaded) event.preventDefault();
};
signIn();
