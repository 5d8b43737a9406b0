"""Generated tables, laid out as words and rules without drawing any pixels."""

from random import Random

import numpy as np

from recipes.cells.contents import CAPTIONS, NOTES, Author, Content
from recipes.cells.examples import ALL_SPANS, UNKNOWN, KnownTable
from tablesmith.boxes import as_boxes
from tablesmith.cells.rules import Rules
from tablesmith.pages.words import Word

HEIGHT = 12.0  # of the text, in pixels
NARROW, WIDE = set("iljtfrI.,:;'()/-*•"), set("mwMW%—")
SUBTITLES = ("", "", "", "\n(in millions of dollars)", "\n(percent)", "\n2009–2011")
RULINGS = ["grid"] * 5 + ["rows"] * 4 + ["open"] * 5 + ["none"] * 2 + ["columns"] * 3


class Typesetter:
    def __init__(self, rng):
        self.rng, self.words, self.owners = rng, [], []
        self.horizontal, self.vertical = [], []
        self.is_monospaced, self.stretch = rng.random() < 0.12, rng.uniform(0.8, 1.1)
        self.paragraph_gap = rng.choice([0.25, 0.4, 0.6, 1])  # of a line
        self.leading = HEIGHT * rng.uniform(0.95, 1.25)

    def width(self, text):
        if self.is_monospaced:
            return 0.55 * HEIGHT * len(text)
        shares = (
            0.26
            if c in NARROW or c == " "
            else 0.75
            if c in WIDE
            else 0.58
            if c.isupper()
            else 0.48
            for c in text
        )
        return sum(shares) * HEIGHT * self.stretch

    def wrap(self, text, room):
        lines = []
        for paragraph in text.split("\n") if text else ():
            lines += [""] * (not paragraph)
            for index, word in enumerate(paragraph.split()):
                if index and self.width(f"{lines[-1]} {word}") <= room + 1e-6:
                    lines[-1] += f" {word}"
                else:
                    lines.append(word)
        return lines

    def write(
        self, lines, left, right, top, align, owner=UNKNOWN, is_bold=False, hanging=0, size=1
    ):
        top += sum(not line for line in lines) * self.leading * (1 - self.paragraph_gap) / 2
        for index, line in enumerate(lines):
            top -= (not line) * self.leading * (1 - self.paragraph_gap)
            words, space = line.split(), self.width(" ") * size
            slack = right - left - self.width(line) * size
            x = left + slack * {"centre": 0.5, "right": 1}.get(align, 0) + hanging * (index > 0)
            if align == "justified" and index < len(lines) - 1 and len(words) > 1:
                space += min(1.5 * HEIGHT, slack / (len(words) - 1))
            for word in words:
                start = left if align == "right" and word == "$" and self.stretch < 1 else x
                end, y = start + self.width(word) * size, top + index * self.leading
                box = np.array([start, y, end, y + HEIGHT * size]) + self.rng.gauss(0, 0.15)
                self.words.append(Word(tuple(box.tolist()), word, is_bold=is_bold))
                self.owners.append(owner)
                x += self.width(word) * size + space


