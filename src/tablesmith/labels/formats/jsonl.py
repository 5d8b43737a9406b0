"""What `tablesmith detect` and `tablesmith rulings` print: one JSON object for each page."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tablesmith.boxes import PageTables
from tablesmith.labels.grids import Grid, grid_of, labelled_cell
from tablesmith.labels.parsing import LabelFile, corners_box, optional_number, stated_size
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles
from tablesmith.pages.lines import DIRECTIONS, Line
from tablesmith.text import number


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    keys = set(file.records[0] if file.records else ())
    if "source" not in keys or not keys & {"tables", "lines"}:
        return None
    entries = []
    for index, record in enumerate(file.records):
        with file.naming_line(index):
            entries.append(_entry(record, "lines" in keys, file.gives_cells))
    return entries


def _entry(record: dict[str, Any], has_lines: bool, gives_cells: bool) -> Entry:
    return Entry(
        [str(record["source"])],
        [
            Region(
                corners_box(table["box"]),
                score=optional_number(table.get("score")),
                grid=read_grid(table) if gives_cells else None,
            )
            for table in (record.get("tables", []) if has_lines else record["tables"])
        ],
        int(number(record.get("page", 1))),
        stated_size(record.get("width"), record.get("height")),
        lines=tuple(map(_line, record.get("lines", ()))),
    )


def read_grid(table: dict[str, Any]) -> Grid | None:
    """Parse the cells of a table in `extract`'s lines, or return None if it has none."""
    cells = (
        labelled_cell(
            [cell["row"], cell["column"], cell.get("row_span", 1), cell.get("column_span", 1)],
            corners_box(cell["box"]),
            cell.get("text"),
        )
        for cell in table.get("grid") or ()
        if "box" in cell or cell.get("text")
    )
    rows = optional_number(table.get("header_rows"))
    return grid_of(cells, None if rows is None else int(rows))


def _line(record: dict[str, Any]) -> Line:
    if record["direction"] not in DIRECTIONS or len(record["points"]) < 2:
        raise ValueError(f"a line needs two points and a direction: {' or '.join(DIRECTIONS)}")
    points = [(number(x), number(y)) for x, y in record["points"]]
    return Line(record["direction"], np.array(points))


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    records = (
        PageTables(
            page.file.as_posix(), page.number, page.width, page.height, page.unit, page.tables
        )
        for page in pages
    )
    return {Path("tables.jsonl"): "".join(json.dumps(r.to_json()) + "\n" for r in records)}
