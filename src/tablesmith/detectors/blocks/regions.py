"""Tran et al. 2015, section 2.2: regions of interest, each checked as it is found."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, areas, enclosing, sides
from tablesmith.detectors.blocks.arrangement import (
    PROSE_WIDTH,
    is_row,
    phrases,
    table_score,
    text_lines,
)
from tablesmith.detectors.blocks.text import Layout
from tablesmith.pages.components import component_boxes

# Lengths are in word heights.
STEP = 4  # the widest gap between two lines; the paper grows a region by 5 at a time
MIN_RULE_WIDTH = 12  # equation 3 asks for a hundred times a rule's thickness
SLACK = 1.5
MAX_LINES_BETWEEN_ROWS = 4
PAGE_NUMBER_WIDTH = 3
MAX_LOOSE_GRAPHICS = 6  # ink, in square word heights, in a region that has no grid of rules
MAX_GRAPHICS, MAX_BARS = 0.08, 0.4  # ink, over the text's area
MAX_REGIONS = 200  # of each kind, largest first; keeps a page of noise in linear time


class Region(NamedTuple):
    """A part of the page that is a table."""

    box: Boxes
    cells: Boxes
    score: float


def find_regions(layout: Layout) -> list[Region]:
    """Find the page's tables: first framed ones, then those below a rule, then unruled ones."""
    regions: list[Region] = []
    free = layout.blocks
    for search in (contained_objects, below_rules, without_rules):
        for region in search(layout, free):
            if not any(_meet(region.box, other.box) for other in regions):
                regions.append(region)
                free = free[~_centred_in(free, region.box)]
    return regions


