// A table's rows, columns and cells, and the edits to them. Each edit returns a new grid.
// Places are in a frame in which the table's text is level. Axis 0 is x, for columns, and 1 is y.
const centre = (box, axis) => (box[axis] + box[axis + 2]) / 2;
const enclosing = (boxes) => [0, 1, 2, 3].map((edge) => boxes.reduce((most, box) => (edge < 2 ? Math.min : Math.max)(most, box[edge]), boxes[0][edge]));
const touches = (a, b) => [0, 1].every((axis) => a[axis] < b[axis + 2] && b[axis] < a[axis + 2]);
const wordsKey = (words) => words.map(({ id }) => id).join();

function transformed(box, matrix) {
  const corners = [[0, 1], [2, 1], [0, 3], [2, 3]].map(([x, y]) => matrix.transformPoint({ x: box[x], y: box[y] }));
  return enclosing(corners.map(({ x, y }) => [x, y, x, y]));
}

// The index of the track that holds a place, or -1.
function trackAt(edges, place) {
  if (place < edges[0] || place > edges.at(-1)) return -1;
  let [low, high] = [0, edges.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = place < edges[middle] ? [low, middle] : [middle, high];
  }
  return low;
}

class Grid {
  // `edges` holds the borders of each axis. A span is a cell that covers several positions, as
  // [first column, first row, column after the last, row after the last].
  constructor(fields) { Object.assign(this, fields); }

  static of(table) {
    const { layout } = table;
    const matrix = new DOMMatrix(layout.matrix);
    const frame = transformed(table.box, matrix.inverse());
    const cells = (table.grid.length ? table.grid : [{ row: 0, column: 0, row_span: 1, column_span: 1, box: table.box }]).map((cell) => ({
      ...cell, box: transformed(cell.box, matrix.inverse()),
      span: [cell.column, cell.row, cell.column + cell.column_span, cell.row + cell.row_span],
    }));
    const edges = [0, 1].map((axis) => Grid.edgesBetween(cells, axis, frame));
    // A word stays in the cell that the model gave it, even if it overflows that cell.
    const words = layout.words.map(([x0, y0, x1, y1, text, owner], id) => {
      const [box, span] = [[x0, y0, x1, y1], cells[owner]?.span];
      const within = (axis) => clamp(centre(box, axis), edges[axis][span[axis]] + 0.001, edges[axis][span[axis + 2]] - 0.001);
      return { id, box, text, at: [0, 1].map((axis) => (span ? within(axis) : centre(box, axis))) };
    });
    const spans = cells.map(({ span }) => span).filter(([a, b, c, d]) => (c - a) * (d - b) > 1);
    const grid = new Grid({ table, matrix, edges, spans, words, headings: table.header_rows ?? 0, known: new Map() });
    // A cell keeps its text and its warnings for as long as it keeps its words.
    for (const { row, column, text } of table.grid) {
      const cell = grid.cellAt(column, row);
      if (!cell.words.length && text) cell.words.push(grid.words[grid.words.push(grid.typed(cell, text)) - 1]);
      const warnings = (table.warnings ?? []).filter((own) => (own.row ?? 0) === row && (own.column ?? 0) === column);
      if (cell.words.length) grid.known.set(wordsKey(cell.words), { text, warnings, level: table.row_levels?.[row] ?? 0 });
    }
    return grid.with({});
  }

  // Labels may hug their texts, so a border lies midway between the cells on its two sides.
  static edgesBetween(cells, axis, frame) {
    const count = Math.max(...cells.map(({ span }) => span[axis + 2]));
    const [ends, starts] = [-Infinity, Infinity].map((value) => Array(count + 1).fill(value));
    for (const { span, box } of cells) {
      starts[span[axis]] = Math.min(starts[span[axis]], box[axis]);
      ends[span[axis + 2]] = Math.max(ends[span[axis + 2]], box[axis + 2]);
    }
    const edges = [Math.min(frame[axis], starts[0])];
    for (let index = 1; index <= count; index += 1) {
      const known = [ends[index], starts[index]].filter(Number.isFinite);
      const place = index === count ? Math.max(frame[axis + 2], ends[count]) : known.reduce((sum, value) => sum + value / known.length, 0);
      edges.push(Math.max(place, edges.at(-1) + 0.01));
    }
    return edges;
  }

  with(changes) {
    const { table, matrix, edges, spans, words, headings, known } = this;
    return new Grid({ table, matrix, edges, spans, words, headings, known, ...changes });
  }

  get size() { return this.edges.map((own) => own.length - 1); }

  get frame() { return this.boxOf([0, 0, ...this.size]); }

  boxOf(span) { return span.map((index, edge) => this.edges[edge % 2][index]); }

  cellAt(column, row) { return (this.positions ??= this.fill())[row]?.[column]; }

