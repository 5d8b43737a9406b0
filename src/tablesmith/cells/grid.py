"""Words and rules become a grid of cells."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tablesmith.boxes import Box, Boxes, Cell, as_boxes
from tablesmith.cells.columns import Border, find_borders
from tablesmith.cells.phrases import NUMBER, Line, Phrase, cell_text, find_lines
from tablesmith.cells.rows import starts_row
from tablesmith.cells.rules import Rules, covered
from tablesmith.errors import TablesmithError
from tablesmith.pages.words import Word

MAX_WORDS, MAX_CELLS, MAX_COLUMNS = 20_000, 20_000, 200
MAX_HEADING_ROWS = 4


class Layout(NamedTuple):
    lines: list[Line]
    borders: list[Border]
    level: Boxes
    height: float


@dataclass(eq=False)
class _Span:
    row: int
    first: int
    last: int
    phrases: list[Phrase] = field(default_factory=list)
    rows: int = 1


def text_height(words: list[Word]) -> float:
    return max(1e-3, float(np.median([word.box[3] - word.box[1] for word in words] or [10])))


def lay_out(words: list[Word], rules: Rules) -> Layout:
    height = text_height(words)
    lines = find_lines(words, rules.upright, height)
    if len(words) > MAX_WORDS or max(len(line.phrases) for line in lines) > MAX_COLUMNS:
        raise TablesmithError(
            f"a table is past the limit of {MAX_WORDS:,} words or {MAX_COLUMNS} columns"
        )
    borders = find_borders(lines, rules, height)
    return Layout(lines, borders, _without_underlines(rules.level, lines, height), height)


def build_grid(words: list[Word], rules: Rules, box: Box) -> list[Cell]:
    """Every place of the grid lies in one cell, and every word. Cells come row by row."""
    if not words:
        return []
    layout = lay_out(words, rules)
    edges = as_boxes([box, *(word.box for word in words)])
    xs = [edges[:, 0].min(), *(border.x for border in layout.borders), edges[:, 2].max()]
    ys, rows = _rows(layout, xs, edges[:, 1].min(), edges[:, 3].max())
    if len(rows) * (len(xs) - 1) > MAX_CELLS:
        raise TablesmithError(f"a table is past the limit of {MAX_CELLS:,} cells")
    middles = (np.array(ys[:-1]) + ys[1:]) / 2
    reach, upright = layout.height / 2, rules.upright[:, [1, 0, 3, 2]]
    walls = [
        covered(upright, x - reach, x + reach, middles - 1, middles + 1) > 0.5 for x in xs[1:-1]
    ]
    inset = np.diff(xs) * 0.15
    floors = [
        covered(layout.level, y - reach, y + reach, xs[:-1] + inset, xs[1:] - inset) > 0.4
        for y in ys[1:-1]
    ]
    has_wall = np.array(walls, bool).reshape(-1, len(rows)).T
    has_floor = np.array(floors, bool).reshape(-1, len(xs) - 1)
    heading = _heading_rows(rows, has_floor)
    spans = [_across(index, row, has_wall, index < heading) for index, row in enumerate(rows)]
    for row in range(heading - 1):
        spans[row] = _widened(spans[row], spans[row + 1], xs, has_wall[row], has_floor[row])
    return [
        Cell(
            s.row,
            s.first,
            s.rows,
            s.last - s.first + 1,
            (
                float(xs[s.first]),
                float(ys[s.row]),
                float(xs[s.last + 1]),
                float(ys[s.row + s.rows]),
            ),
            cell_text(s.phrases),
        )
        for s in _down(spans, has_wall, has_floor, heading)
    ]


def _without_underlines(level: Boxes, lines: list[Line], height: float) -> Boxes:
    text = as_boxes(
        (p.left, line.top, p.right, line.bottom) for line in lines for p in line.phrases
    )
    text += np.array([-0.35, 0, 0.35, 0.05]) * height
    inside = (level[:, None, :2] >= text[:, :2]) & (level[:, None, 2:] <= text[:, 2:])
    return np.asarray(level[~np.any(np.all(inside, axis=2), axis=1)])


def _rows(
    layout: Layout, xs: list[float], top: float, bottom: float
) -> tuple[list[float], list[list[Phrase]]]:
    """The rows' edges, and their phrases. Rules without text between them hold empty rows."""
    lines, _, level, height = layout
    middles, whole = level[:, 1::2].mean(1), (np.array(xs[:1]), np.array(xs[-1:]))

    def full_rules(low: float, high: float) -> list[float]:
        found: list[float] = []
        for y in np.unique(middles[(middles > low) & (middles < high)].round()).tolist():
            if (not found or y - found[-1] > height) and covered(level, y - 2, y + 2, *whole) > 0.8:
                found.append(y)
        return found

    ys, rows = [top], [list(lines[0].phrases)]
    for (above, line), starts in zip(pairwise(lines), starts_row(*layout), strict=True):
        if starts:
            between = middles[(middles > above.middle) & (middles < line.middle)]
            edges = (
                full_rules(above.middle, line.middle) if line.top - above.bottom > height else []
            )
            y = np.median(between) if len(between) else (above.bottom + line.top) / 2
            edges = edges or [float(np.clip(y, above.middle + 0.01, line.middle - 0.01))]
            ys += edges
            rows += [[] for _ in edges]
        rows[-1] += line.phrases
    empty = full_rules(lines[-1].middle, bottom - height)
    return [*ys, *empty, bottom], rows + [[] for _ in empty]