def contained_objects(layout: Layout, blocks: Boxes) -> Iterator[Region]:
    """Yield the frames of rules whose compartments hold text blocks (equations 1 and 2)."""
    frames = cv2.dilate(layout.rules.both, np.ones((3, 3), np.uint8))
    frames = cv2.morphologyEx(frames, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    boxes = component_boxes(frames)[1]
    boxes = boxes[(sides(boxes) > np.multiply((MIN_RULE_WIDTH / 2, 2.5), layout.unit)).all(1)]
    for box in boxes[np.argsort(-areas(boxes))][:MAX_REGIONS]:
        x0, y0, x1, y1 = box.astype(int)
        inside = blocks[_centred_in(blocks, box)]
        if len(inside) < 4:
            continue
        labels, rooms = component_boxes(1 - frames[y0:y1, x0:x1])
        x, y = ((inside[:, :2] + inside[:, 2:]) // 2 - [x0, y0]).astype(int).T
        room_of = labels[y, x] - 1
        is_cell = np.bincount(labels.ravel())[1:] > 0.85 * areas(rooms)  # a rectangle
        cells = rooms[[room for room in np.unique(room_of) if room >= 0 and is_cell[room]]]
        cells += [x0, y0, x0, y0]
        narrow = cells[sides(cells)[:, 0] < 0.9 * (x1 - x0)]
        if len(narrow) < 4 or areas(cells).sum() < 0.35 * (x1 - x0) * (y1 - y0):
            continue
        # Departure: compartments of full width above or below the grid hold a title or notes.
        grid = np.array([x0 + 1, narrow[:, 1].min() - 2, x1 - 1, narrow[:, 3].max() + 2], float)
        inside = inside[_centred_in(inside, grid)]
        lines = text_lines(inside)
        if sum(len(line) > 1 for line in lines) >= 2 and not _is_figure(layout, grid, inside):
            yield Region(grid, inside, max(0.7, table_score(lines, layout.unit, 2, 2)))


def below_rules(layout: Layout, blocks: Boxes) -> Iterator[Region]:
    """Yield the paper's parallel tables, which grow downward from a horizontal rule."""
    unit = layout.unit
    gaps = np.ones((3, round(SLACK * unit) | 1), np.uint8)
    rules = component_boxes(cv2.morphologyEx(layout.rules.horizontal, cv2.MORPH_CLOSE, gaps))[1]
    rules = rules[sides(rules)[:, 0] > MIN_RULE_WIDTH * unit]
    rules = rules[np.argsort(-sides(rules)[:, 0], kind="stable")][:MAX_REGIONS]
    while len(rules):
        left, right = rules[0, [0, 2]]
        is_alike = (np.abs(rules[:, [0, 2]] - [left, right]) < SLACK * unit).all(1)
        levels, rules = np.sort(rules[is_alike, 1]), rules[~is_alike]
        within = blocks[(blocks[:, 2] > left) & (blocks[:, 0] < right)]
        for lines in _runs(text_lines(within), left, right, levels, unit):
            box = enclosing(np.concatenate(lines))
            near = levels[(levels > box[1] - 2 * unit) & (levels < box[3] + 2 * unit)]
            if len(near) and not _goes_on_sideways(blocks, box, left, right, len(lines), unit):
                frame = np.array([[left, near[0], right, near[-1] + 1], box])
                yield from _checked(layout, enclosing(frame), lines, len(near))


def without_rules(layout: Layout, blocks: Boxes) -> Iterator[Region]:
    """Yield tables without rules.

    Departure: the paper misses these. They must meet stricter conditions on their arrangement.
    """
    unit, width = layout.unit, layout.graphics.shape[1]
    prose = blocks[sides(blocks)[:, 0] > PROSE_WIDTH * unit]
    lanes = [(0.0, float(width))]
    halves = [prose[prose[:, 2] < 0.55 * width], prose[prose[:, 0] > 0.45 * width]]
    if min(map(len, halves)) >= 5:  # two columns of text
        gutter = (np.quantile(halves[0][:, 2], 0.9) + np.quantile(halves[1][:, 0], 0.1)) / 2
        lanes += [(0, gutter), (gutter, width)]
    for left, right in lanes:
        within = blocks[(blocks[:, 2] > left) & (blocks[:, 0] < right)]
        for lines in _runs(text_lines(within), left, right, np.empty(0), unit):
            cells = np.concatenate(lines)
            if np.mean(sides(cells)[:, 0] > PROSE_WIDTH * unit) < 0.15:
                yield from _checked(layout, enclosing(cells), lines, rules=0)


def _runs(
    lines: list[Boxes], left: float, right: float, levels: NDArray[np.float64], unit: float
) -> Iterator[list[Boxes]]:
    """Stretches of rows, with the headings and wrapped cells between them."""
    run: list[Boxes] = []
    waiting: list[Boxes] = []  # lines of one block, which count once a row follows
    for line in lines:
        previous = (waiting or run or [line])[-1]
        gap = line[:, 1].min() - previous[:, 3].max()
        sticks_out = line[0, 0] < left - SLACK * unit or line[:, 2].max() > right + SLACK * unit
        is_prose = not is_row(line, unit) and _crosses_columns(line, run, unit)
        if (
            sticks_out
            or is_prose
            or gap > STEP * unit
            or _is_caption(run, waiting, line, levels, unit)
        ):
            yield from _finished(run, waiting, levels, unit)
            run, waiting = [], []
        if sticks_out or is_prose:
            continue
        if not is_row(line, unit):
            waiting.append(line)
            if len(waiting) > MAX_LINES_BETWEEN_ROWS + (2 if len(levels) else 0):
                yield from _finished(run, waiting, levels, unit)
                run, waiting = [], waiting[-2:]
        else:
            run, waiting = [*(run + waiting if run else _heading(waiting, line, levels)), line], []
    yield from _finished(run, waiting, levels, unit)


def _crosses_columns(line: Boxes, run: list[Boxes], unit: float) -> bool:
    widest = max(phrases(line, unit))
    if widest < PROSE_WIDTH or not run:
        return widest > 2 * PROSE_WIDTH
    above = run[-1]
    crossed = (above[:, 2] > line[0, 0]) & (above[:, 0] < line[:, 2].max())
    return bool(crossed.sum() > max(1, len(above) / 2))


def _is_caption(
    run: list[Boxes], waiting: list[Boxes], line: Boxes, levels: NDArray[np.float64], unit: float
) -> bool:
    """Whether one table's last rule and another's first lie between the run and `line`."""
    if not run:
        return False
    between = levels[(levels > run[-1][:, 3].max()) & (levels < line[:, 1].min())]
    return len(between) > 1 and between[-1] - between[0] > (4 if waiting else 2) * unit


def _heading(waiting: list[Boxes], row: Boxes, levels: NDArray[np.float64]) -> list[Boxes]:
    """Of the lines above the first row: those below the opening rule."""
    above = levels[levels < row[:, 1].min()]
    lines = [line for line in waiting if len(above) and line[:, 1].min() > above[-1]]
    return lines if len(lines) <= 3 and all(line[0, 0] > row[0, 2] for line in lines) else []


def _finished(
    run: list[Boxes], waiting: list[Boxes], levels: NDArray[np.float64], unit: float
) -> Iterator[list[Boxes]]:
    """The run, with the wrapped lines between its last row and a closing rule."""
    if run:
        below = levels[levels > run[-1][:, 3].max() - 1]
        tail = [line for line in waiting if len(below) and line[:, 3].max() <= below[0] + 1]
        is_closed = bool(tail) and len(tail) <= 3 and below[0] - tail[-1][:, 3].max() < 2 * unit
        yield run + tail if is_closed else run


def _goes_on_sideways(
    blocks: Boxes, box: Boxes, left: float, right: float, lines: int, unit: float
) -> bool:
    """Whether the rule spans only part of a table: short blocks share its lines on either side."""
    alongside = blocks[(blocks[:, 3] > box[1]) & (blocks[:, 1] < box[3])]
    widths = sides(alongside[(alongside[:, 2] <= left) | (alongside[:, 0] >= right)])[:, 0]
    is_prose = widths > PROSE_WIDTH * unit
    return bool(len(widths) > lines / 2 and np.count_nonzero(is_prose) < lines / 3)


def _checked(layout: Layout, box: Boxes, lines: list[Boxes], rules: int) -> Iterator[Region]:
    """Check a region. The fewer rules it has, the more rows and columns it needs."""
    unit, cells = layout.unit, np.concatenate(lines)
    score = table_score(lines, unit, *((4, 3), (3, 2), (3, 2), (2, 2))[min(rules, 3)])
    widths = [phrases(line, unit) for line in lines]
    # Two bare columns must be long, and the second more than a page number.
    if not score and np.median([line[-1] for line in widths]) > PAGE_NUMBER_WIDTH:
        score = table_score(lines, unit, 6, 2)
    beside_prose = np.mean([max(line) > PROSE_WIDTH and len(line) < 4 for line in widths]) > 0.5
    x0, y0, x1, y1 = box.clip(0).astype(int)
    is_chart = (
        _is_figure(layout, box, cells)
        or np.count_nonzero(layout.rules.vertical[y0:y1, x0:x1]) > MAX_BARS * areas(cells).sum()
        or np.count_nonzero(layout.graphics[y0:y1, x0:x1]) > MAX_LOOSE_GRAPHICS * unit**2
    )
    if score and not is_chart and (rules > 3 or not beside_prose):
        yield Region(box, cells, score * (0.9 if rules else 0.7))


def _is_figure(layout: Layout, box: Boxes, blocks: Boxes) -> bool:
    """Curves and pictures, or labels that stand on end."""
    x0, y0, x1, y1 = box.clip(0).astype(int)
    width, height = sides(blocks).T
    on_end = np.mean((height > 1.5 * width) & (height > 1.5 * layout.unit))
    allowed = MAX_GRAPHICS * areas(blocks).sum()
    return bool(on_end > 0.2 or np.count_nonzero(layout.graphics[y0:y1, x0:x1]) > allowed)


def _centred_in(blocks: Boxes, box: Boxes) -> NDArray[np.bool_]:
    centres = (blocks[:, :2] + blocks[:, 2:]) / 2
    return np.asarray(((centres >= box[:2]) & (centres < box[2:])).all(1))


def _meet(first: Boxes, second: Boxes) -> bool:
    return bool((np.minimum(first[2:], second[2:]) - np.maximum(first[:2], second[:2]) > 2).all())
