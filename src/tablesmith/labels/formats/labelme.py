"""LabelMe: one JSON file for each image."""

import math
from typing import Any

from tablesmith.boxes import Box, bounding_box
from tablesmith.labels.parsing import LabelFile, optional_number, stated_size
from tablesmith.labels.types import NO_CLASS, Entry, Region
from tablesmith.text import number


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    content = file.json
    if not isinstance(content, dict) or not {"shapes", "imagePath"} <= content.keys():
        return None
    shapes = content["shapes"]
    return [
        Entry(
            file.own_names(content["imagePath"]),
            [
                Region(_box(s), str(s.get("label") or NO_CLASS), optional_number(s.get("score")))
                for s in shapes
                if len(s["points"]) > 1
            ],
            size=stated_size(content.get("imageWidth"), content.get("imageHeight")),
            skipped=tuple("point" for shape in shapes if len(shape["points"]) < 2),
        )
    ]


def _box(shape: dict[str, Any]) -> Box:
    points = [(number(x), number(y)) for x, y in shape["points"]]
    if shape.get("shape_type") == "circle":
        (x, y), radius = points[0], math.dist(*points)
        return x - radius, y - radius, x + radius, y + radius
    return bounding_box([value for point in points for value in point])