def _heading_rows(rows: list[list[Phrase]], has_floor: Boxes) -> int:
    """Down to the row before the first that has a name and is about as full as any."""
    counts = [len({phrase.first for phrase in row}) for row in rows]
    for index, row in enumerate(rows[: MAX_HEADING_ROWS + 1]):
        if index and (counts[index - 1] >= max(counts) - 1 and counts[index - 1] > 1):
            return index
        values = [p.text for p in row if p.first and not p.text[:4].isdigit()]
        is_named = any(phrase.first == 0 for phrase in row)
        if index and is_named and sum(map(bool, map(NUMBER.fullmatch, values))) > len(values) / 2:
            return index
    return 1


def _across(row: int, phrases: list[Phrase], has_wall: Boxes, is_heading: bool) -> list[_Span]:
    """Cells are one where text runs over their border, or where its rule stops."""
    spans = [_Span(row, column, column) for column in range(has_wall.shape[1] + 1)]
    for phrase in phrases:
        spans[phrase.first].phrases.append(phrase)
    joined = spans[:1]
    for border, span in enumerate(spans[1:]):
        last = joined[-1]
        reaching = [p for p in last.phrases if p.last > border]
        # A long name that ends close to the next cell's text has not crossed into it.
        is_crossed = reaching and not any(p.line == q.line for p in reaching for q in span.phrases)
        is_open = not has_wall[row, border] and has_wall[:, border].mean() >= (
            0.3 if is_heading else 0.5
        )
        if is_crossed or (is_open and not (last.phrases and span.phrases)):
            last.last, last.phrases = span.last, last.phrases + span.phrases
        else:
            joined.append(span)
    return joined


def _widened(
    spans: list[_Span], below: list[_Span], xs: list[float], walls: Boxes, floors: Boxes
) -> list[_Span]:
    """A heading takes the empty cells beside it, as far as it is centred or ruled over them."""
    extents = {
        s.first: (min(p.left for p in s.phrases), max(p.right for p in s.phrases))
        for s in below
        if s.phrases
    }
    for span in [span for span in spans if span.phrases and span.last]:
        free = {s.first for s in spans if not s.phrases and s.first and s.first in extents}
        low, high = span.first, span.last
        while low - 1 in free and not walls[low - 1]:
            low -= 1
        while high + 1 in free and not walls[high]:
            high += 1
        centre = (min(p.left for p in span.phrases) + max(p.right for p in span.phrases)) / 2

        def miss(ends: tuple[int, int], centre: float = centre) -> float:
            start = extents.get(ends[0], (xs[ends[0]], 0))[0]
            end = extents.get(ends[1], (0, xs[ends[1] + 1]))[1]
            is_broken = floors[ends[0] : ends[1] + 1].any() != floors[ends[0] : ends[1] + 1].all()
            return float(abs((start + end) / 2 - centre) + 1e6 * is_broken + 0.02 * (end - start))

        ranges = [(a, b) for a in range(low, span.first + 1) for b in range(span.last, high + 1)]
        # Its neighbours want theirs, and groups of columns are mostly alike.
        widest = max(
            span.last - span.first + 1,
            -(-len(extents) // sum(bool(s.phrases and s.last) for s in spans)),
        )
        ranges = [(a, b) for a, b in ranges if b - a < widest + 1]
        best = min(ranges, key=lambda ends: miss(ends) - 0.06 * (xs[ends[1] + 1] - xs[ends[0]]))
        taken = [s for s in spans if s is not span and best[0] <= s.first <= best[1]]
        span.first, span.last = best[0], max([best[1], *(s.last for s in taken)])
        spans = [s for s in spans if s not in taken]
    return spans


def _down(rows: list[list[_Span]], has_wall: Boxes, has_floor: Boxes, heading: int) -> list[_Span]:
    """Cells are one with those below where the rule between them stops."""
    spans, reaching = list(rows[0]), {(s.first, s.last): s for s in rows[0]}
    is_boxed = bool(has_wall.size and has_wall.mean() > 0.5)
    for row, floors in zip(rows[1:], has_floor, strict=True):
        above, reaching = reaching, {}
        for span in row:
            upper, own = above.get((span.first, span.last)), slice(span.first, span.last + 1)
            is_open = floors.any() and not floors[own].any()
            is_heading, has_both = (
                span.row < heading,
                bool(upper and upper.phrases and span.phrases),
            )
            if is_heading and not floors.any():
                is_one = bool(upper and upper.phrases) and not span.phrases
            else:
                # A sum's rule lies under its numbers alone, so it leaves the names apart.
                is_usual = has_floor[:, own].mean() >= 0.5 or (is_boxed and floors.mean() >= 0.3)
                is_one = is_open and (is_heading or (is_usual and (is_boxed or not has_both)))
            if upper and is_one:
                upper.rows, upper.phrases = upper.rows + 1, upper.phrases + span.phrases
            else:
                spans.append(span)
            reaching[span.first, span.last] = upper if upper and is_one else span
    return spans
