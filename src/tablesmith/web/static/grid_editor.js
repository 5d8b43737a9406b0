// The grid editor: a table's borders over its page, and the resulting table beside it.
const GRID_ACTIONS = [
  ["v", "Add a column border", "At the pointer, or in the widest gap of the selected cell"],
  ["h", "Add a row border", "At the pointer, or between the lines of the selected cell"],
  ["k", "Join columns", "The selected columns, or this one and the next. Double-clicking a border deletes it too"],
  ["j", "Join rows", "The selected rows, or this one and the next"],
  ["m", "Merge cells", "Select them with Shift and the arrow keys, or Shift and a click"],
  ["s", "Split cell", "A merged cell returns to its rows and columns"],
  ["a", "Add line above", "The line of text above the table becomes its first row"],
  ["b", "Add line below", "The line of text below the table becomes its last row"],
  ["x", "Leave row out", "The first or the last row leaves the table"],
  ["g", "Headings end here", "The rows down to the selected one are headings"],
  ["e", "Edit text", "Enter keeps the new text, and Esc drops it"],
  ["c", "Apply columns to following tables", "Those of about the same width"],
  ["d", "Next doubtful cell", ""],
  ["z", "Undo", ""],
  ["y", "Redo", ""],
];

function drawn(tag, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}
const rectangle = ([x, y, right, bottom], name) => drawn("rect", { x, y, width: right - x, height: bottom - y, class: name });

class GridEditor {
  constructor() {
    const button = ([key, label, title]) => make("button", { title, onclick: () => this.press(key) }, `${label} `, make("kbd", {}, key.toUpperCase()));
    this.buttons = Object.fromEntries(GRID_ACTIONS.map((action) => [action[0], button(action)]));
    [this.title, this.note] = [make("h1"), make("span", { className: "quiet", role: "note" })];
    this.next = make("button", { className: "main", onclick: () => this.press("enter") });
    const close = make("button", { onclick: () => this.press("escape") }, "Close ", make("kbd", {}, "Esc"));
    [this.svg, this.table] = [drawn("svg"), make("table", { className: "cells" })];
    this.dialog = make(
      "dialog", { className: "grid-editor", tabIndex: -1 },
      make("header", {}, this.title, this.note, this.next, close),
      make("div", { className: "tools" }, ...Object.values(this.buttons)),
      make("div", { className: "halves" }, make("div", {}, this.svg), make("div", {}, this.table)),
    );
    document.body.append(this.dialog);
    this.dialog.onkeydown = (event) => this.onKey(event);
    this.dialog.oncancel = (event) => event.preventDefault();
    this.svg.onpointerdown = (event) => this.startDrag(event);
    this.svg.onpointermove = (event) => this.continueDrag(event);
    this.svg.onpointerup = this.svg.onpointercancel = () => this.endDrag();
    this.svg.onpointerleave = () => (this.pointer = null);
    this.svg.ondblclick = () => this.pressed && this.apply(this.grid.withoutBorder(...this.pressed));
    this.table.onclick = ({ target, shiftKey }) => target.cell && this.select(target.cell.span.slice(0, 2), shiftKey);
    this.table.ondblclick = ({ target }) => target.cell && this.editText();
  }

  // `task` holds the `correction`, its `page` with a picture's `src`, a `title`, a `note`, a `nextLabel`, and callbacks:
  // `onChange`, `onNext`, `onClose`, and `following`, which returns the later tables' corrections.
  open(task) {
    Object.assign(this, { task, anchor: [0, 0], focus: [0, 0], drag: null, pointer: null, others: [] });
    this.title.textContent = task.title;
    this.next.replaceChildren(`${task.nextLabel} `, make("kbd", {}, "Enter"));
    const { width, height, src } = task.page;
    const transform = this.grid.matrix.inverse().toString();
    this.overlay = drawn("g");
    this.svg.replaceChildren(drawn("image", { href: src, width, height, transform, preserveAspectRatio: "none" }), this.overlay);
    if (!this.dialog.open) this.dialog.showModal();
    this.dialog.focus();
    this.draw();
    this.svg.parentNode.scrollTo(0, 0);
    this.table.parentNode.scrollTo(0, 0);
  }

  get grid() { return this.drag?.grid ?? this.task.correction.grid; }

  get cell() { return this.grid.cellAt(...this.focus); }

  get range() { return this.grid.whole(enclosing([this.anchor, this.focus].map(([x, y]) => [x, y, x + 1, y + 1]))); }

  get doubtful() { return this.grid.cells.filter((cell) => this.grid.warningsOf(cell).length); }

  apply(grid) {
    this.task.correction.apply(grid);
    this.others = [];
    this.changed([this.task.correction]);
  }

  changed(corrections) {
    this.task.onChange(corrections);
    this.draw();
  }

