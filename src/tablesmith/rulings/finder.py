"""A page becomes a mask by one of the paper's four solutions, then lines and cells."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from tablesmith.boxes import PageResult
from tablesmith.errors import TablesmithError
from tablesmith.pages import Document, Pixels
from tablesmith.pages.lines import Line
from tablesmith.rulings.classifier import BUNDLED, Classifier
from tablesmith.rulings.components import both_views
from tablesmith.rulings.filters import PAGE_SIZE, enhance, gabor_mask, hessian_mask
from tablesmith.rulings.grid import Cell, build_grid
from tablesmith.rulings.tracing import trace_lines

FILTERS = {"hessian": hessian_mask, "gabor": gabor_mask}
METHODS = (*FILTERS, "features", "transfer")
DEFAULT_METHOD = "features"


@dataclass(frozen=True)
class PageRulings(PageResult):
    """Lines and cells in the page's own units. The mask's long side is `PAGE_SIZE`."""

    lines: list[Line]
    cells: list[Cell]
    mask: Pixels

    def to_json(self) -> dict[str, Any]:
        """Return the page and its lines, as `tablesmith rulings` prints them."""
        return super().to_json() | {"lines": [line.to_json() for line in self.lines]}


class RulingFinder:
    """Finds the ruling lines of handwritten registers."""

    def __init__(self, method: str | None = None, model: Path | None = None) -> None:
        """Choose how lines are found.

        Args:
            method: One of `METHODS`. By default, that of `model`, or else `features`.
            model: A classifier's file, in place of the bundled one.

        Raises:
            TablesmithError: If the method is unknown, or is not the one that the classifier was
                trained for.
        """
        if method is not None and method not in METHODS:
            raise TablesmithError(f"no method {method!r}; choose from {', '.join(METHODS)}")
        self.method, self._classifier = method or DEFAULT_METHOD, None
        if model or self.method not in FILTERS:
            self._classifier = Classifier.load(model or BUNDLED / f"{self.method}.safetensors")
            self.method = self._classifier.describe.method
        if method not in (None, self.method):
            raise TablesmithError(f"{model}: trained for the method {self.method}, not {method}")

    def find(self, document: Document, number: int) -> PageRulings:
        """Find the ruling lines and cells on page `number` of `document`."""
        page = document.page(number, PAGE_SIZE)
        horizontal, vertical = self._masks(page.pixels)
        grid = build_grid(trace_lines(horizontal), trace_lines(vertical))
        size = np.array([page.width, page.height])
        scale = size / page.pixels.shape[::-1]
        return PageRulings(
            page.source,
            number,
            page.width,
            page.height,
            page.unit,
            [Line(line.direction, (line.points * scale).clip(0, size)) for line in grid.lines],
            [cell._replace(outline=(cell.outline * scale).clip(0, size)) for cell in grid.cells],
            cv2.bitwise_or(horizontal, cv2.transpose(vertical)),
        )

    def _masks(self, pixels: Pixels) -> list[Pixels]:
        """Of the horizontal lines, and transposed of the vertical ones."""
        if self._classifier is None:
            page = enhance(pixels)
            return [FILTERS[self.method](turned) for turned in (page, cv2.transpose(page))]
        views = both_views(pixels)
        return [a.mask(self._classifier.classify(a, b)) for a, b in (views, views[::-1])]
