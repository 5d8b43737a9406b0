"""The XML of ICDAR 2017 POD and ICDAR 2019 cTDaR: one file for each page."""

import numpy as np
from lxml.builder import E

from tablesmith.boxes import Boxes, as_box, as_boxes
from tablesmith.labels.grids import Grid, grid_of, labelled_cell
from tablesmith.labels.parsing import Element, LabelFile, coords_box, optional_number, stated_size
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, label_path, outline, score_of, xml_text
from tablesmith.tables import Cell
from tablesmith.text import number

CORE_MARGIN = 0.05  # of a text's box, by which it may reach into the next row or column


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("document")
    if root is None:
        return None
    regions = [
        Region(
            coords_box(table),
            score=optional_number(table.get("score")),
            grid=_grid(table) if file.gives_cells else None,
        )
        for table in root.iter("table", "tableRegion")
    ]
    size = stated_size(root.get("width"), root.get("height"))
    return [Entry(file.own_names(root.get("filename")), regions, size=size)]


def cell_place(cell: Element) -> list[float]:
    """Return the row, column and spans of a `cell` element, which names its first and last."""
    row, column = (number(cell.attrib[f"start-{key}"]) for key in ("row", "col"))
    last_row, last_column = number(cell.get("end-row", row)), number(cell.get("end-col", column))
    return [row, column, last_row - row + 1, last_column - column + 1]


def _grid(table: Element) -> Grid | None:
    """The modern set gives only a box around each text, so those boxes decide the positions."""
    cells = table.findall("cell")
    if all("start-row" in cell.attrib for cell in cells):
        return grid_of(map(_cell, cells))
    boxes = as_boxes(map(coords_box, cells))
    rows, columns = _tracks(boxes[:, 1::2]), _tracks(boxes[:, ::2])
    return grid_of(
        Cell(down.start, across.start, len(down), len(across), as_box(box), "")
        for down, across, box in zip(rows, columns, boxes, strict=True)
    )


def _tracks(extents: Boxes) -> list[range]:
    """The rows or the columns that each extent covers. Each is founded by the first to end."""
    cores = extents + np.outer(np.diff(extents)[:, 0], [CORE_MARGIN, -CORE_MARGIN])
    points, middles = list[float](), list[float]()
    for start, end in sorted(cores.tolist(), key=lambda core: core[1]):
        if not points or start > points[-1]:
            points.append(end)
            middles.append((start + end) / 2)
    starts = np.searchsorted(points, cores[:, 0]).tolist()
    stops = np.searchsorted(middles, cores[:, 1], "right").tolist()
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True)]


def _cell(cell: Element) -> Cell:
    return labelled_cell(cell_place(cell), coords_box(cell), cell.findtext("content"))


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    return {
        label_path(page, "annotations", ".xml"): xml_text(
            E.document(
                *(E.table(E.Coords(points=outline(t.box)), score_of(page, t)) for t in page.tables),
                filename=page.file.name,
                width=figure(page.width),
                height=figure(page.height),
            )
        )
        for page in pages
    }