  draw() {
    const { grid } = this;
    const bounded = (place) => place.map((index, axis) => Math.min(index, grid.size[axis] - 1));
    [this.anchor, this.focus] = [bounded(this.anchor), bounded(this.focus)];
    if (!this.drag) {
      const [[x0, y0, x1, y1], { height }] = [grid.frame, grid.table.layout];
      this.svg.setAttribute("viewBox", `${x0 - height} ${y0 - 3 * height} ${x1 - x0 + 2 * height} ${y1 - y0 + 6 * height}`);
      this.svg.style.maxWidth = `${((x1 - x0) / height + 2) * 24}px`;
      this.drawTable();
    }
    const outlines = grid.cells.map(({ span }) => grid.boxOf(span)).map(([a, b, c, d]) => `M${a} ${b}H${c}V${d}H${a}Z`);
    const border = (axis) => (place, index) => {
      const [x1, y1, x2, y2] = grid.frame.with(axis, place).with(axis + 2, place);
      return Object.assign(drawn("line", { x1, y1, x2, y2, class: axis ? "row-border" : "column-border" }), { border: [axis, index] });
    };
    this.marker = rectangle(grid.frame, "chosen");
    this.overlay.replaceChildren(
      rectangle(grid.boxOf([0, 0, grid.size[0], grid.headings]), "headings"),
      ...this.doubtful.map(({ span }) => rectangle(grid.boxOf(span), "warned")),
      drawn("path", { d: outlines.join("") }), this.marker,
      ...grid.edges.flatMap((edges, axis) => edges.map(border(axis))),
    );
    const { history, undone } = this.task.correction;
    const isOff = { z: !history.length && !this.others.length, y: !undone.length, d: !this.doubtful.length };
    for (const [key, button] of Object.entries(this.buttons)) button.disabled = Boolean(isOff[key]);
    this.drawSelection();
  }

  drawTable() {
    const { grid } = this;
    const rows = grid.edges[1].slice(1).map(() => make("tr"));
    this.elements = new Map();
    for (const cell of grid.cells) {
      const [[column, row, right, bottom], warnings] = [cell.span, grid.warningsOf(cell)];
      const element = make(row < grid.headings ? "th" : "td", {
        cell, textContent: grid.textOf(cell), rowSpan: bottom - row, colSpan: right - column,
        className: warnings.length ? "warned" : "", title: warnings.map(({ message }) => message).join("\n"),
      });
      this.elements.set(cell, element);
      rows[row].append(element);
    }
    this.table.replaceChildren(...rows);
  }

  drawSelection() {
    const { grid, range } = this;
    this.marker.replaceWith((this.marker = rectangle(grid.boxOf(range), "chosen")));
    if (this.drag) return;
    for (const element of this.table.querySelectorAll(".chosen")) element.classList.remove("chosen");
    for (const cell of grid.cells) if (touches(cell.span, range)) this.elements.get(cell).classList.add("chosen");
    const [columns, rows] = grid.size;
    this.note.textContent = `${counted(rows, "row")}, ${counted(columns, "column")}. ${grid.warningsOf(this.cell)[0]?.message ?? this.task.note ?? ""}`;
  }

