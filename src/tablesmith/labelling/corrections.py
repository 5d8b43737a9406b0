"""Boxes that a person corrected on `serve`'s page.

They lie beside the kept page, as a label file, until `review` shows them for confirmation.
"""

import json
from pathlib import Path

from tablesmith.boxes import Box, PageTables, Table, as_box, as_boxes, scaled
from tablesmith.files import read_cache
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
    placed = scaled(
        as_boxes(t.box for t in boxes.tables), width / boxes.width, height / boxes.height
    )
    page = PageTables(image, 1, width, height, "px", [Table(as_box(box)) for box in placed])
    return {image + SUFFIX: f"{json.dumps(page.to_json())}\n".encode()}


def corrected_boxes(image: Path) -> list[Box] | None:
    """Read the correction beside `image`. Returns None if it is missing or damaged."""
    try:
        return [as_box(t["box"]) for t in read_cache(Path(f"{image}{SUFFIX}"))["tables"]]
    except (KeyError, TypeError, ValueError, OSError):
        return None
