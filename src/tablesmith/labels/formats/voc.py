"""Pascal VOC: one XML file for each image. Corners are read as written, with no shift by one."""

from dataclasses import replace

import numpy as np
from lxml.builder import E

from tablesmith.boxes import Box, Boxes, areas, as_box, as_boxes, intersections
from tablesmith.labels.grids import MAX_POSITIONS, Grid, grid_of
from tablesmith.labels.parsing import LabelFile, corners_box, optional_number, stated_size
from tablesmith.labels.types import TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, label_path, score_of, xml_text
from tablesmith.tables import Cell

CORNERS = ("xmin", "ymin", "xmax", "ymax")
# The classes by which PubTables and FinTabNet label a table's structure.
ROW, COLUMN, HEADER = "table row", "table column", "table column header"
SPANS = ("table spanning cell", "table projected row header")
PARTS = {ROW, COLUMN, HEADER, *SPANS}


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("annotation")
    if root is None:
        return None
    regions = [
        Region(
            corners_box(item.findtext(f"bndbox/{corner}", f"no {corner}") for corner in CORNERS),
            item.findtext("name"),
            optional_number(item.findtext("score")),
        )
        for item in root.iterfind("object")
    ]
    if file.gives_cells:
        parts = [region for region in regions if region.label in PARTS]
        regions = [replace(r, grid=_grid(r.box, parts)) for r in regions if r.label not in PARTS]
    size = stated_size(root.findtext("size/width"), root.findtext("size/height"))
    return [Entry(file.own_names(root.findtext("filename")), regions, size=size)]


def _grid(table: Box, parts: list[Region]) -> Grid | None:
    """The cells are the crossings of the rows and columns, apart from those that a span covers."""

    def boxes_of(*labels: str) -> Boxes:
        boxes = as_boxes(part.box for part in parts if part.label in labels)
        return boxes[intersections(boxes, as_boxes([table]))[:, 0] > areas(boxes) / 2]

    rows, columns = boxes_of(ROW), boxes_of(COLUMN)
    if len(rows) * len(columns) > MAX_POSITIONS:
        raise ValueError(f"a table's rows times its columns exceed the limit of {MAX_POSITIONS:,}")
    rows, columns = rows[rows[:, 1].argsort()], columns[columns[:, 0].argsort()]
    ys, xs = rows[:, 1::2].mean(1), columns[:, ::2].mean(1)
    cells, is_taken = [], np.zeros((len(rows), len(columns)), bool)
    for box in boxes_of(*SPANS):
        down = np.flatnonzero((ys > box[1]) & (ys < box[3])).tolist()
        across = np.flatnonzero((xs > box[0]) & (xs < box[2])).tolist()
        if down and across and not is_taken[np.ix_(down, across)].any():
            is_taken[np.ix_(down, across)] = True
            cells.append(Cell(down[0], across[0], len(down), len(across), as_box(box), ""))
    for row, column in np.argwhere(~is_taken).tolist():
        edges = (columns[column, 0], rows[row, 1], columns[column, 2], rows[row, 3])
        cells.append(Cell(row, column, 1, 1, as_box(edges), ""))
    return grid_of(cells, int((ys < boxes_of(HEADER)[:, 3].max(initial=0)).sum()))


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    files = {}
    for page in pages:
        size = E.size(E.width(figure(page.width)), E.height(figure(page.height)), E.depth("3"))
        root = E.annotation(E.filename(page.file.name), size)
        for table in page.tables:
            corners = (E(tag, figure(edge)) for tag, edge in zip(CORNERS, table.box, strict=True))
            score = (E(tag, text) for tag, text in score_of(page, table).items())
            root.append(E.object(E.name(TABLE), E.difficult("0"), E.bndbox(*corners), *score))
        files[label_path(page, "Annotations", ".xml")] = xml_text(root)
    return files
