"""Boxes are (x0, y0, x1, y1) from the top left corner; `Boxes` is an array of such rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Box = tuple[float, float, float, float]
Boxes = NDArray[np.float64]
OUTWARD = np.array([-1, -1, 1, 1])  # times a margin, it grows a box


@dataclass(frozen=True)
class Table:
    box: Box
    score: float = 1.0
    cells: tuple[Box, ...] | None = None  # from detectors that find them

    def to_json(self) -> dict[str, Any]:
        content = {"box": _rounded(self.box), "score": round(self.score, 4)}
        return content if self.cells is None else content | {"cells": [*map(_rounded, self.cells)]}


class Cell(NamedTuple):
    row: int
    column: int
    row_span: int
    column_span: int
    box: Box
    text: str


@dataclass(frozen=True)
class ExtractedTable(Table):
    grid: tuple[Cell, ...] = ()
    text_from: str = "pdf"  # or "ocr"
    continues: bool = False  # from the page before
    opens_page: bool = field(default=False, repr=False)  # nothing of the page's text stands above
    closes_page: bool = field(default=False, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return _shape(self.grid)

    def rows(self) -> list[list[str]]:
        """A cell that spans has its text in its first place, and the others are empty."""
        return rows_of(self.grid)

    def to_json(self) -> dict[str, Any]:
        grid = [cell._asdict() | {"box": _rounded(cell.box)} for cell in self.grid]
        return super().to_json() | {
            "grid": grid,
            "text_from": self.text_from,
            "continues": self.continues,
        }


def rows_of(cells: Sequence[Cell]) -> list[list[str]]:
    count, width = _shape(cells)
    rows = [[""] * width for _ in range(count)]
    for cell in cells:
        rows[cell.row][cell.column] = cell.text
    return rows


def _shape(cells: Sequence[Cell]) -> tuple[int, int]:
    ends = [(cell.row + cell.row_span, cell.column + cell.column_span) for cell in cells]
    return max((end[0] for end in ends), default=0), max((end[1] for end in ends), default=0)


@dataclass(frozen=True)
class PageResult:
    """Which page, and its size in pixels (`px`) or PDF points (`pt`)."""

    source: str
    page: int
    width: float
    height: float
    unit: str

    def to_json(self) -> dict[str, Any]:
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
        return super().to_json() | {"tables": [table.to_json() for table in self.tables]}


def _rounded(box: Box) -> list[float]:
    return [round(edge, 2) for edge in box]


def as_boxes(boxes: Iterable[Sequence[float]] | NDArray[Any]) -> Boxes:
    return np.array(list(boxes), dtype=np.float64).reshape(-1, 4)


def as_box(edges: Iterable[float]) -> Box:
    x0, y0, x1, y1 = map(float, edges)
    return x0, y0, x1, y1


def bounding_box(coordinates: Sequence[float]) -> Box:
    """The box around a flat list of x, y, x, y, ..."""
    if len(coordinates) < 4 or len(coordinates) % 2:
        raise ValueError(f"an outline needs two or more x, y pairs, not {len(coordinates)} numbers")
    xs, ys = coordinates[::2], coordinates[1::2]
    return min(xs), min(ys), max(xs), max(ys)


def enclosing(boxes: Boxes) -> Boxes:
    """The one box around them all."""
    return np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])


def scaled(boxes: Boxes, x: float, y: float) -> Boxes:
    return np.asarray(boxes * [x, y, x, y])


def clipped(boxes: Boxes, width: float, height: float) -> Boxes:
    return boxes.clip(0, [width, height, width, height])


def sides(boxes: Boxes) -> NDArray[np.float64]:
    """Each box's width and height."""
    return boxes[:, 2:] - boxes[:, :2]


def areas(boxes: Boxes) -> NDArray[np.float64]:
    return np.asarray(sides(boxes).clip(0).prod(1))


def intersections(first: Boxes, second: Boxes) -> NDArray[np.float64]:
    low = np.maximum(first[:, None, :2], second[None, :, :2])
    high = np.minimum(first[:, None, 2:], second[None, :, 2:])
    return np.asarray((high - low).clip(0).prod(2))


def iou(first: Boxes, second: Boxes) -> NDArray[np.float64]:
    """Intersection over union, a row for each of `first` and a column for each of `second`."""
    shared = intersections(first, second)
    union = areas(first)[:, None] + areas(second)[None] - shared
    return np.asarray(shared / np.maximum(union, 1e-12))