class Design:
    """One table, from y = 0 downward."""

    def __init__(self, rng, author, pen):
        self.rng, self.pen = rng, pen
        self.cells, self.kinds, self.headings, self.genre = author.table()
        self.ruling, count = rng.choice(RULINGS), len(self.kinds)
        self.rows = max(cell.row + cell.rows for cell in self.cells)
        taken = {
            (c.row + r, c.column + n)
            for c in self.cells
            for r in range(c.rows)
            for n in range(c.columns)
        }
        places = [(r, c) for r in range(self.rows) for c in range(count)]
        self.cells += [Content(*place, "") for place in places if place not in taken]
        if rng.random() < 0.06:  # as in a right-to-left script
            self.kinds.reverse()
            for cell in self.cells:
                cell.column = count - cell.column - cell.columns
        # Shaded stripes show as rules, but not between two rows that are both unshaded.
        is_striped = self.ruling == "rows" and self.genre == "figures" and rng.random() < 0.6
        is_striped &= not any(cell.role == "group" for cell in self.cells)
        rows = range(max(1, self.headings), self.rows)
        self.unshaded = {row for row in rows if is_striped and rng.random() < 0.25}
        self.has_open_headings = rng.random() < 0.1
        for cell in self.cells if self.ruling not in ("grid", "rows") else ():
            cell.text = cell.text.replace("\n\n", "\n")  # without rules it would look like a row
        self.padding = HEIGHT * rng.choice([0.14, 0.2, 0.3, 0.45, 0.45, 0.7, 1, 1.5])
        self.padding = max(self.padding, 0.3 * HEIGHT * pen.is_monospaced)
        spacings = [0, 0, 0.1, 0.25, 0.4, 0.7] if self.genre != "text" else [0, 0.25, 0.4, 0.6, 1]
        self.spacing = HEIGHT * max(rng.choice(spacings), 0.15 * (self.ruling in ("grid", "rows")))
        numbers = rng.choice(["right", "right", "right", "centre", "left"])
        texts = rng.choice(["left"] * 6 + ["centre", "justified"])
        self.aligns = [numbers if k in ("number", "pair") else texts for k in self.kinds]
        self.heading_align = rng.choice(["centre", "centre", None, None, "left"])
        self.places = {
            "heading": rng.choice([0, 0.5, 0.5, 1, 1]),
            "group": rng.choice([0, 0.5]),
            "body": rng.choice([0, 1, 1] if self.genre == "statement" else [0, 0, 0, 0.5, 1]),
        }
        self.xs = self._column_edges()
        self.lines = {c: pen.wrap(c.text, self._room(c)) for c in self.cells}
        self.ys = self._row_edges()

    def _room(self, cell):
        return self.xs[cell.column + cell.columns] - self.xs[cell.column] - 2 * self.padding

    def _column_edges(self):
        rng, widths = self.rng, np.full(len(self.kinds), HEIGHT)
        limit, headings = (
            HEIGHT * rng.choice([6, 9, 12, 16, 24]),
            HEIGHT * rng.choice([2, 4, 7, 12]),
        )
        for cell in sorted(self.cells, key=lambda cell: cell.columns):
            wraps = self.kinds[cell.column] not in ("number", "pair", "date")
            room = headings if cell.role == "heading" else limit if wraps else np.inf
            need = max(
                map(self.pen.width, self.pen.wrap(cell.text, room * cell.columns)), default=0
            )
            own = widths[cell.column : cell.column + cell.columns]
            own += max(0, need - own.sum() - 2 * self.padding * (len(own) - 1)) / len(own)
        numeric = np.isin(self.kinds, ["number", "pair"])
        if numeric.any() and rng.random() < 0.4:
            widths[numeric] = widths[numeric].max()
        extra = HEIGHT * rng.choice([0, 0, 0.5, 2, 5])
        widths += [2 * self.padding + rng.uniform(0, extra) for _ in widths]
        return np.concatenate([[0], widths.cumsum()])

    def _row_edges(self):
        heights = np.full(self.rows, self.pen.leading + self.spacing)
        for cell in sorted(self.cells, key=lambda cell: cell.rows):
            own = heights[cell.row : cell.row + cell.rows]
            own += max(
                0, len(self.lines[cell]) * self.pen.leading + self.spacing - own.sum()
            ) / len(own)
        heights[: self.headings] += self.rng.choice([0.15, 0.3, 0.5]) * HEIGHT
        return np.concatenate([[0], heights.cumsum()])

    def draw(self, top):
        """Returns the true cells, in which a span counts only where a reader can see it."""
        rng, truth, ys = self.rng, [], self.ys + top
        is_bold, hanging = rng.random() < 0.55, HEIGHT * rng.choice([0, 0, 0, 0.6])
        section_align, under_groups = rng.choice(["left", "left", "centre"]), rng.random() < 0.7
        total_align, labels_on_top = rng.choice(["right", "right", "left"]), rng.random() < 0.7
        indent = HEIGHT * rng.choice([0, 0.7]) * any(c.role == "section" for c in self.cells)
        for cell in self.cells:
            left, right = self.xs[cell.column], self.xs[cell.column + cell.columns]
            upper, lower, lines = ys[cell.row], ys[cell.row + cell.rows], self.lines[cell]
            align = {"section": section_align, "total": total_align}.get(
                cell.role, self.aligns[cell.column]
            )
            if cell.role == "heading":
                align = (cell.column and self.heading_align) or align
                align = "centre" if cell.columns > 1 and self.heading_align != "left" else align
            place = self.places.get(cell.role, 0.5)
            place *= not (
                labels_on_top
                and cell.role == "body"
                and self.kinds[cell.column] != "number"
                and place == 1
            )
            y = (
                upper
                + self.spacing / 2
                + place * (lower - upper - self.spacing - len(lines) * self.pen.leading)
            )
            inset = indent * (
                cell.role == "body"
                and not cell.column
                and align == "left"
                and self.padding > indent
            )
            look = (
                is_bold and cell.role in ("heading", "section"),
                hanging * (not cell.column and align == "left" and self.padding > hanging),
            )
            self.pen.write(
                lines,
                left + self.padding + inset,
                right - self.padding,
                y,
                align,
                len(truth),
                *look,
            )
            is_underlined = cell.role == "heading" and cell.columns > 1 and under_groups
            self._rule(cell, (left, upper, right, lower), is_underlined)
            truth.append(self._seen(cell, align, place, is_underlined))
        if self.ruling in ("open", "none", "columns"):
            self._add_sparse_rules(ys)
        if self.ruling != "none":
            edges = [
                ys[0],
                ys[self.headings * (rng.random() < 0.8)],
                ys[-1],
                *[ys[-2]] * (rng.random() < 0.2 and not any(c.role == "group" for c in self.cells)),
            ]
            self.pen.horizontal += [(0, y, self.xs[-1], y) for y in edges if rng.random() < 0.9]
        return truth

    def _add_sparse_rules(self, ys):
        """Above and below sums, under each heading, or between groups of rows."""
        rng, inside_spans = self.rng, {c.row + n for c in self.cells for n in range(1, c.rows)}
        rows = [
            row for row in range(max(1, self.headings), self.rows + 1) if row not in inside_spans
        ]
        numeric = [n for n, kind in enumerate(self.kinds) if kind == "number" and n]
        style, gap = (
            rng.choice(["sums", "sums", "groups", "", ""]),
            self.padding * rng.choice([0, 0.8]),
        )
        style = (
            "groups" if any(c.role == "group" for c in self.cells) and rng.random() < 0.5 else style
        )
        for row in rows:
            if style == "sums" and (row == self.headings or rng.random() < 0.35):
                ends = [(self.xs[n] + gap, self.xs[n + 1] - gap) for n in numeric]
                self.pen.horizontal += [(left, ys[row], right, ys[row]) for left, right in ends]
            elif style == "groups" and rng.random() < (0.9 if inside_spans - {1, 2} else 0.3):
                self.pen.horizontal.append((0, ys[row], self.xs[-1], ys[row]))

    def _rule(self, cell, box, is_underlined):
        left, upper, right, lower = box
        if self.ruling in ("grid", "rows"):
            if cell.row + cell.rows not in self.unshaded:
                self.pen.horizontal.append((left, lower, right, lower))
        elif is_underlined and self.ruling != "none":
            gap = self.padding * (self.ruling == "open")
            self.pen.horizontal.append((left + gap, lower, right - gap, lower))
        if self.ruling in ("grid", "columns") and not (
            self.has_open_headings and cell.role == "heading"
        ):
            self.pen.vertical += [(x, upper, x, lower) for x in (left, right)]

    def _seen(self, cell, align, place, is_underlined):
        row, column, rows, columns = cell.row, cell.column, cell.rows, cell.columns
        if rows > 1 and self.ruling not in ("grid", "rows"):
            reach = self.spacing + len(self.lines[cell]) * self.pen.leading - 0.4 * HEIGHT
            if place == 1 and cell.text:
                row = max(row, int(np.searchsorted(self.ys, self.ys[row + rows] - reach)) - 1)
                rows = cell.row + rows - row
            elif place == 0 and cell.role != "heading":
                rows = max(1, int(np.searchsorted(self.ys, self.ys[row] + reach)) - row)
        is_plain = align != "centre" and self.ruling not in ("grid", "columns")
        if columns > 1 and is_plain and cell.role != "heading":
            reach = max(map(self.pen.width, self.lines[cell])) + self.padding - HEIGHT / 2
            if align == "right":
                column = max(
                    column, int(np.searchsorted(self.xs, self.xs[column + columns] - reach)) - 1
                )
                columns = cell.column + columns - column
            else:
                columns = max(1, int(np.searchsorted(self.xs, self.xs[column] + reach)) - column)
        return row, column, rows, columns


