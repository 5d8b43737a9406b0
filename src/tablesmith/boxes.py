"""Boxes are (x0, y0, x1, y1) from the top left corner; `Boxes` is an array of such rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Box = tuple[float, float, float, float]
Boxes = NDArray[np.float64]
OUTWARD = np.array([-1, -1, 1, 1])  # add `OUTWARD * margin` to grow a box on every side


@dataclass(frozen=True)
class Table:
    """A detected or labelled table: its box, and a score from 0 to 1."""

    box: Box
    score: float = 1.0
    cells: tuple[Box, ...] | None = None  # from detectors that find them

    def to_json(self) -> dict[str, Any]:
        """Return the table as `detect` prints it."""
        content = {"box": rounded(self.box), "score": round(self.score, 4)}
        return content if self.cells is None else content | {"cells": [*map(rounded, self.cells)]}


@dataclass(frozen=True)
class PageResult:
    """A page's file and number, and its size in pixels (`px`) or PDF points (`pt`)."""

    source: str
    page: int
    width: float
    height: float
    unit: str

    def to_json(self) -> dict[str, Any]:
        """Return the page's source, number, size and unit as a JSON object."""
        return {
            "source": self.source,
            "page": self.page,
            "width": round(self.width, 2),
            "height": round(self.height, 2),
            "unit": self.unit,
        }


@dataclass(frozen=True)
class PageTables(PageResult):
    """What a detector found on one page, in the page's unit."""

    tables: list[Table]

    def to_json(self) -> dict[str, Any]:
        """Return the page and its tables, as one line of `detect`'s output."""
        return super().to_json() | {"tables": [table.to_json() for table in self.tables]}


def in_reading_order(tables: list[Table]) -> list[Table]:
    """Order tables from top to bottom, and those that stand side by side from left to right."""
    bands: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: table.box[1::-1]):
        if bands and any(_stand_side_by_side(other.box, table.box) for other in bands[-1]):
            bands[-1].append(table)
        else:
            bands.append([table])

    def column(table: Table, band: list[Table]) -> int:
        """How many tables stand wholly to its left."""
        return len({other.box[2] for other in band if other.box[2] <= _inner_left(table.box)})

    return [table for band in bands for table in sorted(band, key=partial(column, band=band))]


def _inner_left(box: Box) -> float:
    return box[0] + (box[2] - box[0]) / 10  # neighbouring boxes may overlap a little


def _stand_side_by_side(first: Box, second: Box) -> bool:
    shared = min(first[3], second[3]) - max(first[1], second[1])
    return shared > min(first[3] - first[1], second[3] - second[1]) / 2


def rounded(box: Box) -> list[float]:
    """Round a box's edges to two decimals, for output."""
    return [round(edge, 2) for edge in box]


def as_boxes(boxes: Iterable[Sequence[float]] | NDArray[Any]) -> Boxes:
    """Convert boxes to an array of shape (n, 4), which may be empty."""
    return np.array(list(boxes), dtype=np.float64).reshape(-1, 4)


def as_box(edges: Iterable[float]) -> Box:
    """Convert four numbers to a tuple of Python floats."""
    x0, y0, x1, y1 = map(float, edges)
    return x0, y0, x1, y1


def bounding_box(coordinates: Sequence[float]) -> Box:
    """Return the box around points that are given as a flat list of x, y, x, y, ...

    Raises:
        ValueError: If there are fewer than two points, or a coordinate is missing.
    """
    if len(coordinates) < 4 or len(coordinates) % 2:
        raise ValueError(f"an outline needs two or more x, y pairs, not {len(coordinates)} numbers")
    xs, ys = coordinates[::2], coordinates[1::2]
    return min(xs), min(ys), max(xs), max(ys)


def enclosing(boxes: Boxes) -> Boxes:
    """Return the smallest box that contains all the boxes."""
    return np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])


def scaled(boxes: Boxes, x: float, y: float) -> Boxes:
    """Multiply the horizontal coordinates of `boxes` by `x`, and the vertical ones by `y`."""
    return np.asarray(boxes * [x, y, x, y])


def clipped(boxes: Boxes, width: float, height: float) -> Boxes:
    """Clip `boxes` to a page of this `width` and `height`."""
    return boxes.clip(0, [width, height, width, height])


def sides(boxes: Boxes) -> NDArray[np.float64]:
    """Return each box's width and height."""
    return boxes[:, 2:] - boxes[:, :2]


def areas(boxes: Boxes) -> NDArray[np.float64]:
    """Return each box's area. An inverted box has an area of 0."""
    return np.asarray(sides(boxes).clip(0).prod(1))


def intersections(first: Boxes, second: Boxes) -> NDArray[np.float64]:
    """Return the shared areas, with a row for each of `first` and a column for each of `second`."""
    low = np.maximum(first[:, None, :2], second[None, :, :2])
    high = np.minimum(first[:, None, 2:], second[None, :, 2:])
    return np.asarray((high - low).clip(0).prod(2))


def iou(first: Boxes, second: Boxes) -> NDArray[np.float64]:
    """Return the intersection over union of each pair of boxes.

    Returns:
        A matrix with a row for each of `first` and a column for each of `second`.
    """
    shared = intersections(first, second)
    union = areas(first)[:, None] + areas(second)[None] - shared
    return np.asarray(shared / np.maximum(union, 1e-12))