  get cells() { return (this.listed ??= [...new Set((this.positions ??= this.fill()).flat())]); }

  fill() {
    const [columns, rows] = this.size;
    const positions = Array.from({ length: rows }, (_, row) => Array.from({ length: columns }, (_, column) => ({ span: [column, row, column + 1, row + 1], words: [] })));
    for (const span of this.spans) {
      const cell = { span, words: [] };
      for (let row = span[1]; row < span[3]; row += 1) positions[row].fill(cell, span[0], span[2]);
    }
    for (const word of this.words) positions[trackAt(this.edges[1], word.at[1])]?.[trackAt(this.edges[0], word.at[0])]?.words.push(word);
    return positions;
  }

  lines(words) {
    const lines = [];
    for (const word of words.toSorted((a, b) => centre(a.box, 1) - centre(b.box, 1))) {
      const isBelow = !lines.length || centre(word.box, 1) - centre(lines.at(-1)[0].box, 1) > this.table.layout.height / 2;
      if (isBelow) lines.push([]);
      lines.at(-1).push(word);
    }
    return lines.map((line) => line.sort((a, b) => a.box[0] - b.box[0]));
  }

  textOf(cell) {
    const join = (text, line) => text + (!text || /[\p{L}\d]-$/u.test(text) ? "" : " ") + line.map((word) => word.text).join(" ");
    return this.known.get(wordsKey(cell.words))?.text ?? this.lines(cell.words).reduce(join, "").trim();
  }

  warningsOf(cell) { return this.known.get(wordsKey(cell.words))?.warnings ?? []; }

  typed(cell, text) {
    const place = this.boxOf(cell.span);
    const box = cell.words.length ? enclosing(cell.words.map((word) => word.box)) : [0, 1, 0, 1].map((axis) => centre(place, axis));
    return { id: `typed ${(Grid.typedWords += 1)}`, box, text, at: cell.words[0]?.at ?? box.slice(0, 2) };
  }

  withText(cell, text) {
    return this.with({ words: [...this.words.filter((word) => !cell.words.includes(word)), this.typed(cell, text)] });
  }

  // The smallest range around `range` that cuts no cell.
  whole(range) {
    const grown = enclosing([range, ...this.spans.filter((span) => touches(span, range))]);
    return String(grown) === String(range) ? range : this.whole(grown);
  }

  merged(range) {
    const span = this.whole(range);
    return this.with({ spans: [...this.spans.filter((other) => !touches(other, span)), span] });
  }

  split(range) { return this.with({ spans: this.spans.filter((span) => !touches(span, range)) }); }

  // A cell whose text the new border would cut, or that spans already, goes on over the border.
  withBorder(axis, place) {
    const track = trackAt(this.edges[axis], place);
    if (track < 0 || this.edges[axis].some((edge) => Math.abs(edge - place) < 0.5)) return this;
    const slack = axis ? this.table.layout.height / 3 : 0;
    const isCut = (cell) => cell.words.some(({ box }) => box[axis] + slack < place && place < box[axis + 2] - slack);
    const cut = this.cells.filter((cell) => cell.span[axis] === track && !this.spans.includes(cell.span) && isCut(cell));
    const shifted = (span) => span.map((index, edge) => (edge % 2 === axis && index > track ? index + 1 : index));
    const spans = [...this.spans, ...cut.map(({ span }) => span)].flatMap((span) => {
      const isAcross = span[axis] === track && span[axis + 2] === track + 1 && this.spans.includes(span) && !isCut(this.cellAt(span[0], span[1]));
      return isAcross ? [span, span.with(axis, track + 1).with(axis + 2, track + 2)] : [shifted(span)];
    });
    const edges = this.edges.with(axis, this.edges[axis].toSpliced(track + 1, 0, place));
    return this.with({ edges, spans, headings: this.headings + (axis && track < this.headings ? 1 : 0) });
  }

  // Without an outer border, its row or column leaves the table.
  withoutBorder(axis, index) {
    if (this.size[axis] < 2) return this;
    const last = this.size[axis] - 1;
    const moved = (span) => span.map((own, edge) => (edge % 2 === axis ? clamp(own > index || (own === index && edge < 2 && index < last + 1) ? own - 1 : own, 0, last) : own));
    const isGone = (span) => (index === 0 ? span[axis + 2] === 1 : index > last && span[axis] === last);
    const edges = this.edges.with(axis, this.edges[axis].toSpliced(index, 1));
    const headings = Math.min(axis && index < this.headings ? this.headings - 1 : this.headings, edges[1].length - 1);
    const spans = this.spans.filter((span) => !isGone(span)).map(moved);
    return spans.reduce((grid, span) => grid.merged(span), this.with({ edges, headings, spans: [] }));
  }