  select(place, extending = false) {
    this.focus = place.map((index, axis) => clamp(index, 0, this.grid.size[axis] - 1));
    if (!extending) this.anchor = this.focus;
    this.drawSelection();
    for (const element of [this.marker, this.elements.get(this.cell)]) element.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  // With Alt, an arrow key moves the selected cell's right or bottom border.
  step(axis, way, { shiftKey, altKey }) {
    const { grid, cell: { span } } = this;
    this.pointer = null;
    if (!altKey) return this.select(this.focus.with(axis, way < 0 ? span[axis] - 1 : span[axis + 2]), shiftKey);
    const place = grid.edges[axis][span[axis + 2]] + (way * grid.table.layout.height) / 2;
    this.apply(grid.withBorderAt(axis, span[axis + 2], place));
  }

  join(axis) {
    const { range } = this;
    const end = Math.min(Math.max(range[axis + 2], range[axis] + 2), this.grid.size[axis]);
    let { grid } = this;
    for (let index = end - 1; index > range[axis]; index -= 1) grid = grid.withoutBorder(axis, index);
    this.anchor = this.focus = range.slice(0, 2);
    this.apply(grid);
  }

  addLine(way) {
    const grid = this.grid.withLine(way);
    if (grid !== this.grid) return this.apply(grid);
    this.note.textContent = `No free line is near. If the line ${way < 0 ? "above" : "below"} lies in another table's box, close the editor and correct the boxes first.`;
  }

  leaveRowOut() {
    const [{ range, grid }, rows] = [this, this.grid.size[1]];
    if (range[1] > 0 && range[3] < rows) return (this.note.textContent = "Only the first or the last row can be left out.");
    this.apply(grid.withoutBorder(1, range[1] ? rows : 0));
  }

  editText() {
    const { cell, grid } = this;
    const input = make("input", { value: grid.textOf(cell), ariaLabel: "The cell's text" });
    const finish = (keeps) => {
      input.onblur = null;
      this.dialog.focus();
      this.apply(keeps && input.value !== grid.textOf(cell) ? grid.withText(cell, input.value.trim()) : grid);
    };
    input.onblur = () => finish(true);
    input.onkeydown = (event) => {
      event.stopPropagation();
      if (["Enter", "Escape"].includes(event.key) && !event.isComposing) {
        event.preventDefault();
        finish(event.key === "Enter");
      }
    };
    this.elements.get(cell).replaceChildren(input);
    input.select();
    input.focus();
  }

  applyColumns() {
    const width = ({ box }) => box[2] - box[0];
    const { correction, following } = this.task;
    const isAlike = (other) => other.table.grid.length && Math.abs(width(other.table) / width(correction.table) - 1) < 0.1;
    const later = following();
    const end = later.findIndex((other) => !isAlike(other));
    this.others = end < 0 ? later : later.slice(0, end);
    for (const other of this.others) other.apply(other.grid.withColumnsOf(this.grid));
    this.changed(this.others);
    this.note.textContent = `Applied these columns to ${counted(this.others.length, "following table")} of the same width.`;
  }

  undo() {
    const corrections = this.others.length ? this.others.splice(0) : [this.task.correction];
    for (const correction of corrections) correction.undo();
    this.changed(corrections);
  }

  nextDoubt() {
    const { cells } = this.grid;
    const cell = this.doubtful.find((each) => cells.indexOf(each) > cells.indexOf(this.cell)) ?? this.doubtful[0];
    if (cell) this.select(cell.span.slice(0, 2));
  }

  close(then) {
    this.dialog.close();
    then?.();
  }

  get keys() {
    const { grid, range, task } = this;
    const addBorder = (axis) => () => this.apply(grid.withBorder(axis, this.pointer?.[axis] ?? grid.widestGap(this.cell, axis)));
    return {
      v: addBorder(0), h: addBorder(1), k: () => this.join(0), j: () => this.join(1),
      m: () => this.apply(String(range) === String(this.cell.span) ? grid : grid.merged(range)),
      s: () => this.apply(grid.spans.some((span) => touches(span, range)) ? grid.split(range) : grid),
      a: () => this.addLine(-1), b: () => this.addLine(1), x: () => this.leaveRowOut(),
      g: () => this.apply(grid.with({ headings: grid.headings === range[3] ? range[1] : range[3] })),
      e: () => this.editText(), f2: () => this.editText(), c: () => this.applyColumns(), d: () => this.nextDoubt(),
      z: () => this.undo(),
      y: () => {
        task.correction.redo();
        this.changed([task.correction]);
      },
      arrowleft: (event) => this.step(0, -1, event), arrowright: (event) => this.step(0, 1, event),
      arrowup: (event) => this.step(1, -1, event), arrowdown: (event) => this.step(1, 1, event),
      enter: (event) => !event?.repeat && this.close(task.onNext), escape: () => this.close(task.onClose),
    };
  }

  press(key, event) {
    if (!event) this.dialog.focus(); // so that Enter does not press the button again
    if (!this.drag) this.keys[key](event);
  }

  onKey(event) {
    if (!this.dialog.open) return; // it keeps the focus for a moment after it has closed
    event.stopPropagation();
    const key = event.key.toLowerCase() === "z" && event.shiftKey ? "y" : event.key.toLowerCase();
    const isForBrowser = (event.ctrlKey || event.metaKey) && !["z", "y"].includes(key);
    if (isForBrowser || !Object.hasOwn(this.keys, key) || (key === "enter" && event.target.matches("button"))) return;
    event.preventDefault();
    this.press(key, event);
  }

  placeOf({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return [x, y];
  }

  startDrag(event) {
    if (event.button) return;
    this.pressed = event.target.border;
    if (this.pressed) {
      this.drag = { grid: this.grid, from: [event.clientX, event.clientY] };
      return this.svg.setPointerCapture(event.pointerId);
    }
    const place = this.placeOf(event).map((value, axis) => trackAt(this.grid.edges[axis], value));
    if (!place.includes(-1)) this.select(place, event.shiftKey);
  }

  continueDrag(event) {
    const { drag } = this;
    this.pointer = this.placeOf(event);
    if (!drag) return;
    drag.hasMoved ||= Math.hypot(event.clientX - drag.from[0], event.clientY - drag.from[1]) > 2;
    if (!drag.hasMoved) return;
    const [axis, index] = this.pressed;
    drag.grid = this.task.correction.grid.withBorderAt(axis, index, this.pointer[axis]);
    this.draw();
  }

  endDrag() {
    const { drag } = this;
    this.drag = null;
    if (drag?.hasMoved) this.apply(drag.grid);
  }
}
const gridEditor = new GridEditor();
