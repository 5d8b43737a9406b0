"""Boxes and cells that a person corrected on `serve`'s page.

They lie beside the kept page, as a label file, until `review` shows them for confirmation.
"""

import json
from pathlib import Path

from tablesmith.boxes import Box, PageTables, as_box, as_boxes, scaled
from tablesmith.files import read_cache
from tablesmith.labels.formats.jsonl import read_grid
from tablesmith.labels.grids import Grid, TableWithGrid, with_grids
from tablesmith.pages import Pixels

SUFFIX = ".corrected.jsonl"


def correction_file(image: str, boxes: PageTables, pixels: Pixels) -> dict[str, bytes]:
    """Build the label file for a page that `serve` saves as an image.

    Args:
        image: The image's file name.
        boxes: The corrected boxes, in the unit of the uploaded page.
        pixels: The image, to whose size the boxes are scaled.

    Returns:
        The label file's content, by its name.
    """
    height, width = pixels.shape
    factors = width / boxes.width, height / boxes.height
    placed = [as_box(box) for box in scaled(as_boxes(t.box for t in boxes.tables), *factors)]
    known = (table.grid for table in boxes.tables if isinstance(table, TableWithGrid))
    grids = (grid.with_boxes(scaled(grid.boxes, *factors)) for grid in known if grid)
    page = PageTables(image, 1, width, height, "px", with_grids(placed, grids))
    return {image + SUFFIX: f"{json.dumps(page.to_json())}\n".encode()}


def corrected_boxes(image: Path) -> list[Box] | None:
    """Read the correction beside `image`. Returns None if it is missing or damaged."""
    try:
        return [as_box(t["box"]) for t in read_cache(Path(f"{image}{SUFFIX}"))["tables"]]
    except (KeyError, TypeError, ValueError, OSError):
        return None


def corrected_grids(image: Path) -> list[Grid]:
    """Read the cells in the correction beside `image`. A damaged one has none."""
    try:
        return list(filter(None, map(read_grid, read_cache(Path(f"{image}{SUFFIX}"))["tables"])))
    except (KeyError, TypeError, ValueError, OSError):
        return []
