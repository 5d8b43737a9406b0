"""A page's labelled cells, with the words and rules that `extract` reads in and around them."""

from collections.abc import Sequence

import numpy as np

from tablesmith.boxes import OUTWARD, Box, Table, as_boxes, enclosing
from tablesmith.cells.labelled import OUTSIDE, LabelledTable, TrueCell, owners_of
from tablesmith.cells.locating import on_page, words_by_box
from tablesmith.cells.reading import Ocr, read_table
from tablesmith.labels.grids import Grid
from tablesmith.pages import Page

SLACK = 0.0025  # of the page's long side, by which a word's centre may miss a tight cell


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
    assert page.document
    words = page.document.words(page.number, as_boxes([(0, 0, page.width, page.height)]))
    *shares, others = words_by_box(words, as_boxes(boxes))
    tables = []
    for box, grid, own in zip(boxes, grids, shares, strict=True):
        if grid is None:
            continue
        reading = read_table(page, Table(box), own, others, Ocr(), True)
        places = on_page(page, reading, as_boxes(word.box for word in reading.words))
        slack = SLACK * max(page.width, page.height)
        owners = np.array(owners_of(places, grid.boxes, slack), int)
        # A word amid the cells that is in none was forgotten, and is no sign of the table's end.
        edges, centres = enclosing(grid.boxes) - slack * OUTWARD, places.reshape(-1, 2, 2).mean(1)
        is_amid = ((centres > edges[:2]) & (centres < edges[2:])).all(1)
        kept = np.flatnonzero((owners != OUTSIDE) | ~is_amid).tolist()
        rows = grid.header_rows
        cells = [TrueCell(*c[:4], None if rows is None else c.row < rows) for c in grid.cells]
        known = [reading.words[index] for index in kept]
        tables.append(
            LabelledTable(known, owners[kept].tolist(), cells, reading.rules, reading.box)
        )
    return tables
