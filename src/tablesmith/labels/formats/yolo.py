"""YOLO text: one file for each image, with one row for each box or outline, in fractions."""

import re
from pathlib import Path

from ruamel.yaml.error import MarkedYAMLError, YAMLError

from tablesmith.boxes import bounding_box
from tablesmith.errors import TablesmithError
from tablesmith.labels.parsing import LabelFile
from tablesmith.labels.types import TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, label_path
from tablesmith.text import is_number, number, parse_yaml, read_text

NAME_LISTS = ("classes.txt", "obj.names", "classes.names", "_darknet.labels", "darknet.labels")
NAME_MAPS = ("data.yaml", "dataset.yaml", "data.yml", "dataset.yml")
LARGEST_FRACTION = 1.5


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    if file.path.suffix.lower() != ".txt":
        return None
    lines = (line.partition("#")[0].strip() for line in file.text.split("\n"))
    rows = {index: _fields(line) for index, line in enumerate(lines, 1) if line}
    if not any(len(row) > 3 and all(map(is_number, row[1:])) for row in rows.values()):
        return None
    names = _class_names(file)
    regions = []
    for index, row in rows.items():
        try:
            regions.append(_region(row, names))
        except ValueError as error:
            raise ValueError(f"line {index}: {error}") from error
    return [Entry(file.own_names(), regions, frame="relative", classes=tuple(names.values()))]


def _fields(line: str) -> list[str]:
    fields = re.split(r"[,;]?\s+|;", line)
    return fields if len(fields) > 1 else line.split(",")


def _region(row: list[str], names: dict[str, str]) -> Region:
    values = [number(value) for value in row[1:]]
    if len(values) < 4:
        raise ValueError("expected a class and four numbers")
    score = values.pop() if len(values) % 2 else None
    if max(values) > LARGEST_FRACTION:
        raise ValueError(
            "the values look like pixels, so it is unclear whether they are corners or a "
            "centre and a size; divide them by the image's width and height"
        )
    if len(values) == 4:
        x, y, width, height = values
        values = [x - width / 2, y - height / 2, x + width / 2, y + height / 2]
    label = f"{number(row[0]):g}" if is_number(row[0]) else row[0]
    if names and is_number(label) and label not in names:
        raise ValueError(f"class {label} is not among the set's {len(names)} class names")
    return Region(bounding_box(values), names.get(label, label), score, label)


def _class_names(file: LabelFile) -> dict[str, str]:
    """From the nearest list beside the label file or above it, else the set's only one."""
    maps = {p: s["names"] for p, s in file.around.settings.items() if "names" in s}
    for folder in (folder for folder in file.path.parents if folder.is_relative_to(file.root)):
        own = sorted((p for p in maps if p.parent == folder), key=lambda p: p.name not in NAME_MAPS)
        if own and (own[0].name in NAME_MAPS or all(maps[p] == maps[own[0]] for p in own)):
            return _numbered(maps[own[0]], own[0])
        for path in (folder / name for name in NAME_LISTS):
            if path.is_file():
                return _numbered(re.findall(r".*\S", read_text(path)), path)
        if own:
            raise ValueError(f"{own[0].name} and {own[1].name} list different classes; remove one")
        if damaged := next((n for n in NAME_MAPS if (folder / n).is_file()), None):
            raise TablesmithError(f"{folder / damaged}: {_fault_of(folder / damaged)}")
    distinct = {str(names): path for path, names in maps.items()}
    return _numbered(maps[path := distinct.popitem()[1]], path) if len(distinct) == 1 else {}


def _fault_of(path: Path) -> str:
    try:
        parse_yaml(read_text(path))
    except MarkedYAMLError as error:
        return (
            f"line {error.problem_mark.line + 1} is not valid YAML, so it has no readable 'names'"
        )
    except (YAMLError, ValueError, RecursionError):
        return "not valid YAML, so it has no readable 'names'"
    return "has no readable 'names', which must list the classes"


def _numbered(names: object, path: Path) -> dict[str, str]:
    if not isinstance(names, dict | list):
        raise ValueError(f"{path.name} has no readable 'names'")
    pairs = names.items() if isinstance(names, dict) else enumerate(names)
    return {str(index): str(name).strip() for index, name in pairs}


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    files = {
        Path("classes.txt"): f"{TABLE}\n",
        Path("data.yaml"): f"train: images\nval: images\nnames:\n  0: {TABLE}\n",
    }
    for page in pages:
        rows = []
        for table in page.tables:
            x0, y0, x1, y1 = table.box
            centre = (x0 + x1) / 2 / page.width, (y0 + y1) / 2 / page.height
            size = (x1 - x0) / page.width, (y1 - y0) / page.height
            score = [table.score] if page.is_prediction else []
            rows.append(" ".join(["0", *(f"{value:.6f}" for value in (*centre, *size, *score))]))
        files[label_path(page, "labels", ".txt")] = "".join(f"{row}\n" for row in rows)
    return files
