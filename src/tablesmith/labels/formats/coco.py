"""COCO detection JSON: one file for the whole set."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from tablesmith.boxes import bounding_box
from tablesmith.labels.layout import without_upload_prefix
from tablesmith.labels.parsing import LabelFile, optional_number, stated_size, turned_box
from tablesmith.labels.types import TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles
from tablesmith.text import number


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    content = file.json
    if file.records and {"image_id", "bbox"} <= file.records[0].keys():
        raise ValueError("a bare COCO result list names no files; put it in a set's 'annotations'")
    if not isinstance(content, dict) or not {"images", "annotations"} & content.keys():
        return None
    if "data" in content and "images" not in content:
        return None  # one Label Studio task
    categories = {_key(category["id"]): category for category in content.get("categories") or []}
    regions: dict[str, list[Region]] = {_key(image["id"]): [] for image in content["images"]}
    if len(regions) < len(content["images"]):
        raise ValueError("two images share an id")
    for annotation in content["annotations"]:
        image = _key(annotation["image_id"])
        if image not in regions:
            raise ValueError(f"an annotation belongs to image {image}, which is not listed")
        regions[image].append(_region(annotation, categories))
    # Label Studio lists a page once for each time that it was annotated.
    repeats = Counter(str(image["file_name"]) for image in content["images"])
    latest = {str(image["file_name"]): image for image in content["images"]}
    return [
        Entry(
            [name, *without_upload_prefix(name)],
            regions[_key(image["id"])],
            size=stated_size(image.get("width"), image.get("height")),
            classes=tuple(str(category["name"]) for category in categories.values()),
            supersedes=repeats[name] > 1,
        )
        for name, image in latest.items()
    ]


def _key(identifier: object) -> str:
    return str(identifier).strip().removesuffix(".0")


def _region(annotation: dict[str, Any], categories: dict[str, dict[str, Any]]) -> Region:
    if annotation.get("bbox"):
        x, y, width, height = (number(value) for value in annotation["bbox"])
        box = bounding_box([x, y, x + width, y + height])
    else:
        box = bounding_box([number(v) for part in annotation["segmentation"] for v in part])
    if degrees := (annotation.get("attributes") or {}).get("rotation"):  # CVAT's
        box = turned_box(box, number(degrees), ((box[0] + box[2]) / 2, (box[1] + box[3]) / 2))
    key = _key(annotation.get("category_id", TABLE))
    if categories and key not in categories:
        raise ValueError(f"an annotation has category {key}, which is not listed")
    category, score = categories.get(key, {"name": key}), optional_number(annotation.get("score"))
    return Region(box, str(category["name"]), score, key, category.get("supercategory"))


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    images: list[dict[str, Any]] = []
    annotations: list[dict[str, Any]] = []
    for image_id, page in enumerate(pages, 1):
        size = {"width": round(page.width), "height": round(page.height)}
        images.append({"id": image_id, "file_name": page.file.as_posix(), **size})
        for table in page.tables:
            x0, y0, x1, y1 = table.box
            annotations.append(
                {
                    "id": len(annotations) + 1,
                    "image_id": image_id,
                    "category_id": 1,
                    "bbox": [round(value, 2) for value in (x0, y0, x1 - x0, y1 - y0)],
                    "area": round((x1 - x0) * (y1 - y0), 2),
                    "iscrowd": 0,
                    **({"score": round(table.score, 4)} if page.is_prediction else {}),
                }
            )
    categories = [{"id": 1, "name": TABLE}]
    content = {"info": {}, "images": images, "annotations": annotations, "categories": categories}
    return {Path("annotations.json"): json.dumps(content, indent=1) + "\n"}
