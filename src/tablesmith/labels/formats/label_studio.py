"""Label Studio's JSON and JSON-MIN exports: one task for each page, in percent."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, quote, unquote, urlsplit

from tablesmith.boxes import as_box, bounding_box
from tablesmith.labels.layout import without_upload_prefix
from tablesmith.labels.parsing import LabelFile, optional_number, stated_size, turned_box
from tablesmith.labels.types import NO_CLASS, TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles
from tablesmith.pages import has_page_suffix
from tablesmith.text import number

Json = dict[str, Any]
LOCAL_FILES = "/data/local-files/?d="
PLACE = ("x", "y", "width", "height", "rotation", "points", "item_index")
LABEL_KEYS = ("rectanglelabels", "polygonlabels", "labels")
CONFIG = f"""<View>
  <Image name="image" value="$image" zoom="true" zoomControl="true"/>
  <RectangleLabels name="label" toName="image">
    <Label value="{TABLE}" selected="true"/>
  </RectangleLabels>
</View>
"""


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    tasks = file.records
    if tasks and isinstance(tasks[0].get("data"), dict):
        entries = [entry for task in tasks for entry in _task(task)]
    elif any("annotation_id" in task for task in tasks):
        # JSON-MIN repeats a task for each of its annotations.
        done = [
            task for task in tasks if task.get("annotation_id") and not task.get("was_cancelled")
        ]
        done.sort(key=lambda task: (task.get("updated_at") or "", number(task["annotation_id"])))
        latest = {tuple(_images(task)): task for task in done}
        entries = [entry for task in latest.values() for entry in _pages(task, _flat_shapes(task))]
    else:
        return None
    if any(region.label for entry in entries for region in entry.regions):
        return entries
    return [replace(e, regions=[replace(r, label=None) for r in e.regions]) for e in entries]


def _task(task: Json) -> list[Entry]:
    done = task.get("annotations") or task.get("completions") or []
    done = [annotation for annotation in done if not annotation.get("was_cancelled")]
    guesses = [guess for guess in task.get("predictions") or [] if isinstance(guess, dict)]
    if not done and not guesses:
        return []
    chosen = max(
        reversed(done or guesses),
        key=lambda one: (bool(one.get("ground_truth")), one.get("updated_at") or ""),
    )
    # A shape and its label may be two results that share an id.
    shapes: dict[object, Json] = {}
    for index, result in enumerate(chosen["result"]):
        shapes.setdefault(result.get("id", index), {}).update(result, **result.get("value", {}))
    return _pages(task["data"], list(shapes.values()), is_prediction=not done)


def _flat_shapes(task: Json) -> list[Json]:
    """Without ids, a shape and its label are known by their place."""
    shapes: dict[str, Json] = {}
    for values in task.values():
        for shape in values if isinstance(values, list) else ():
            if isinstance(shape, dict):
                shapes.setdefault(str([shape.get(key) for key in PLACE]), {}).update(shape)
    return list(shapes.values())


def _images(data: Json) -> list[str]:
    """The task's pages: the field `image`, else the first that names pictures."""
    fields = ([v] if isinstance(v, str) else v for v in (data.get("image"), *data.values()))
    texts = [v for v in fields if isinstance(v, list) and v and all(isinstance(t, str) for t in v)]
    names = [[_file_name(text) for text in each] for each in texts]
    pictures = (each for each in names if has_page_suffix(each[0]))
    if not (found := next(pictures, None) or next((n for n in names if "/" in n[0]), None)):
        raise ValueError("a task names no image")
    return found


def _file_name(address: str) -> str:
    url = urlsplit(address)
    return parse_qs(url.query).get("d", [unquote(url.path)])[0]


def _pages(data: Json, shapes: list[Json], is_prediction: bool = False) -> list[Entry]:
    names = _images(data)
    drawn = [shape for shape in shapes if "points" in shape or {"x", "height"} <= shape.keys()]
    if len(names) > 1 and any("item_index" not in shape for shape in drawn):
        raise ValueError("it does not say which of a task's pages a box is on; export JSON instead")
    if any(not 0 <= shape.get("item_index", 0) < len(names) for shape in drawn):
        raise ValueError(f"a box lies on a page that the task of {names[0]} does not have")
    others = [s for s in shapes if s not in drawn and {"x", "rle"} & s.keys()]
    entries = []
    for index, name in enumerate(names):
        own = [shape for shape in drawn if shape.get("item_index", 0) == index]
        entries.append(
            Entry(
                [name, *without_upload_prefix(name)],
                [_region(shape) for shape in own],
                size=_size(own[0]) if own else None,
                frame="relative",
                is_prediction=is_prediction,
                skipped=tuple(
                    "brush stroke" if "rle" in shape else "point or ellipse"
                    for shape in others
                    if shape.get("item_index", 0) == index
                ),
            )
        )
    return entries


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
    label = next((str(shape[key][0]) for key in LABEL_KEYS if shape.get(key)), NO_CLASS)
    return Region(box, label, optional_number(shape.get("score")))


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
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
        task: Json = {"data": {"image": LOCAL_FILES + quote(page.file.as_posix())}}
        if page.is_prediction:
            score = round(min((table.score for table in page.tables), default=0), 4)
            task["predictions"] = [
                {"model_version": "tablesmith", "score": score, "result": results}
            ]
        else:
            task["annotations"] = [{"result": results}]
        tasks.append(task)
    return {
        Path("tasks.json"): json.dumps(tasks, indent=1) + "\n",
        Path("labelling-config.xml"): CONFIG,
        Path("README.md"): Path(__file__).with_name("label_studio_steps.md").read_text(),
    }
