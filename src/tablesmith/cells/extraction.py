"""A page's tables with their cells, headings, captions, numbers and warnings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tablesmith.boxes import OUTWARD, Box, Boxes, PageTables, Table, as_box, as_boxes, clipped
from tablesmith.cells.captions import find_caption
from tablesmith.cells.grid import Structure, Uncertainty, text_height
from tablesmith.cells.numbers import read_numbers
from tablesmith.cells.page_ends import with_page_positions
from tablesmith.cells.phrases import Line
from tablesmith.cells.readers import CellReader, TreeReader
from tablesmith.cells.reading import Ocr, Reading, read_table
from tablesmith.cells.reading import upright as upright
from tablesmith.cells.totals import wrong_totals
from tablesmith.cells.uncertainty import structure_warnings, text_warnings
from tablesmith.errors import TablesmithError
from tablesmith.pages import Page
from tablesmith.pages.words import Word
from tablesmith.tables import ExtractedPage, ExtractedTable, TableWarning

NEAR = 60  # points around a box, in which words are examined closely
ENGLISH = {"the", "and", "of", "for", "with", "from", "year", "net", "other", "income", "which"}
NO_TEXT = TableWarning("no_text", "No text was found in this box.")


def with_grids(
    page: Page,
    found: PageTables,
    ocr: Ocr | None = None,
    keeps_boxes: bool = False,
    reader: CellReader | None = None,
) -> ExtractedPage:
    """Read the cells of each table that was found on a page.

    Args:
        page: It must come from a document that is still open.
        found: The page's tables.
        ocr: When and how to use OCR. By default it is used where the file's own text fails.
        keeps_boxes: The boxes are the user's, so their contents do not correct them.
        reader: What decides the structure. By default, the trees.

    Raises:
        TablesmithError: If a table is past a limit, or needs OCR that is not installed.
    """
    reader = reader or TreeReader()
    tables: list[ExtractedTable] = []
    result = ExtractedPage(found.source, found.page, found.width, found.height, found.unit, tables)
    if not found.tables or page.document is None:
        return result
    boxes = as_boxes(table.box for table in found.tables)
    words = page.document.words(page.number, boxes + NEAR * OUTWARD)
    *shares, others = words_by_box(words, boxes)
    try:
        for table, own in zip(found.tables, shares, strict=True):
            if keeps_boxes:  # they may overlap
                own = words_by_box(words, as_boxes([table.box]))[0]
            reading = read_table(page, table, own, others, ocr or Ocr(), not keeps_boxes)
            claimed = as_boxes(t.box for t in (*found.tables, *tables) if t is not table)
            reading.words = _unclaimed(page, reading, claimed)
            tables += _tables(page, table, reading, reader, words, claimed, keeps_boxes)
    except TablesmithError as error:
        raise TablesmithError(f"{page.source}: page {page.number}: {error}") from error
    return replace(result, tables=with_page_positions(page, tables, words))


def words_by_box(words: list[Word], boxes: Boxes) -> list[list[Word]]:
    """Assign each word to the box that covers most of it.

    Returns:
        A list of words for each box, and a last list with the words of no box.
    """
    places = as_boxes(word.box for word in words)[:, None]
    sizes = np.maximum(places[..., 2:] - places[..., :2], 1e-3)
    inside = (
        np.minimum(places[..., 2:], boxes[:, 2:]) - np.maximum(places[..., :2], boxes[:, :2])
    ) / sizes
    is_sideways = np.array([word.turns % 2 for word in words], bool)[:, None]
    along, across = (np.where(is_sideways, inside[..., 1 - a], inside[..., a]) for a in (0, 1))
    shares = np.where((along > 0.1) & (across >= 0.5), along * across, 0)
    owners = np.where(shares.any(1), shares.argmax(1), len(boxes))
    return [[words[n] for n in np.flatnonzero(owners == box)] for box in range(len(boxes) + 1)]


def _unclaimed(page: Page, reading: Reading, claimed: Boxes) -> list[Word]:
    """Without the words outside the box that lie in another table."""
    boxes = as_boxes(word.box for word in reading.words)
    middles = _on_page(page, reading, boxes).reshape(-1, 2, 2).mean(1)[:, None]
    is_taken = ((middles > claimed[:, :2]) & (middles < claimed[:, 2:])).all(2).any(1)
    is_inside = (boxes[:, 1::2].mean(1) > reading.box[1]) & (
        boxes[:, 1::2].mean(1) < reading.box[3]
    )
    return [
        word for word, is_kept in zip(reading.words, is_inside | ~is_taken, strict=True) if is_kept
    ]


def _tables(
    page: Page,
    table: Table,
    reading: Reading,
    reader: CellReader,
    words: list[Word],
    others: Boxes,
    keeps_box: bool,
) -> Iterator[ExtractedTable]:
    """One table; or several, if the box covers several."""
    top, bottom = reading.box[1::2]
    inside = [word for word in reading.words if 2 * top < word.box[1] + word.box[3] < 2 * bottom]
    plain = ExtractedTable(table.box, table.score, table.cells, (), reading.text_from)
    height = text_height(inside)
    analysis = None
    if inside:
        analysis = reader.analyse(reading.words, reading.rules, reading.box, height, keeps_box)
    if not analysis or not analysis.runs:
        yield replace(plain, warnings=(*reading.warnings, NO_TEXT))
        return
    lines, runs, extent = analysis.lines, analysis.runs, Uncertainty("extent", analysis.doubt)
    is_english = (
        len(ENGLISH & {w for word in words or inside for w in word.text.lower().split()}) > 1
    )
    for index, run in enumerate(runs):
        own = lines[run.start : run.stop]
        box = reading.box if keeps_box else _corrected(reading, lines, run, height)
        structure = analysis.structure(run, box)
        places = _on_page(
            page, reading, as_boxes([box, *(c.box for c in structure.cells)])
        ).tolist()
        cells = [
            c._replace(box=as_box(p)) for c, p in zip(structure.cells, places[1:], strict=True)
        ]
        numbers = read_numbers(cells, structure.heading_rows, is_english)
        warnings = [
            *reading.warnings,
            *structure_warnings([extent, *structure.uncertainties], reader.least_doubt),
            *text_warnings(structure),
            *wrong_totals(cells, numbers),
        ]
        # A caption between two tables is the lower one's.
        gaps = others[:, 1] - places[0][3]
        is_lowest = run is runs[-1] and not ((gaps > 0) & (gaps < 0.08 * page.height)).any()
        above = lines[runs[index - 1].stop if index else 0 : run.start]
        yield replace(
            plain,
            box=table.box if box == reading.box else as_box(places[0]),
            grid=tuple(cells),
            header_rows=structure.heading_rows,
            caption=find_caption(above, lines[run.stop :] if is_lowest else [], own, top),
            warnings=tuple(dict.fromkeys(warnings)),
            numbers=numbers,
            is_english=is_english,
            column_texts=_column_texts(page, reading, structure),
        )


def _corrected(reading: Reading, lines: list[Line], run: range, height: float) -> Box:
    """The box, with an edge moved to the table's last line or rule where it was elsewhere."""
    x0, top, x1, bottom = reading.box
    horizontal = reading.rules.horizontal
    rules = horizontal[horizontal[:, 2] - horizontal[:, 0] > (x1 - x0) / 2, 1::2].mean(1)
    first, last = lines[run.start], lines[run.stop - 1]
    before = lines[run.start - 1].middle if run.start else -np.inf
    after = lines[run.stop].middle if run.stop < len(lines) else np.inf
    if not before <= top < first.middle:
        near = rules[(rules > max(before, first.top - height)) & (rules < first.middle)]
        top = near.min(initial=first.top)
    if not last.middle < bottom <= after:
        near = rules[(rules < min(after, last.bottom + height)) & (rules > last.middle)]
        bottom = near.max(initial=last.bottom)
    return as_box((x0, top, x1, bottom))


def _column_texts(page: Page, reading: Reading, structure: Structure) -> dict[int, Box]:
    own: dict[int, list[Box]] = {}
    for cell, words in zip(structure.cells, structure.words, strict=True):
        if words and cell.column_span == 1:
            own.setdefault(cell.column, []).extend(word.box for word in words)
    boxes = (as_boxes(column) for column in own.values())
    extents = as_boxes((*column[:, :2].min(0), *column[:, 2:].max(0)) for column in boxes)
    return dict(zip(own, map(as_box, _on_page(page, reading, extents)), strict=True))


def _on_page(page: Page, reading: Reading, boxes: Boxes) -> Boxes:
    return clipped(page.to_page_units(reading.view.to_page(boxes)), page.width, page.height)
