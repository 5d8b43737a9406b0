"""A table's contents laid out in a random style: widths, alignment, spacing and rules."""

from dataclasses import replace
from random import Random

import numpy as np

from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.labelled import TrueCell
from tablesmith.generator.layouts.contents import Content, Contents
from tablesmith.generator.layouts.pen import HEIGHT, Look, Pen

# A full grid; a rule or a change of shading under each row; rules at the top, the bottom and the
# headings; none; and vertical rules without a rule under each row.
RULINGS = {"grid": 5, "rows": 4, "open": 5, "none": 1.5, "columns": 2.5}
RULINGS_OF_ACCOUNTS = {"grid": 0.5, "rows": 2, "open": 6, "none": 2, "columns": 0.5}
NUMERIC = ("number", "pair", "note")
TOP, MIDDLE, BOTTOM = 0.0, 0.5, 1.0


class Design:
    """One table, from x = 0 and y = 0."""

    def __init__(self, rng: Random, contents: Contents, pen: Pen) -> None:
        """Choose a style, and size the rows and columns."""
        self._rng, self._pen, self._genre = rng, pen, contents.genre
        self._kinds, self._headings = list(contents.kinds), contents.headings
        self._cells = _with_empty_cells(contents)
        self._rows = max(cell.row + cell.rows for cell in self._cells)
        rulings = RULINGS_OF_ACCOUNTS if self._genre == "accounts" else RULINGS
        (self.ruling,) = rng.choices(list(rulings), list(rulings.values()))
        # Without rules, blank cells would not show, and a clause's number would look like a column.
        needs_grid = self._genre == "form" or "clause" in self._kinds
        if needs_grid or (self._genre == "text" and rng.random() < 0.2):
            self.ruling = "grid"
        if rng.random() < 0.03:  # as in a right-to-left script
            self._kinds.reverse()
            for cell in self._cells:
                cell.column = len(self._kinds) - cell.column - cell.columns
        self._has_row_rules = self.ruling in ("grid", "rows")
        if not self._has_row_rules:  # a paragraph would look like a row
            for cell in self._cells:
                cell.text = cell.text.replace("\n\n", "\n")
        self._choose_spacing()
        self._choose_alignment()
        self.xs = self._column_edges()
        self._lines = {cell: pen.wrap(cell.text, self._room(cell)) for cell in self._cells}
        self.ys = self._row_edges()

    def draw(self, top: float, truth: list[TrueCell]) -> None:
        """Place the table at `top`, and add its cells to `truth`, as another table of it."""
        rng, pen, ys = self._rng, self._pen, self.ys + top
        table = truth[-1].table + 1 if truth else 0
        is_bold, underlines_groups = rng.random() < 0.55, rng.random() < 0.7
        has_open_headings, unruled = rng.random() < 0.1, self._rows_without_rule()
        walls, heading_size = self._ruled_column_edges(), rng.choice([1, 1, 1, 0.95, 0.85])
        # Columns in other fonts stand a little higher or lower.
        shifts = [rng.gauss(0, 0.06 * HEIGHT) if rng.random() < 0.2 else 0 for _ in self._kinds]
        for cell in self._cells:
            left, right = self.xs[cell.column], self.xs[cell.column + cell.columns]
            upper, lower, lines = ys[cell.row], ys[cell.row + cell.rows], self._lines[cell]
            align, place = self._align(cell), self._place(cell)
            gap = self._gaps[cell.row]
            slack = lower - upper - gap - self._spacing - pen.depth(lines)
            hanging = self._hanging if not cell.column and align == "left" else 0
            size = heading_size if cell.role == "heading" else 1
            look = Look(align, is_bold and cell.role not in ("body", "group"), hanging, size)
            start = left + self._padding + self._indent * cell.level
            y = upper + gap + self._spacing / 2 + place * slack + (pen.leading - HEIGHT) / 2
            pen.write(
                lines, start, right - self._padding, y + shifts[cell.column], look, len(truth)
            )
            seen = self._visible_span(cell, align, place)
            truth.append(TrueCell(*seen, cell.role == "heading", table))
            is_group = cell.role == "heading" and cell.columns > 1 and underlines_groups
            if self._has_row_rules and cell.row + cell.rows not in unruled:
                pen.horizontal.append((left, lower, right, lower))
            elif is_group and self.ruling != "none":
                inset = self._padding if self.ruling == "open" else 0
                pen.horizontal.append((left + inset, lower, right - inset, lower))
            if not (has_open_headings and cell.role == "heading"):
                own = walls[cell.role == "heading"] & {cell.column, cell.column + cell.columns}
                pen.vertical += [(self.xs[n], upper, self.xs[n], lower) for n in sorted(own)]
        if not self._has_row_rules:
            self._add_sparse_rules(ys)
        if self.ruling != "none":
            share = 0.5 if self._genre == "accounts" else 0.92
            edges = [y for y in (ys[0], ys[-1]) if rng.random() < share]
            edges += [ys[self._headings]] if rng.random() < 0.85 else []
            pen.horizontal += [(0, y, self.xs[-1], y) for y in edges]

    def _choose_spacing(self) -> None:
        rng = self._rng
        self._padding = HEIGHT * rng.choice([0.16, 0.22, 0.3, 0.45, 0.45, 0.7, 1, 1.5])
        if self._pen.is_monospaced or self.ruling not in ("grid", "columns"):
            self._padding = max(self._padding, 0.28 * HEIGHT)
        spacings = [0, 0.25, 0.4, 0.6, 1] if self._genre == "text" else [0, 0, 0.1, 0.25, 0.4, 0.7]
        self._spacing = HEIGHT * max(rng.choice(spacings), 0.1 if self._has_row_rules else 0)
        self._indent = HEIGHT * rng.choice([0, 0.5, 0.8, 1.5])
        self._hanging = HEIGHT * rng.choice([0, 0, 0.6, 0.9])
        # The extra space above a section, and around a sum.
        self._gaps, extra = np.zeros(self._rows + 1), HEIGHT * rng.choice([0, 0, 0.3, 0.6, 1.2])
        for cell in self._cells:
            if cell.role == "section" and cell.row > self._headings and not cell.level:
                self._gaps[cell.row] = extra
            elif cell.role == "total" and self._genre == "accounts":
                self._gaps[cell.row : cell.row + 2] = extra * rng.choice([0.3, 0.3, 1])
        if self.ruling == "grid":
            self._gaps[:] = 0

    def _choose_alignment(self) -> None:
        rng, is_accounts = self._rng, self._genre == "accounts"
        numbers = "right" if is_accounts else rng.choice(["right", "right", "centre", "left"])
        texts = rng.choice(["left"] * 6 + ["centre", "justified"])
        texts = "left" if is_accounts else texts
        self._aligns = [numbers if kind in NUMERIC else texts for kind in self._kinds]
        for column, kind in enumerate(self._kinds):
            if kind in ("word", "mark", "date", "note") and column and rng.random() < 0.4:
                self._aligns[column] = "centre"
        self._heading_align = rng.choice(
            ["centre", "centre", "", "", "" if is_accounts else "left"]
        )
        self._corner_align = self._heading_align if rng.random() < 0.5 else ""
        self._section_align = "left" if is_accounts else rng.choice(["left", "left", "centre"])
        self._total_align = "left" if is_accounts else rng.choice(["right", "right", "left"])
        body = [BOTTOM] * 6 + [TOP] if is_accounts else [TOP] * 4 + [MIDDLE, MIDDLE, BOTTOM]
        self._places = {
            "heading": rng.choice([BOTTOM] * (8 if is_accounts else 2) + [TOP, MIDDLE, MIDDLE]),
            "group": rng.choice([TOP, MIDDLE]),
            "body": rng.choice([TOP, BOTTOM, BOTTOM] if self._genre == "statement" else body),
        }
        self._are_labels_on_top = rng.random() < 0.6

    def _align(self, cell: Content) -> str:
        own = self._aligns[cell.column]
        if cell.role in ("heading", "panel"):
            if cell.columns > 1 and self._heading_align != "left":
                return "centre"
            return (self._heading_align if cell.column else self._corner_align) or own
        if cell.role == "total" and self._kinds[cell.column] not in NUMERIC:
            return self._total_align
        return self._section_align if cell.role == "section" else own

    def _place(self, cell: Content) -> float:
        """Where the text stands in its cell, from the top at 0 to the bottom at 1."""
        place = self._places.get(cell.role, self._places["body"])
        is_label = cell.role == "body" and self._kinds[cell.column] not in NUMERIC
        return TOP if place == BOTTOM and is_label and self._are_labels_on_top else place

    def _room(self, cell: Content) -> float:
        width = self.xs[cell.column + cell.columns] - self.xs[cell.column] - 2 * self._padding
        return float(width - self._inset(cell))

    def _inset(self, cell: Content) -> float:
        hanging = 0 if cell.column else self._hanging
        return self._indent * cell.level + hanging + (2.5 * HEIGHT if "\t" in cell.text else 0)

    def _column_edges(self) -> Array:
        rng, pen, widths = self._rng, self._pen, np.full(len(self._kinds), HEIGHT)
        of_text = HEIGHT * rng.choice([6, 9, 12, 16, 24, 32])
        of_headings = HEIGHT * rng.choice([2, 4, 7, 12])
        for cell in sorted(self._cells, key=lambda cell: cell.columns):
            wraps = self._kinds[cell.column] not in (*NUMERIC, "date") or len(cell.text) > 24
            room = of_headings if cell.role == "heading" else of_text if wraps else np.inf
            need = max(map(pen.width, pen.wrap(cell.text, room * cell.columns)), default=0)
            own = widths[cell.column : cell.column + cell.columns]
            held = own.sum() + 2 * self._padding * (len(own) - 1)
            own += max(0, need + self._inset(cell) - held) / len(own)
        is_numeric = np.isin(self._kinds, NUMERIC)
        if is_numeric.any() and rng.random() < 0.5:
            widths[is_numeric] = widths[is_numeric].max()
        extra = HEIGHT * rng.choice([0, 0, 0.5, 2, 5, 10 if len(widths) < 5 else 1])
        is_even = rng.random() < 0.5
        widths += [
            2 * self._padding + (extra if is_even else rng.uniform(0, extra)) for _ in widths
        ]
        if self._genre == "accounts" and rng.random() < 0.6:  # it fills the page's width
            widths[0] += max(0, 44 * HEIGHT - widths.sum())
        elif rng.random() < 0.25:
            shares = widths if rng.random() < 0.5 else np.ones(len(widths))
            widths += max(0, 48 * HEIGHT - widths.sum()) * shares / shares.sum()
        return np.concatenate([[0], widths.cumsum()])

    def _row_edges(self) -> Array:
        heights = np.full(self._rows, self._pen.leading + self._spacing)
        for cell in sorted(self._cells, key=lambda cell: cell.rows):
            own = heights[cell.row : cell.row + cell.rows]
            own += max(0, self._pen.depth(self._lines[cell]) + self._spacing - own.sum()) / len(own)
        heights[: self._headings] += self._rng.choice([0, 0.15, 0.3, 0.5]) * HEIGHT
        if self._has_row_rules and self._rng.random() < 0.15:  # rows of a fixed least height
            heights = np.maximum(heights, self._rng.uniform(1.5, 3) * HEIGHT)
        return np.concatenate([[0], (heights + self._gaps[:-1]).cumsum()])

    def _ruled_column_edges(self) -> tuple[set[int], set[int]]:
        """The edges that have a vertical rule in the body, and those that have one in headings."""
        rng, count = self._rng, len(self._kinds)
        frame, inner = {0, count}, set(range(1, count))
        if self.ruling in ("grid", "columns"):
            edges = inner | frame if rng.random() < 0.85 else inner
            return edges, edges
        if self.ruling == "none" or rng.random() < 0.7:
            return set(), set()
        wide = [cell for cell in self._cells if cell.role == "heading" and cell.columns > 1]
        groups = {edge for cell in wide for edge in (cell.column, cell.column + cell.columns)}
        edges = rng.choice([frame, frame, frame | groups | {1}, (groups | {1}) & inner])
        return edges, edges | inner if rng.random() < 0.15 else edges

    def _rows_without_rule(self) -> set[int]:
        """Shading shows as rules, but not between two rows of the same shade."""
        rng, rows = self._rng, range(self._headings + 1, self._rows)
        is_numeric = self._genre in ("figures", "accounts") and rng.random() < 0.5
        if (
            self.ruling != "rows"
            or not is_numeric
            or any(c.rows > 1 and c.row for c in self._cells)
        ):
            return set()
        after_sections = {cell.row + 1 for cell in self._cells if cell.role == "section"}
        share = rng.choice([0, 0.25])
        return {row for row in rows if row in after_sections or rng.random() < share}

    def _add_sparse_rules(self, ys: Array) -> None:
        """Under each heading, around sums, or between groups of rows."""
        rng, xs = self._rng, self.xs
        inside_spans = {c.row + n for c in self._cells for n in range(1, c.rows)}
        sums = {c.row + n for c in self._cells if c.role == "total" for n in (0, 1)}
        style = rng.choice(["amounts", "amounts", "whole", "whole", ""])
        gap, share = self._padding * rng.choice([0, 0.8]), rng.choice([0, 0, 0.1, 0.35])
        if any(cell.role == "group" for cell in self._cells) and rng.random() < 0.5:
            style, share = "whole", 1
        ends = {
            "amounts": [(xs[n] + gap, xs[n + 1] - gap) for n in range(1, len(self._kinds))],
            "whole": [(0, xs[-1])],
        }.get(style, [])
        for row in range(max(1, self._headings), self._rows + 1):
            is_ruled = row == self._headings or row in sums or rng.random() < share
            if is_ruled and row not in inside_spans:
                self._pen.horizontal += [(left, ys[row], right, ys[row]) for left, right in ends]

    def _visible_span(self, cell: Content, align: str, place: float) -> tuple[int, int, int, int]:
        """A span counts only as far as a reader can see it: by rules, centring or its text."""
        row, column, rows, columns = cell.row, cell.column, cell.rows, cell.columns
        lines, xs, ys = self._lines[cell], self.xs, self.ys
        if rows > 1 and not self._has_row_rules:
            reach = self._spacing + self._pen.depth(lines) - 0.4 * HEIGHT
            if place == BOTTOM and cell.text:
                row = max(row, int(np.searchsorted(ys, ys[row + rows] - reach)) - 1)
                rows = cell.row + rows - row
            elif place == TOP:
                rows = min(rows, max(1, int(np.searchsorted(ys, ys[row] + reach)) - row))
        is_plain = align != "centre" and self.ruling not in ("grid", "columns")
        if columns > 1 and is_plain and cell.role != "heading":
            reach = max(map(self._pen.width, lines), default=0) + self._padding - HEIGHT / 2
            if align == "right":
                column = max(column, int(np.searchsorted(xs, xs[column + columns] - reach)) - 1)
                columns = cell.column + columns - column
            else:
                reached = int(np.searchsorted(xs, xs[column] + reach))
                columns = min(columns, max(1, reached - column))
        return row, column, rows, columns


def _with_empty_cells(contents: Contents) -> list[Content]:
    shape = max(cell.row + cell.rows for cell in contents.cells), len(contents.kinds)
    is_taken = np.zeros(shape, bool)
    for cell in contents.cells:
        is_taken[cell.row : cell.row + cell.rows, cell.column : cell.column + cell.columns] = True
    empty = [Content(row, column, "") for row, column in np.argwhere(~is_taken).tolist()]
    return [*map(replace, contents.cells), *empty]
