"""A page's labelled cells, with the words and rules that `extract` reads in and around them."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from tablesmith.boxes import OUTWARD, Box, Table, as_box, as_boxes, enclosing, intersections
from tablesmith.cells.structure.labelled import OUTSIDE, LabelledTable, TrueCell, owners_of
from tablesmith.cells.structure.locating import on_page, words_by_box
from tablesmith.cells.text.reading import Ocr, read_table
from tablesmith.labels.grids import Grid
from tablesmith.pages import Page
from tablesmith.pages.words import Word

SLACK = 0.0025  # of the page's long side, by which a word's centre may miss a tight cell
STACKED_GAP = 0.06  # of the page's height; a detector may draw one box around closer tables


def labelled_tables(
    page: Page, boxes: Sequence[Box], grids: Sequence[Grid | None]
) -> list[LabelledTable]:
    """Read each table that has cells from its true box, and give each word its cell.

    Args:
        page: It must come from a document that is still open.
        boxes: Those of all its tables.
        grids: The cells of each, or None.

    Raises:
        TablesmithError: If a table is past a limit of OCR.
    """
    *shares, others = words_by_box(_all_words(page), as_boxes(boxes))
    tables = zip(boxes, grids, shares, strict=True)
    return [_labelled(page, box, [grid], own, others) for box, grid, own in tables if grid]


def stacked_tables(
    page: Page, boxes: Sequence[Box], grids: Sequence[Grid | None]
) -> list[LabelledTable]:
    """Read each two tables that lie close above one another from one box around both.

    Only these show the network where a new table starts. From single tables alone, it learns never
    to divide a box. The arguments are those of `labelled_tables`.
    """
    words = _all_words(page)
    tables = []
    for upper, lower, box in _stacked_pairs(boxes, STACKED_GAP * page.height):
        rest = [other for index, other in enumerate(boxes) if index not in (upper, lower)]
        own, *_, others = words_by_box(words, as_boxes([box, *rest]))
        pair = [grid for grid in (grids[upper], grids[lower]) if grid]
        is_turned = sum(bool(word.turns) for word in own) > len(own) / 2  # so they are side by side
        if len(pair) == 2 and not is_turned:
            tables.append(_labelled(page, box, pair, own, others))
    return tables


def _all_words(page: Page) -> list[Word]:
    assert page.document
    return page.document.words(page.number, as_boxes([(0, 0, page.width, page.height)]))


def _stacked_pairs(boxes: Sequence[Box], max_gap: float) -> Iterator[tuple[int, int, Box]]:
    """The index of an upper table and of the one below it, with a box that holds no third."""
    for upper, lower in permutations(range(len(boxes)), 2):
        a, b = boxes[upper], boxes[lower]
        both = as_box(enclosing(as_boxes([a, b])))
        is_below = a[1] < b[1] and a[3] < b[3] and b[1] - a[3] < max_gap
        is_aligned = min(a[2], b[2]) - max(a[0], b[0]) > (both[2] - both[0]) / 2
        held = np.count_nonzero(intersections(as_boxes([both]), as_boxes(boxes)))
        if is_below and is_aligned and held == 2:
            yield upper, lower, both


def _labelled(
    page: Page, box: Box, grids: Sequence[Grid], own: list[Word], others: list[Word]
) -> LabelledTable:
    reading = read_table(page, Table(box), own, others, Ocr(), True)
    places = on_page(page, reading, as_boxes(word.box for word in reading.words))
    slack = SLACK * max(page.width, page.height)
    centres = places.reshape(-1, 2, 2).mean(1)
    owners = np.array(owners_of(places, np.vstack([grid.boxes for grid in grids]), slack), int)
    is_amid = np.zeros(len(owners), bool)
    cells = []
    for number, grid in enumerate(grids):
        edges = enclosing(grid.boxes) - slack * OUTWARD
        is_amid |= ((centres > edges[:2]) & (centres < edges[2:])).all(1)
        for cell in grid.cells:
            is_heading = None if grid.header_rows is None else cell.row < grid.header_rows
            cells.append(TrueCell(*cell[:4], is_heading, number))
    # A word amid the cells that is in none was forgotten, and is no sign of the table's end.
    kept = np.flatnonzero((owners != OUTSIDE) | ~is_amid).tolist()
    words = [reading.words[index] for index in kept]
    return LabelledTable(words, owners[kept].tolist(), cells, reading.rules, reading.box)
