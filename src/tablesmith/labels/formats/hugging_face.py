"""The `metadata.jsonl` of Hugging Face's image folders, whose boxes are COCO's: corner and size."""

from typing import Any

from tablesmith.boxes import bounding_box
from tablesmith.labels.parsing import LabelFile, stated_size
from tablesmith.labels.types import Entry, Region
from tablesmith.text import number

CLASS_KEYS = ("category", "categories", "category_id", "label", "labels")


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    if not file.records or not {"file_name", "objects"} <= file.records[0].keys():
        return None
    return [
        Entry(
            [str(record["file_name"])],
            [_region(each) for each in _objects(record["objects"] or [])],
            size=stated_size(record.get("width"), record.get("height")),
        )
        for record in file.records
    ]


def _objects(objects: Any) -> list[dict[str, Any]]:
    """They come as a list, or as one list for each field."""
    if isinstance(objects, list):
        return objects
    columns = {k: objects[k] for k in ("bbox", "bboxes", *CLASS_KEYS) if k in objects}
    if not {"bbox", "bboxes"} & columns.keys():
        raise KeyError("bbox")
    if len({len(values) for values in columns.values()}) > 1:
        raise ValueError("a page has different numbers of boxes and categories")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _region(fields: dict[str, Any]) -> Region:
    x, y, width, height = map(number, fields.get("bboxes") or fields["bbox"])
    label = next((str(fields[key]).removesuffix(".0") for key in CLASS_KEYS if key in fields), None)
    return Region(bounding_box([x, y, x + width, y + height]), label)
