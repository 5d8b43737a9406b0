"""A page's tables with their cells, headings, captions, numbers and warnings."""

from dataclasses import dataclass, replace

import numpy as np

from tablesmith.boxes import OUTWARD, Box, Boxes, PageTables, as_box, as_boxes
from tablesmith.cells.output.page_ends import with_page_positions
from tablesmith.cells.output.word_layout import word_layout
from tablesmith.cells.structure.captions import find_caption, heading_above
from tablesmith.cells.structure.levels import row_levels
from tablesmith.cells.structure.locating import Located, locate_tables, on_page
from tablesmith.cells.structure.readers import CellReader, TreeReader
from tablesmith.cells.structure.types import Structure
from tablesmith.cells.structure.uncertainty import structure_warnings, text_warnings
from tablesmith.cells.text.phrases import cell_lines
from tablesmith.cells.text.reading import Ocr
from tablesmith.cells.values.context import with_document_evidence, with_page_evidence
from tablesmith.cells.values.numbers import UNKNOWN_MARK, read_values
from tablesmith.cells.values.totals import wrong_totals
from tablesmith.errors import TablesmithError
from tablesmith.notation import Notation
from tablesmith.pages import Page
from tablesmith.pages.words import Word
from tablesmith.tables import ExtractedPage, ExtractedTable, TableWarning

NEAR = 90  # points around a box, in which words are examined closely
NO_TEXT = TableWarning("no_text", "No text was found in this box.")


@dataclass(frozen=True)
class TextOptions:
    """How the cells' texts are given, and read as numbers."""

    notation: Notation = Notation()  # noqa: RUF009
    line_breaks: bool = False  # a cell's text keeps them
    editable: bool = False  # each table keeps its words, for the grid editor


def with_grids(
    page: Page,
    found: PageTables,
    ocr: Ocr | None = None,
    keeps_boxes: bool = False,
    reader: CellReader | None = None,
    text_options: TextOptions | None = None,
) -> ExtractedPage:
    """Read the cells of each table that was found on a page.

    Args:
        page: It must come from a document that is still open.
        found: The page's tables.
        ocr: When and how to use OCR. By default it is used where the file's own text fails.
        keeps_boxes: The boxes are the user's, so their contents do not correct them.
        reader: What decides the structure. By default, the trees.
        text_options: How texts are given, and read as numbers.

    Raises:
        TablesmithError: If a table is past a limit, or needs OCR that is not installed.
    """
    result = ExtractedPage(found.source, found.page, found.width, found.height, found.unit, [])
    if not found.tables or page.document is None:
        return result
    reader = reader or TreeReader()
    options = text_options or TextOptions()
    boxes = as_boxes(table.box for table in found.tables)
    words = page.document.words(page.number, boxes + NEAR * OUTWARD)
    try:
        located = locate_tables(page, found.tables, words, ocr or Ocr(), reader, keeps_boxes)
        texts = [word.text for word in words or (w for each in located for w in each.reading.words)]
        options = replace(options, notation=with_page_evidence(options.notation, texts))
        boxes = as_boxes(each.table.box for each in located)
        tables = [_extracted(page, each, reader, options, words, boxes) for each in located]
    except TablesmithError as error:
        raise TablesmithError(f"{page.source}: page {page.number}: {error}") from error
    return replace(result, tables=with_page_positions(page, tables, words))


def _extracted(
    page: Page,
    located: Located,
    reader: CellReader,
    options: TextOptions,
    words: list[Word],
    boxes: Boxes,
) -> ExtractedTable:
    table, reading, analysis, run = located.table, located.reading, located.analysis, located.run
    plain = ExtractedTable(table.box, table.score, table.cells, (), reading.text_from)
    if analysis is None:
        layout = word_layout(page, located, None) if options.editable else None
        return replace(plain, warnings=(*reading.warnings, NO_TEXT), layout=layout)
    structure = analysis.structure(run, located.box)
    places = on_page(page, reading, as_boxes(cell.box for cell in structure.cells)).tolist()
    cells = [c._replace(box=as_box(p)) for c, p in zip(structure.cells, places, strict=True)]
    notation = options.notation
    values = read_values(cells, structure.heading_rows, notation)
    if any(warning.message == UNKNOWN_MARK for warning in values.warnings):
        notation = with_document_evidence(notation, page)
        values = read_values(cells, structure.heading_rows, notation)
    doubts = [*located.doubts, *structure.uncertainties]
    warnings = [
        *reading.warnings,
        *structure_warnings(doubts, reader.least_doubt),
        *text_warnings(structure),
        *values.warnings,
        *wrong_totals(cells, values.numbers),
    ]
    if options.line_breaks:
        for index, own in enumerate(structure.words):
            if len(own) > 1:
                cells[index] = cells[index]._replace(
                    text="\n".join(cell_lines(own, located.height))
                )
    return replace(
        plain,
        grid=tuple(cells),
        header_rows=structure.heading_rows,
        caption=_caption(page, located, words, boxes),
        warnings=tuple(dict.fromkeys(warnings)),
        numbers=values.numbers,
        is_english=notation.grouping_of_language == ",",
        column_texts=_column_texts(page, located, structure),
        row_levels=row_levels(structure, located.height),
        notation=notation,
        doubt=max((each.probability for each in doubts), default=0),
        layout=word_layout(page, located, structure) if options.editable else None,
    )


def _caption(page: Page, located: Located, words: list[Word], boxes: Boxes) -> str | None:
    assert located.analysis
    lines, run, box = located.analysis.lines, located.run, located.table.box
    # A caption between two tables is the lower one's.
    gaps = boxes[:, 1] - box[3]
    is_lowest = not ((gaps > 0) & (gaps < 0.08 * page.height)).any()
    above, below = lines[located.first_free_line : run.start], lines[run.stop :]
    own = lines[run.start : run.stop]
    caption = find_caption(above, below if is_lowest else [], own, located.title_top)
    return caption or heading_above(words, box, boxes)


def _column_texts(page: Page, located: Located, structure: Structure) -> dict[int, Box]:
    own: dict[int, list[Box]] = {}
    for cell, words in zip(structure.cells, structure.words, strict=True):
        if words and cell.column_span == 1:
            own.setdefault(cell.column, []).extend(word.box for word in words)
    boxes = (as_boxes(column) for column in own.values())
    extents = as_boxes(
        np.append(column[:, :2].min(0), column[:, 2:].max(0)).tolist() for column in boxes
    )
    return dict(zip(own, map(as_box, on_page(page, located.reading, extents)), strict=True))
