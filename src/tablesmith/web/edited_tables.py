"""Tables on their way to the browser's grid editor, and back."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from tablesmith.boxes import as_box, as_boxes
from tablesmith.cells.values.numbers import AMBIGUOUS, read_values
from tablesmith.cells.values.totals import wrong_totals
from tablesmith.labels.formats.jsonl import read_grid
from tablesmith.labels.grids import MAX_POSITIONS
from tablesmith.notation import Notation
from tablesmith.tables import ExtractedPage, ExtractedTable, TableWarning, shape_of

MAX_LEVEL = 15  # of a row's indentation; Excel shows no more
OF_NUMBERS = (AMBIGUOUS, "wrong_total")  # the warnings that follow from the texts alone


def editable_json(page: ExtractedPage) -> dict[str, Any]:
    """Return a `page` as `extract` prints it, with all that editing and writing its tables need."""
    line = page.to_json()
    for content, table in zip(line["tables"], page.tables, strict=True):
        content["layout"], content["doubt"] = table.layout, table.doubt
        content["context"] = {
            "opens_page": table.opens_page,
            "closes_page": table.closes_page,
            "notation": asdict(table.notation),
            "column_texts": table.column_texts,
        }
    return line


def edited_page(line: Mapping[str, Any]) -> ExtractedPage:
    """Read a `line` of `editable_json`, and type its cells again.

    Raises:
        ValueError: Or `KeyError` or `TypeError`, if it has another form.
    """
    size = float(line["width"]), float(line["height"])
    tables = [_edited_table(table) for table in line["tables"]]
    return ExtractedPage(str(line["source"]), int(line["page"]), *size, str(line["unit"]), tables)


def _edited_table(content: dict[str, Any]) -> ExtractedTable:
    table, grid = ExtractedTable(as_box(content["box"])), read_grid(content)
    context, listed = content.get("context", {}), content.get("warnings", ())
    warnings = [_warning(each) for each in listed if each["kind"] not in OF_NUMBERS]
    if grid is None:
        return replace(table, warnings=tuple(warnings))
    rows, columns = shape_of(grid.cells)
    if rows * columns > MAX_POSITIONS:
        raise ValueError(f"a table's rows times its columns exceed {MAX_POSITIONS:,}")
    notation, headings = Notation(**context.get("notation", {})), min(rows, grid.header_rows or 0)
    values = read_values(grid.cells, max(0, headings), notation)
    extents = context.get("column_texts", {})
    return replace(
        table,
        grid=grid.cells,
        text_from=str(content.get("text_from", "pdf")),
        opens_page=bool(context.get("opens_page")),
        closes_page=bool(context.get("closes_page")),
        header_rows=max(0, headings),
        caption=content.get("caption") and str(content["caption"]),
        warnings=(*warnings, *values.warnings, *wrong_totals(grid.cells, values.numbers)),
        running_header=bool(content.get("running_header")),
        numbers=values.numbers,
        is_english=notation.grouping_of_language == ",",
        column_texts=dict(
            zip(map(int, extents), map(as_box, as_boxes(extents.values())), strict=True)
        ),
        row_levels=tuple(
            min(max(0, int(level)), MAX_LEVEL) for level in content.get("row_levels", ())
        ),
        notation=notation,
    )


def _warning(content: Mapping[str, Any]) -> TableWarning:
    row, column = (
        None if content.get(key) is None else int(content[key]) for key in ("row", "column")
    )
    return TableWarning(str(content["kind"]), str(content["message"]), row, column)