def generated_table(seed, texts):
    rng = Random(seed)
    author, pen = Author(rng, texts), Typesetter(rng)
    design = Design(rng, author, pen)
    width, bottom = design.xs[-1], design.ys[-1]
    cells, box = design.draw(0), [0, 0, width, bottom]
    is_framed = design.ruling in ("grid", "columns", "rows") and rng.random() < 0.25

    def paragraph(kind, y, is_above):
        """Returns its far edge."""
        text = {
            "caption": rng.choice(CAPTIONS[: -1 if is_framed else None]).format(rng.randint(1, 12))
            + author.words(3, 14)
            + rng.choice(SUBTITLES),
            "note": rng.choice(NOTES) + author.words(4, 30) + ".",
            "prose": author.words(25, 60) + rng.choice(".:"),
            "title": author.words(1, 5),
        }[kind]
        overhang = rng.choice([0, 0, 4, 15]) * HEIGHT * (not is_framed or kind == "prose")
        lines = pen.wrap(text, width + overhang - 6)
        top = y - len(lines) * pen.leading if is_above else y
        is_title = kind in ("caption", "title")
        align = rng.choice(["left", "centre"] if is_title else ["left", "justified"])
        size = rng.choice({"note": [1, 0.85], "prose": [1, 1, 1.15]}.get(kind, [1, 1.1]))
        left = 3 - overhang * rng.choice([0, 0.5])
        pen.write(
            lines,
            left,
            left + width + overhang - 6,
            top,
            align,
            UNKNOWN,
            is_title and rng.random() < 0.6,
            0,
            size,
        )
        return top if is_above else top + len(lines) * pen.leading

    for is_above, edge, first in ((True, 0, "caption"), (False, bottom, "note")):
        way = -1 if is_above else 1
        if rng.random() < 0.6:
            far = paragraph(first, edge + way * rng.uniform(0.2, 1) * HEIGHT, is_above) + 3 * way
            if is_framed:
                pen.horizontal += [(0, y, width, y) for y in (edge, far)]
                pen.vertical += [(x, min(edge, far), x, max(edge, far)) for x in (0, width)]
            if is_framed or rng.random() < 0.1:
                box[1 if is_above else 3] = far
            edge = far
        if not is_above and rng.random() < 0.12:  # another table under the same box
            edge = paragraph("caption", edge + rng.uniform(0.8, 2) * HEIGHT, False) + HEIGHT / 2
            other = Design(rng, author, pen)
            other.draw(edge)
            box[2:] = max(width, other.xs[-1]), edge + other.ys[-1]
        elif rng.random() < 0.2:  # a chart's labels, or the page's header
            for _ in range(rng.randint(1, 3)):
                edge += way * rng.uniform(1.6, 2.5) * HEIGHT
                x = rng.uniform(0, 0.3) * width
                while x < width:
                    text = rng.choice([author.words(1, 2), str(rng.randint(0, 100))])
                    pen.write([text], x, width, edge - HEIGHT * is_above, "left")
                    x += pen.width(text) + rng.uniform(0.1, 0.5) * width
        elif rng.random() < 0.75:
            paragraph(
                rng.choice(["prose", "prose", "title"]),
                edge + way * rng.uniform(0.7, 3) * HEIGHT,
                is_above,
            )
    rules = Rules(_joined(pen.horizontal, 0), _joined(pen.vertical, 1))
    return KnownTable(
        "generated", pen.words, pen.owners, cells, rules, tuple(box), design.headings, ALL_SPANS
    )


def _joined(segments, axis):
    """Touching pieces become one rule, as they do in pixels."""
    rules = []
    for segment in sorted(segments, key=lambda s: (round(s[1 - axis], 2), s[axis])):
        is_in_line = rules and abs(rules[-1][1 - axis] - segment[1 - axis]) < 0.01
        if is_in_line and segment[axis] <= rules[-1][axis + 2] + 1:
            rules[-1][axis + 2] = max(rules[-1][axis + 2], segment[axis + 2])
        else:
            rules.append(list(segment))
    return as_boxes(rules)
