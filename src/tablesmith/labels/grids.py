"""A table's cells as labels, the checks on them, and the record of which files give them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tablesmith.boxes import (
    OUTWARD,
    Box,
    Boxes,
    Table,
    areas,
    as_box,
    as_boxes,
    enclosing,
    intersections,
    iou,
    rounded,
)
from tablesmith.errors import TablesmithError
from tablesmith.files import json_hash
from tablesmith.tables import Cell, shape_of
from tablesmith.text import number, read_text

MAX_POSITIONS = 100_000  # rows times columns
SLACK, SLACK_SHARE = 3, 0.02  # by which a cell's centre may lie outside its table
COVERED = 0.9  # of a cell's box; neighbours on a skewed scan overlap less
SAME_TABLE = 0.95  # of a grid's cells, which a corrected box must still hold
# `data add --cells` lists its label files in a file with this suffix, beside them.
CELL_LIST, CELL_LIST_FORMAT = ".cell-labels", 1


class Grid(NamedTuple):
    """One table's labelled cells. Empty ones may be left out, and so may the texts."""

    cells: tuple[Cell, ...]
    header_rows: int | None = None  # None where the labels do not say

    @property
    def boxes(self) -> Boxes:
        return as_boxes(cell.box for cell in self.cells)

    def with_boxes(self, boxes: Boxes) -> "Grid":
        """Return the same cells at other places."""
        pairs = zip(self.cells, boxes.round(2).tolist(), strict=True)
        return self._replace(cells=tuple(cell._replace(box=as_box(box)) for cell, box in pairs))

    def to_json(self) -> dict[str, Any]:
        """Return the keys that a table has for its cells in `extract`'s lines."""
        grid = [cell._asdict() | {"box": rounded(cell.box)} for cell in self.cells]
        headings = {} if self.header_rows is None else {"header_rows": self.header_rows}
        return {"grid": grid, **headings}


@dataclass(frozen=True)
class TableWithGrid(Table):
    """A labelled table's box, with its cells if they are known."""

    grid: Grid | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the table as a label in `extract`'s lines."""
        return super().to_json() | (self.grid.to_json() if self.grid else {})


def with_grids(boxes: Sequence[Box], known: Iterable[Grid | None]) -> list[Table]:
    """Make a page's label of its boxes, and of those `known` grids that fit one without a fault."""
    grids = fitting_grids(boxes, known) or [None] * len(boxes)
    return [
        TableWithGrid(box, grid=None if grid is None or fault_of(grid, box) else grid)
        for box, grid in zip(boxes, grids, strict=True)
    ]


def labelled_cell(place: Sequence[object], box: Box, text: object = "") -> Cell:
    """Parse a cell. `place` holds its row, its column, and how many of each it spans.

    Raises:
        ValueError: If one of these is no whole number, or a span is under 1.
    """
    values = [number(value) for value in place]
    if any(value % 1 for value in values) or min(values[2:]) < 1:
        shown = ", ".join(f"{value:g}" for value in values)
        raise ValueError(f"a cell has the row, column and spans {shown}")
    row, column, rows, columns = map(int, values)
    return Cell(row, column, rows, columns, box, "" if text is None else str(text))


def grid_of(cells: Iterable[Cell], header_rows: int | None = None) -> Grid | None:
    """Order the cells, and shift them if some count from below 0. No cells give None."""
    ordered = sorted(cells)
    if not ordered:
        return None
    down, across = max(0, -ordered[0].row), max(0, -min(cell.column for cell in ordered))
    shifted = (c._replace(row=c.row + down, column=c.column + across) for c in ordered)
    return Grid(tuple(shifted), header_rows)


def fault_of(grid: Grid, table: Box) -> str | None:
    """Say what is wrong with a table's cells, or return None."""
    rows, columns = shape_of(grid.cells)
    if rows * columns > MAX_POSITIONS:
        return f"its rows times its columns exceed the limit of {MAX_POSITIONS:,}"
    owners: dict[tuple[int, int], Cell] = {}
    for cell, is_inside in zip(grid.cells, _is_inside(grid, table), strict=True):
        if not is_inside:
            return f"the cell at {_place(cell)} lies outside the table's box"
        down = range(cell.row, cell.row + cell.row_span)
        for position in product(down, range(cell.column, cell.column + cell.column_span)):
            if position in owners:
                return f"the cells at {_place(owners[position])} and at {_place(cell)} overlap"
            owners[position] = cell
    boxes = grid.boxes
    sizes = areas(boxes)
    for index, cell in enumerate(grid.cells):
        shared = intersections(boxes[index : index + 1], boxes[:index])[0]
        is_covered = shared > COVERED * np.minimum(sizes[:index], sizes[index])
        if is_covered.any():
            other = grid.cells[int(is_covered.argmax())]
            return f"the boxes of the cells at {_place(other)} and at {_place(cell)} overlap"
    return None


def fitting_grids(boxes: Sequence[Box], known: Iterable[Grid | None]) -> list[Grid | None] | None:
    """Give each table the first of the `known` grids that fits its box.

    So a correction of the boxes alone loses no cells. The result is None if no table has any.
    """
    grids: list[Grid | None] = [None] * len(boxes)
    for grid in filter(None, known) if boxes else ():
        index = int(iou(enclosing(grid.boxes)[None], as_boxes(boxes)).argmax())
        if grids[index] is None and _is_inside(grid, boxes[index]).mean() >= SAME_TABLE:
            grids[index] = grid
    return grids if any(grids) else None


def cell_list(labels: Iterable[Path]) -> tuple[Path, str]:
    """Return the name and the text of the record that these label files give cells too."""
    names = sorted({label.as_posix() for label in labels})
    lines = [f"format_version {CELL_LIST_FORMAT}", *names]
    return Path(json_hash(names)[:8] + CELL_LIST), "".join(f"{line}\n" for line in lines)


def listed_for_cells(files: Iterable[Path]) -> set[Path]:
    """Return the label files that the records among `files` name.

    Raises:
        TablesmithError: If a record is damaged, or needs a newer release.
    """
    listed: set[Path] = set()
    for record in (file for file in files if file.suffix == CELL_LIST):
        version, *names = read_text(record).splitlines() or [""]
        if version != f"format_version {CELL_LIST_FORMAT}":
            raise TablesmithError(f"{record}: damaged, or written by a newer tablesmith")
        listed |= {record.parent / name for name in names}
    return listed


def _is_inside(grid: Grid, table: Box) -> Boxes:
    slack = SLACK + SLACK_SHARE * max(table[2] - table[0], table[3] - table[1])
    edges, centres = table + slack * OUTWARD, grid.boxes.reshape(-1, 2, 2).mean(1)
    return np.asarray(((centres >= edges[:2]) & (centres <= edges[2:])).all(1))


def _place(cell: Cell) -> str:
    return f"row {cell.row}, column {cell.column}"
