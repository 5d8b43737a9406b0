"""Label Studio's JSON and JSON-MIN exports: one task a page, in percent."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, quote, unquote, urlsplit

from tablesmith.boxes import as_box, bounding_box
from tablesmith.labels.parsing import LabelFile, optional_number, stated_size, turned_box
from tablesmith.labels.types import TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles
from tablesmith.text import number

Json = dict[str, Any]
UPLOAD_PREFIX = re.compile(r"(^|/)[0-9a-f]{8}-(?=[^/]*$)")
LOCAL_FILES = "/data/local-files/?d="


def read(file: LabelFile) -> list[Entry] | None:
    tasks = file.records
    if tasks and isinstance(tasks[0].get("data"), dict):
        return [entry for task in tasks if (entry := _task(task))]
    if any("annotation_id" in task for task in tasks):
        return [_entry(task, _flat_shapes(task)) for task in tasks if task.get("annotation_id")]
    return None


def _task(task: Json) -> Entry | None:
    done = task.get("annotations") or task.get("completions") or []
    done = [annotation for annotation in done if not annotation.get("was_cancelled")]
    guesses = [guess for guess in task.get("predictions") or [] if isinstance(guess, dict)]
    if not done and not guesses:
        return None
    chosen = max(
        reversed(done or guesses),
        key=lambda one: (bool(one.get("ground_truth")), one.get("updated_at") or ""),
    )
    # A shape and its label may be two results that share an id.
    shapes: dict[object, Json] = {}
    for index, result in enumerate(chosen["result"]):
        shapes.setdefault(result.get("id", index), {}).update(result, **result.get("value", {}))
    return _entry(task["data"], list(shapes.values()), is_prediction=not done)


def _flat_shapes(task: Json) -> list[Json]:
    lists = (value for value in task.values() if isinstance(value, list))
    return [shape for values in lists for shape in values if isinstance(shape, dict)]


def _entry(data: Json, shapes: list[Json], is_prediction: bool = False) -> Entry:
    shapes = [shape for shape in shapes if "points" in shape or {"x", "height"} <= shape.keys()]
    if any("item_index" in shape for shape in shapes):
        raise ValueError("a task holds several pages; make one task a page")
    texts = [value for value in data.values() if isinstance(value, str) and "." in value]
    url = urlsplit(data.get("image") or texts[0])
    name = parse_qs(url.query).get("d", [unquote(url.path)])[0]
    names = [name, UPLOAD_PREFIX.sub(r"\1", name)]
    regions = [_region(shape) for shape in shapes]
    size = _size(shapes[0]) if shapes else None
    return Entry(names, regions, size=size, frame="relative", is_prediction=is_prediction)


def _size(shape: Json) -> tuple[float, float] | None:
    return stated_size(shape.get("original_width"), shape.get("original_height"))


def _region(shape: Json) -> Region:
    if "points" in shape:
        box = bounding_box([number(value) / 100 for point in shape["points"] for value in point])
    else:
        # Rotation is about the top left corner, and true only in pixels.
        across, down = _size(shape) or (1, 1)
        scales = (across, down, across, down)
        keys = zip(("x", "y", "width", "height"), scales, strict=True)
        x, y, width, height = (number(shape[key]) / 100 * scale for key, scale in keys)
        box = turned_box((x, y, x + width, y + height), number(shape.get("rotation") or 0), (x, y))
        box = as_box(edge / scale for edge, scale in zip(box, scales, strict=True))
    labels = shape.get("rectanglelabels") or shape.get("polygonlabels") or shape.get("labels")
    return Region(box, str(labels[0]) if labels else None, optional_number(shape.get("score")))


def write(pages: list[LabelledPage]) -> LabelFiles:
    tasks = []
    for page in pages:
        results = []
        for index, table in enumerate(page.tables, 1):
            x0, y0, x1, y1 = table.box
            value = {
                "x": 100 * x0 / page.width,
                "y": 100 * y0 / page.height,
                "width": 100 * (x1 - x0) / page.width,
                "height": 100 * (y1 - y0) / page.height,
                "rotation": 0,
                "rectanglelabels": [TABLE],
            }
            results.append(
                {
                    "id": f"table{index}",
                    "type": "rectanglelabels",
                    "from_name": "label",
                    "to_name": "image",
                    "original_width": round(page.width),
                    "original_height": round(page.height),
                    "value": value,
                    **({"score": round(table.score, 4)} if page.is_prediction else {}),
                }
            )
        kind = "predictions" if page.is_prediction else "annotations"
        data = {"image": LOCAL_FILES + quote(page.file.as_posix())}
        tasks.append({"data": data, kind: [{"result": results}]})
    return {Path("tasks.json"): json.dumps(tasks, indent=1) + "\n"}