  withBorderAt(axis, index, place) {
    const own = this.edges[axis];
    const bounded = clamp(place, (own[index - 1] ?? -Infinity) + 0.5, (own[index + 1] ?? Infinity) - 0.5);
    return this.with({ edges: this.edges.with(axis, own.with(index, bounded)) });
  }

  // The middle of the widest gap between a cell's words along an axis, or else the cell's middle.
  widestGap(cell, axis) {
    const boxes = cell.words.map(({ box }) => box).sort((a, b) => a[axis] - b[axis]);
    let [best, reach] = [{ width: axis ? -this.table.layout.height / 2 : 0, place: centre(this.boxOf(cell.span), axis) }, boxes[0]?.[axis + 2]];
    for (const box of boxes.slice(1)) {
      if (box[axis] - reach > best.width) best = { width: box[axis] - reach, place: (box[axis] + reach) / 2 };
      reach = Math.max(reach, box[axis + 2]);
    }
    return best.place;
  }

  // The nearest line of text above or below the table becomes a row. `way` is -1 or 1.
  withLine(way) {
    const [x0, top, x1, bottom] = this.frame;
    const lines = this.lines(this.words.filter(({ at: [x, y] }) => x > x0 && x < x1 && (way < 0 ? y < top : y > bottom)));
    const line = lines.at(way < 0 ? -1 : 0);
    if (!line) return this;
    const box = enclosing(line.map((word) => word.box));
    const ys = way < 0 ? [box[1], ...this.edges[1]] : [...this.edges[1], box[3]];
    const spans = way < 0 ? this.spans.map(([a, b, c, d]) => [a, b + 1, c, d + 1]) : this.spans;
    const grid = this.with({ edges: [this.edges[0], ys], spans, headings: this.headings + (way < 0 ? 1 : 0) });
    return grid.withPhrasesWhole(way < 0 ? 0 : ys.length - 2, line);
  }

  // Words that follow each other closely stay in one cell, as a heading over several columns does.
  withPhrasesWhole(row, line) {
    const column = (x) => clamp(trackAt(this.edges[0], clamp(x, this.edges[0][0], this.edges[0].at(-1))), 0, this.size[0] - 1);
    const isClose = (word, index) => index && word.box[0] - line[index - 1].box[2] < 0.6 * this.table.layout.height;
    const ranges = line.map((word, index) => [column(line[isClose(word, index) ? index - 1 : index].at[0]), row, column(word.at[0]) + 1, row + 1]);
    return ranges.filter(([start, , end]) => end - start > 1).reduce((grid, range) => grid.merged(range), this);
  }

  // The inner column borders of `other`, at the same distances from the table's left edge.
  withColumnsOf(other) {
    const [left, , right] = this.frame;
    const scale = Math.hypot(other.matrix.a, other.matrix.b) / Math.hypot(this.matrix.a, this.matrix.b);
    const inner = other.edges[0].slice(1, -1).map((x) => left + (x - other.edges[0][0]) * scale);
    const bare = this.with({ edges: [[left, right], this.edges[1]], spans: [] });
    return inner.reduce((grid, x) => grid.withBorder(0, x), bare);
  }

  // The table as `extract` prints it. A person has judged its structure, so those doubts go.
  toTable() {
    const rounded = (box) => transformed(box, this.matrix).map((edge) => Math.round(100 * edge) / 100);
    const [grid, warnings] = [[], []];
    for (const cell of this.cells) {
      const [column, row, right, bottom] = cell.span;
      grid.push({ row, column, row_span: bottom - row, column_span: right - column, box: rounded(this.boxOf(cell.span)), text: this.textOf(cell) });
      const kept = this.warningsOf(cell).filter(({ kind }) => !kind.startsWith("uncertain_"));
      warnings.push(...kept.map((warning) => ({ ...warning, row, column })));
    }
    const row_levels = this.edges[1].slice(1).map((_, row) => this.known.get(wordsKey(this.cellAt(0, row).words))?.level ?? 0);
    const context = { ...this.table.context, column_texts: {} };
    return { ...this.table, box: rounded(this.frame), grid, warnings, row_levels, context, header_rows: this.headings };
  }
}
Grid.typedWords = 0;

// One table with its edits, which outlive the editor so that they can always be undone.
class Correction {
  constructor(table) { Object.assign(this, { original: table, table, history: [], undone: [] }); }

  get grid() { return (this.current ??= Grid.of(this.original)); }

  get isEdited() { return this.history.length > 0; }

  apply(grid) {
    if (grid === this.grid) return;
    this.history.push(this.grid);
    this.undone = [];
    this.settle(grid);
  }

  travel(from, to) {
    if (!from.length) return;
    to.push(this.grid);
    this.settle(from.pop());
  }

  undo() { this.travel(this.history, this.undone); }

  redo() { this.travel(this.undone, this.history); }

  settle(grid) {
    this.current = grid;
    this.table = this.isEdited ? grid.toTable() : this.original;
  }
}
