"""The VGG Image Annotator, versions 1 and 2: its project file, and its JSON and CSV exports."""

import csv
import io
import json
from typing import Any

from tablesmith.boxes import Box, bounding_box
from tablesmith.labels.parsing import LabelFile
from tablesmith.labels.types import NO_CLASS, TABLE, Entry, Region
from tablesmith.text import number

Json = dict[str, Any]
CLASS_ATTRIBUTES = ("class", "label", "type", "category", "name")


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    if "region_shape_attributes" in file.text.partition("\n")[0] and file.json is None:
        return _entries(_csv_images(file.text))
    if not isinstance(file.json, dict):
        return None
    images = list(file.json.get("_via_img_metadata", file.json).values())
    if images and all(isinstance(i, dict) and {"filename", "regions"} <= i.keys() for i in images):
        return _entries(images)
    return None


def _csv_images(text: str) -> list[Json]:
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    images: dict[str, list[Json]] = {}
    for row in csv.DictReader(io.StringIO(text.removeprefix("#")), delimiter=delimiter):
        shape, attributes = (
            json.loads(row[f"region_{k}attributes"] or "{}") for k in ("shape_", "")
        )
        regions = images.setdefault(row["filename"], [])
        if shape:
            regions.append({"shape_attributes": shape, "region_attributes": attributes})
    return [{"filename": name, "regions": regions} for name, regions in images.items()]


def _entries(images: list[Json]) -> list[Entry]:
    by_image = [[*r.values()] if isinstance(r := i["regions"], dict) else r for i in images]
    attribute = _class_attribute([r.get("region_attributes") or {} for rs in by_image for r in rs])
    entries = []
    for image, regions in zip(images, by_image, strict=True):
        boxes = [_box(region["shape_attributes"]) for region in regions]
        found = [
            Region(
                box, attribute and _value((region.get("region_attributes") or {}).get(attribute))
            )
            for box, region in zip(boxes, regions, strict=True)
            if box
        ]
        entries.append(Entry([image["filename"]], found, skipped=("point",) * boxes.count(None)))
    return entries


def _class_attribute(attributes: list[Json]) -> str | None:
    """People name their attributes freely: the one that says `table`, else the likeliest."""
    keys = list(dict.fromkeys(key for each in attributes for key in each if _value(each[key])))
    return max(
        keys,
        key=lambda key: (
            any(TABLE in _value(each.get(key)).casefold() for each in attributes),
            key.casefold() in CLASS_ATTRIBUTES,
        ),
        default=None,
    )


def _value(value: object) -> str:
    if isinstance(value, dict):  # check boxes
        return next((str(key) for key, ticked in value.items() if ticked), NO_CLASS)
    return NO_CLASS if value is None else str(value).strip()


def _box(shape: Json) -> Box | None:
    if "width" in shape:
        x, y, width, height = (number(shape[key]) for key in ("x", "y", "width", "height"))
        return bounding_box([x, y, x + width, y + height])
    if "all_points_x" in shape:
        points = zip(shape["all_points_x"], shape["all_points_y"], strict=True)
        return bounding_box([number(value) for point in points for value in point])
    if "r" in shape or "rx" in shape:
        x, y = number(shape["cx"]), number(shape["cy"])
        across, down = (number(shape.get(key, shape.get("r"))) for key in ("rx", "ry"))
        return x - across, y - down, x + across, y + down
    return None
