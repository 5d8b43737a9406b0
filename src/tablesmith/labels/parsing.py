"""A label file, decoded and parsed once for whichever format claims it."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from lxml import etree
from ruamel.yaml.error import YAMLError

from tablesmith.boxes import Box, bounding_box
from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.labels.layout import without_upload_prefix
from tablesmith.text import number, parse_yaml, read_text

Element: TypeAlias = etree._Element
MAX_YAML_BYTES = 2**20


class SetFiles:
    """What a label file may need to know of the files around it."""

    def __init__(self, root: Path, has_page: Callable[[str], bool] = lambda _: False) -> None:
        self.root, self.has_page = root, has_page

    @cached_property
    def all(self) -> list[Path]:
        return walk(self.root)

    @cached_property
    def settings(self) -> dict[Path, dict[Any, Any]]:
        """Each YAML file that can be read, by its path."""
        found = {}
        for path in self.all:
            if path.suffix.lower() in (".yaml", ".yml") and path.stat().st_size < MAX_YAML_BYTES:
                with suppress(YAMLError, TablesmithError, ValueError, RecursionError):
                    found[path] = parse_yaml(read_text(path))
        return {path: content for path, content in found.items() if isinstance(content, dict)}


class LabelFile:
    """One label file. Its text, XML and JSON are each parsed on first use."""

    def __init__(self, path: Path, root: Path, around: SetFiles | None = None) -> None:
        """Describe a label file, without reading it yet.

        Args:
            path: The file.
            root: The labelled folder that holds it.
            around: The other files of that folder, if they have been listed already.
        """
        self.path = path
        self.root = root  # nothing above it is read
        self.around = around or SetFiles(root)
        self.gives_cells = False  # the tables' cells are read too
        whole = read_text(path)
        self.text = whole.strip()
        self._first_line = 1 + whole.count("\n", 0, len(whole) - len(whole.lstrip()))

    @cached_property
    def xml(self) -> Element | None:
        """The root element, with namespaces removed; None if the file is not XML."""
        if not self.text.startswith("<"):
            return None
        if "<!ENTITY" in self.text:
            raise ValueError("it declares XML entities, which are not expanded; remove them")
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
        try:
            root = etree.fromstring(re.sub(r"^<\?xml[^>]*\?>", "", self.text).encode(), parser)
        except etree.XMLSyntaxError as error:
            raise ValueError(f"not well-formed XML ({error.msg})") from error
        for element in root.iter(etree.Element):
            element.tag = str(element.tag).rpartition("}")[2]
        return root

    @cached_property
    def json(self) -> Any:
        """The JSON value, with JSON Lines as a list; None if the file is not JSON."""
        suffix = self.path.suffix.lower()
        is_meant = self.text.startswith(("{", "[")) or ("json" in suffix and "{" in self.text)
        if not is_meant or suffix in (".csv", ".tsv"):
            return None
        if self.json_lines:
            return [_json_line(line, number) for number, line in self.json_lines]
        try:
            return json.loads(self.text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"not valid JSON ({error})") from error

    @cached_property
    def json_lines(self) -> list[tuple[int, str]]:
        """Each line that is not blank, after its number, if the file is in JSON Lines."""
        if not re.search(r"\}\s*\n\s*\{|\A\{.+\n\{", self.text):
            return []
        lines = enumerate(self.text.split("\n"), self._first_line)
        return [(number, line) for number, line in lines if line.strip()]

    @property
    def records(self) -> list[dict[str, Any]]:
        """The JSON objects at the top of the file."""
        values = self.json if isinstance(self.json, list) else [self.json]
        return values if all(isinstance(value, dict) for value in values) else []

    @contextmanager
    def naming_line(self, index: int) -> Iterator[None]:
        """In JSON Lines, make an error about the record with this index name its line."""
        try:
            yield
        except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
            if not self.json_lines:
                raise
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise ValueError(f"line {self.json_lines[index][0]}: {cause}") from error

    def xml_root(self, tag: str) -> Element | None:
        """Return the root element if the file is XML and its root has this tag."""
        return self.xml if self.xml is not None and self.xml.tag == tag else None

    def own_names(self, stated: str | None = None) -> list[str]:
        """Return the page names to try.

        The label file's stem is first, as the `stated` name is often stale.
        """
        stem = self.path.stem
        return [stem, *without_upload_prefix(stem), *([stated.strip()] if stated else [])]


def outline_box(points: str) -> Box:
    """Return the box around the points in a text such as `1,2 3,4`."""
    return bounding_box(_numbers(points))


def _numbers(points: str) -> list[float]:
    return [number(value) for value in re.split(r"[\s,;]+", points.strip())]


def coords_box(owner: Element) -> Box:
    """Return the box around an element's own `Coords`."""
    return bounding_box(own_coords(owner))


def own_coords(owner: Element) -> list[float]:
    """Return the x, y, x, y, ... of an element's own `Coords`, not those of its cells.

    Raises:
        ValueError: If it has none.
    """
    coords = owner.find("Coords")
    if coords is None:
        raise ValueError(f"the {owner.tag} on line {owner.sourceline} has no Coords")
    if "points" in coords.attrib:
        return _numbers(coords.attrib["points"])
    return [number(point.attrib[axis]) for point in coords for axis in "xy"]


def corners_box(values: Iterable[object]) -> Box:
    """Parse two opposite corners, in any order, as a box."""
    x0, y0, x1, y1 = (number(value) for value in values)
    return bounding_box([x0, y0, x1, y1])


def turned_box(box: Box, degrees: float, pivot: tuple[float, float]) -> Box:
    """Return the axis-aligned box around a rectangle that is rotated clockwise about `pivot`."""
    if not degrees:
        return box
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    coordinates = []
    for x in (box[0] - pivot[0], box[2] - pivot[0]):
        for y in (box[1] - pivot[1], box[3] - pivot[1]):
            coordinates += [pivot[0] + x * cos - y * sin, pivot[1] + x * sin + y * cos]
    return bounding_box(coordinates)


def stated_size(width: object, height: object) -> tuple[float, float] | None:
    """Parse a page's size. Returns None where a tool left it out or wrote zeros."""
    if not width or not height:
        return None
    size = number(width), number(height)
    return size if min(size) > 0 else None


def optional_number(value: object) -> float | None:
    """Parse a number. An empty or missing value gives None."""
    return None if value is None or value == "" else number(value)


def _json_line(line: str, number: int) -> Any:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        cause = f"{error.msg}, at character {error.colno}"
        raise ValueError(f"line {number} is not valid JSON ({cause})") from error
    except RecursionError as error:
        raise ValueError(f"line {number} is nested too deeply") from error
