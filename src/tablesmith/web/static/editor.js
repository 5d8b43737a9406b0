// Draws, moves, resizes and deletes the boxes of one page.
// A page is { width, height, image, boxes, suggestions }; its undo history is kept on it.
const HANDLES = { nw: [0, 1], n: [1], ne: [2, 1], e: [2], se: [2, 3], s: [3], sw: [0, 3], w: [0] }; // their edges
const SMALLEST_BOX = 6; // screen pixels
const MAX_ZOOM = 8;

const clamp = (value, least, most) => Math.min(most, Math.max(least, value));
const ordered = ([a, b, c, d]) => [Math.min(a, c), Math.min(b, d), Math.max(a, c), Math.max(b, d)];

class BoxEditor {
  // `viewport` is the scrolling area, and `sheet` the element in it that shows the page.
  constructor(viewport, sheet, onChange = () => {}) {
    Object.assign(this, { viewport, sheet, onChange, page: null, selected: -1, zoom: 1, drag: null, held: 0 });
    sheet.onpointerdown = (event) => this.startDrag(event);
    sheet.onpointermove = (event) => this.continueDrag(event);
    sheet.onpointerup = sheet.onpointercancel = (event) => this.endDrag(event);
    const zoomAtPointer = (event) => {
      if (!this.page || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-clamp(event.deltaY, -50, 50) / 200), [event.clientX, event.clientY]);
    };
    viewport.addEventListener("wheel", zoomAtPointer, { passive: false });
    new ResizeObserver(() => this.draw()).observe(viewport);
  }

  open(page) {
    if (page !== this.page) Object.assign(this, { page, selected: page?.boxes.length ? 0 : -1, zoom: 1, drag: null });
    if (page) [page.undone, page.history] = [page.undone ?? [], page.history ?? []];
    this.sheet.hidden = !page;
    this.draw();
  }

  // Suggested boxes that no box covers yet.
  get suggestions() {
    const isFree = (box) => this.page.boxes.every((other) => overlap(box, other) <= 0.2 * area(box));
    return (this.page?.suggestions ?? []).filter(isFree);
  }

  draw() {
    const { page, viewport, sheet } = this;
    if (page) {
      const [width, height] = [viewport.offsetWidth - 32, viewport.offsetHeight - 32];
      // A narrow screen, or a very long page, scrolls instead of shrinking the page further.
      const scale = this.zoom * Math.min(width / page.width, Math.max(height / page.height, 420 / page.width));
      Object.assign(sheet.style, { width: `${page.width * scale}px`, height: `${page.height * scale}px` });
      const suggested = this.suggestions.map((box) => {
        const element = boxElement(box, page, "suggestion");
        element.append(make("button", { onclick: () => this.accept(box) }, "Add this table"));
        return element;
      });
      if (sheet.firstChild !== page.image) sheet.replaceChildren(page.image);
      while (page.image.nextSibling) page.image.nextSibling.remove();
      sheet.append(...suggested, ...page.boxes.map((box, index) => this.boxAt(box, index)));
    }
    this.onChange();
  }

  boxAt(box, index) {
    const element = boxElement(ordered(box), this.page, index === this.selected ? "box selected" : "box");
    element.dataset.index = index;
    if (index === this.selected) {
      for (const name of Object.keys(HANDLES)) {
        element.append(make("i", { className: `handle ${name}` }));
        element.lastChild.dataset.handle = name;
      }
      element.append(make("button", { className: "remove", ariaLabel: "Delete this box", onclick: () => this.remove() }, "×"));
    }
    return element;
  }

  change(edit) {
    this.page.history.push(structuredClone(this.page.boxes));
    this.page.undone = [];
    edit(this.page.boxes);
    this.draw();
  }

  travel(from, to) {
    if (!from.length) return false;
    const before = new Set(this.page.boxes.map(String));
    to.push(this.page.boxes);
    this.page.boxes = from.pop();
    const restored = this.page.boxes.findIndex((box) => !before.has(String(box)));
    this.selected = restored >= 0 ? restored : Math.min(Math.max(0, this.selected), this.page.boxes.length - 1);
    this.draw();
    return true;
  }

  undo() { return this.travel(this.page.history, this.page.undone); }

  redo() { return this.travel(this.page.undone, this.page.history); }

  add(box) { this.change((boxes) => (this.selected = boxes.push([...box]) - 1)); }

  accept(box = this.suggestions[0]) { if (box) this.add(box); }

  addInView() {
    const frame = this.viewport.getBoundingClientRect();
    const [x, y] = this.pageAt({ clientX: frame.left + frame.width / 2, clientY: frame.top + frame.height / 2 });
    const { width, height } = this.page;
    const [across, down] = [(0.35 * width) / this.zoom, (0.1 * Math.min(height, 1.5 * width)) / this.zoom];
    this.add([Math.max(0, x - across), Math.max(0, y - down), Math.min(width, x + across), Math.min(height, y + down)]);
  }

  remove() {
    if (this.selected < 0) return;
    this.change((boxes) => {
      boxes.splice(this.selected, 1);
      this.selected = Math.min(this.selected, boxes.length - 1);
    });
  }

  selectNext() {
    this.selected = this.page.boxes.length ? (this.selected + 1) % this.page.boxes.length : -1;
    this.draw();
    this.sheet.querySelector(".selected")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  // An arrow key moves the left or top edge; with Shift, the opposite one; with Alt, the box.
  nudge(axis, way, { shiftKey, altKey, repeat }) {
    const { page } = this;
    const box = page.boxes[this.selected];
    if (!box) return;
    this.held = repeat ? this.held + 1 : 0;
    const step = (way * Math.min(page.width, page.height) * Math.min(0.02, 0.003 + 0.001 * this.held)) / this.zoom;
    const edge = axis + 2 * shiftKey;
    const moved = altKey
      ? this.shifted(box, [0, 0].with(axis, step))
      : box.with(edge, clamp(box[edge] + step, 0, axis ? page.height : page.width));
    if (moved[axis + 2] - moved[axis] <= Math.abs(step)) return;
    if (repeat) page.boxes = page.history.pop() ?? page.boxes; // holding a key is one step to undo
    this.change((boxes) => (boxes[this.selected] = moved));
  }

  shifted(box, by) {
    const size = [this.page.width, this.page.height];
    const shift = by.map((value, axis) => clamp(value, -box[axis], size[axis] - box[axis + 2]));
    return box.map((edge, index) => edge + shift[index % 2]);
  }

  // The spot under `anchor` stays where it is. By default that is the middle of the view.
  zoomBy(factor, anchor) {
    const frame = this.viewport.getBoundingClientRect();
    const [x, y] = anchor ?? [frame.left + this.viewport.clientWidth / 2, frame.top + this.viewport.clientHeight / 2];
    const before = this.sheet.getBoundingClientRect();
    this.zoom = clamp(this.zoom * factor, 1, MAX_ZOOM);
    this.draw();
    const after = this.sheet.getBoundingClientRect();
    this.viewport.scrollBy(
      after.left + ((x - before.left) * after.width) / before.width - x,
      after.top + ((y - before.top) * after.height) / before.height - y,
    );
  }

  pageAt({ clientX, clientY }) {
    const [frame, { width, height }] = [this.sheet.getBoundingClientRect(), this.page];
    return [
      clamp(((clientX - frame.left) * width) / frame.width, 0, width),
      clamp(((clientY - frame.top) * height) / frame.height, 0, height),
    ];
  }

  startDrag(event) {
    if (event.button || !event.isPrimary || event.target.closest("button")) return;
    const index = Number(event.target.closest(".box")?.dataset.index ?? -1);
    // A finger scrolls the page, unless it is on the selected box.
    if (event.pointerType === "touch" && (index < 0 || index !== this.selected)) {
      this.selected = index;
      return this.draw();
    }
    const at = this.pageAt(event);
    const edges = index < 0 ? [2, 3] : HANDLES[event.target.dataset.handle];
    this.drag = { at, edges, index, before: structuredClone(this.page.boxes), from: [event.clientX, event.clientY] };
    this.selected = index < 0 ? this.page.boxes.push([...at, ...at]) - 1 : index;
    this.sheet.setPointerCapture(event.pointerId);
    this.draw();
  }

  continueDrag(event) {
    const { drag } = this;
    if (!drag) return;
    drag.hasMoved ||= Math.hypot(event.clientX - drag.from[0], event.clientY - drag.from[1]) > 2;
    if (!drag.hasMoved) return;
    const by = this.pageAt(event).map((value, axis) => value - drag.at[axis]);
    const start = drag.before[drag.index] ?? [...drag.at, ...drag.at];
    const size = [this.page.width, this.page.height];
    const resized = (edge, n) => (drag.edges.includes(n) ? clamp(edge + by[n % 2], 0, size[n % 2]) : edge);
    this.page.boxes[this.selected] = drag.edges ? start.map(resized) : this.shifted(start, by);
    this.draw();
  }

  endDrag(event) {
    const { drag, page } = this;
    if (!drag) return;
    this.drag = null;
    const [boxes, box] = [page.boxes, ordered(page.boxes[this.selected])];
    const smallest = (SMALLEST_BOX * page.width) / this.sheet.offsetWidth;
    const isBox = Math.min(box[2] - box[0], box[3] - box[1]) >= smallest || !drag.edges;
    page.boxes = drag.before;
    if (drag.hasMoved && isBox && event.type === "pointerup") {
      return this.change(() => (page.boxes = boxes.with(this.selected, box)));
    }
    this.selected = drag.index;
    this.draw();
  }

  // What each key does. Undo is left to the caller, for whom it may also mean the page before.
  get keys() {
    const scroll = (way) => this.viewport.scrollBy(0, 0.8 * way * this.viewport.clientHeight);
    return {
      n: () => this.addInView(),
      a: () => this.accept(),
      y: () => this.redo(),
      " ": () => this.selectNext(),
      delete: () => this.remove(),
      backspace: () => this.remove(),
      arrowleft: (event) => this.nudge(0, -1, event),
      arrowright: (event) => this.nudge(0, 1, event),
      arrowup: (event) => this.nudge(1, -1, event),
      arrowdown: (event) => this.nudge(1, 1, event),
      "+": () => this.zoomBy(1.5),
      "=": () => this.zoomBy(1.5),
      "-": () => this.zoomBy(1 / 1.5),
      0: () => this.zoomBy(1 / MAX_ZOOM),
      pageup: () => scroll(-1),
      pagedown: () => scroll(1),
    };
  }
}
