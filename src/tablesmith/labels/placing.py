"""An entry's boxes in its page's own units. What had to be assumed is returned as a note."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tablesmith.boxes import Boxes, Table, as_box, as_boxes, clipped, iou, scaled, sides
from tablesmith.labels.grids import Grid, fault_of
from tablesmith.labels.types import Entry, Region
from tablesmith.pages import Geometry
from tablesmith.pages.lines import Line

OVERSHOOT = 0.02  # of the page's side: allows for rounding and imprecise drawing
SAME_SHAPE = 0.02


class Note(NamedTuple):
    """Something that was assumed or left out in placing a page's boxes."""

    kind: str
    message: str


class Misplaced(Exception):
    """The labels cannot belong to this page as it is."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


def place(entry: Entry, page: Geometry, strict: bool = True) -> tuple[list[Table], list[Note]]:
    """Convert an entry's regions to tables in the page's unit.

    Args:
        entry: One page's labels, as the label file gives them.
        page: The real page's size.
        strict: With False, as for predictions, boxes outside the page are kept as they are.

    Returns:
        The tables, and notes on what was assumed.

    Raises:
        Misplaced: If the labels cannot belong to this page.
    """
    if not entry.regions:
        return [], []
    boxes, notes = _to_page_units(entry, page)
    scores = [1.0 if region.score is None else region.score for region in entry.regions]
    if not strict:
        return [Table(as_box(box), score) for box, score in zip(boxes, scores, strict=True)], notes
    inside = clipped(boxes, page.width, page.height)
    stray = (abs(boxes - inside) > OVERSHOOT * np.array([page.width, page.height] * 2) + 1).any(1)
    if stray.any():
        box = ", ".join(f"{edge:.0f}" for edge in boxes[stray][0])
        size = f"{page.width:.0f} x {page.height:.0f}"
        raise Misplaced(
            "stray_box", f"the box ({box}) extends beyond the page of {size} {page.unit}"
        )
    tables: dict[tuple[float, ...], Table] = {}
    for box, size, score in zip(inside, sides(inside), scores, strict=True):
        if size.min() < 1:
            notes.append(Note("empty_box", "a box without area was left out"))
        elif tuple(box) in tables:
            notes.append(Note("repeated_box", "a box that was listed twice counts once"))
        else:
            tables[tuple(box)] = Table(as_box(box), score)
    if not tables:
        raise Misplaced("empty_box", "its only boxes have no area")
    return list(tables.values()), notes


def place_grids(entry: Entry, page: Geometry, tables: list[Table]) -> list[Grid | None] | None:
    """Return the cells of each of the `tables` that `place` made of an entry, or None if none has.

    Raises:
        Misplaced: If a table's cells overlap, or lie outside it.
    """
    if not any(region.grid for region in entry.regions):
        return None
    grids: list[Grid | None] = [None] * len(tables)
    for order, region in enumerate(entry.regions, 1):
        if region.grid is None:
            continue
        parts = [region, *(Region(cell.box) for cell in region.grid.cells)]
        boxes, _ = _to_page_units(replace(entry, regions=parts), page)
        grid = region.grid.with_boxes(boxes[1:])
        if fault := fault_of(grid, as_box(boxes[0])):
            raise Misplaced("bad_cells", f"in table {order}, {fault}")
        grids[int(iou(boxes[:1], as_boxes(table.box for table in tables)).argmax())] = grid
    return grids


def place_lines(entry: Entry, page: Geometry) -> tuple[Line, ...]:
    """Scale an entry's ruling lines to the page. They are dropped if the shapes differ."""
    width, height = entry.size or (page.width, page.height)
    if not _same_shape(width, height, page):
        return ()
    scale = np.array([page.width / width, page.height / height])
    return tuple(Line(line.direction, line.points * scale) for line in entry.lines)


def _to_page_units(entry: Entry, page: Geometry) -> tuple[Boxes, list[Note]]:
    boxes = as_boxes(region.box for region in entry.regions)
    notes: list[Note] = []
    if entry.frame == "upward":
        boxes[:, [1, 3]] = page.height - boxes[:, [3, 1]]
        return boxes, notes
    width, height = entry.size or (page.width, page.height)
    if entry.frame == "relative":
        boxes = scaled(boxes, width, height)
    elif 0 < boxes.max() <= 1 and sides(boxes).min() > 0 and min(width, height) > 16:
        boxes = scaled(boxes, width, height)
        notes.append(Note("assumed", "values up to 1 were read as fractions of the page"))
    if max(abs(width - page.width), abs(height - page.height)) <= 1:
        return boxes, notes
    if _same_shape(width, height, page):
        notes.append(Note("assumed", "the labels state another size, and were scaled to the page"))
        return scaled(boxes, page.width / width, page.height / height), notes
    if page.orientation > 4 and _same_shape(height, width, page):
        notes.append(Note("assumed", "the labels ignore EXIF rotation, and were turned upright"))
        upright = _turned(scaled(boxes, 1 / width, 1 / height), page.orientation)
        return scaled(upright, page.width, page.height), notes
    raise Misplaced(
        "wrong_size",
        f"the labels are for {width:.0f} x {height:.0f}, but the page is "
        f"{page.width:.0f} x {page.height:.0f}; was it cropped or turned since?",
    )


def _same_shape(width: float, height: float, page: Geometry) -> bool:
    return abs(width * page.height / (height * page.width) - 1) <= SAME_SHAPE


def _turned(fractions: Boxes, orientation: int) -> Boxes:
    """EXIF orientations 5 to 8 are a transposition, then mirrorings."""
    boxes = fractions[:, [1, 0, 3, 2]]
    if orientation in (6, 7):
        boxes[:, [0, 2]] = 1 - boxes[:, [2, 0]]
    if orientation in (7, 8):
        boxes[:, [1, 3]] = 1 - boxes[:, [3, 1]]
    return boxes
