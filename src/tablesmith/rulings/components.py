"""Section 2.3.3: the connected components of the Gabor mask, with writing split off by Hough."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages import Pixels
from tablesmith.rulings.filters import Response, enhance, gabor, grain, opened, otsu

MIN_LENGTH = 35  # pixels; shorter blobs are noise
MAX_LENGTH = 300  # ours: a line in several pieces survives one wrong verdict
MAX_THICKNESS = 9  # in places, a component that is thicker has writing on it
HOUGH_LENGTH = 80
HOUGH_BAND = 5
MAX_SLOPE = 0.1
MAX_COMPONENTS = 2500  # the longest; bounds the time that a page of noise takes


@dataclass(frozen=True)
class Component:
    """A roughly horizontal blob."""

    left: int
    top: int
    shape: NDArray[np.bool_]
    whole_length: int  # of the blob that it was cut from

    @property
    def length(self) -> int:
        return int(self.shape.shape[1])

    @property
    def window(self) -> tuple[slice, slice]:
        return np.s_[self.top : self.top + len(self.shape), self.left : self.left + self.length]

    def values(self, image: Pixels) -> Pixels:
        """Return the image's values at the component's pixels."""
        return np.asarray(image[self.window][self.shape])

    @cached_property
    def spine(self) -> NDArray[np.float64]:
        """The middle row of each column, on the page."""
        rows = np.arange(self.top, self.top + len(self.shape))
        return np.asarray(rows @ self.shape / self.shape.sum(0))

    def patch(self, image: Pixels, along: float, size: int, squeeze: float = 1) -> Pixels:
        """Cut a square at the share `along` of the component's length, turned horizontal."""
        column = round(along * (self.length - 1))
        first, last = max(0, column - size), min(self.length - 1, column + size)
        slope = (self.spine[last] - self.spine[first]) / (last - first)
        x = self.left + column - squeeze * size / 2
        y = self.spine[column] - (1 + slope * squeeze) * size / 2
        to_page = np.array([[squeeze, 0, x], [slope * squeeze, 1, y]])
        flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
        return cv2.warpAffine(image, to_page, (size, size), None, flags, cv2.BORDER_REPLICATE)


class View:
    """The enhanced page and its components, turned so that the wanted lines are horizontal."""

    def __init__(self, page: Pixels, is_vertical: bool) -> None:
        self.is_vertical = is_vertical
        self.page = cv2.transpose(page) if is_vertical else page
        self.response: Response = gabor(self.page)
        blobs = _components(otsu(opened(self.response, MIN_LENGTH), grain(self.response)))
        pieces = [piece for blob in blobs for part in _split_by_hough(blob) for piece in _cut(part)]
        self.components = sorted(pieces, key=lambda piece: -piece.whole_length)[:MAX_COMPONENTS]

    def mask(self, is_line: NDArray[np.bool_]) -> Pixels:
        """Return a mask of the components for which `is_line` is true."""
        mask = np.zeros_like(self.page)
        for index in np.flatnonzero(is_line).tolist():
            mask[self.components[index].window][self.components[index].shape] = 255
        return mask


def both_views(pixels: Pixels) -> tuple[View, View]:
    """Enhance a page, and return its views for horizontal and for vertical lines."""
    page = enhance(pixels)
    return View(page, is_vertical=False), View(page, is_vertical=True)


def _components(mask: Pixels, left: int = 0, top: int = 0) -> list[Component]:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    return [
        Component(left + x, top + y, labels[y : y + height, x : x + width] == label, width)
        for label, (x, y, width, height, _) in enumerate(stats.tolist())
        if label and width >= MIN_LENGTH
    ]


def _split_by_hough(blob: Component) -> list[Component]:
    """Figure 11: the straight pieces, and the rest."""
    if blob.length < 2 * HOUGH_LENGTH or blob.shape.sum(0).max() <= MAX_THICKNESS:
        return [blob]
    mask = blob.shape.view(np.uint8)
    # Top edges alone, as a thick line would give a fan of lines.
    edges = cv2.subtract(mask, np.pad(mask, ((1, 0), (0, 0)))[:-1])
    edges = cv2.dilate(edges, np.ones((2, 1), np.uint8))
    found = cv2.HoughLinesP(edges, 1, np.pi / 180, HOUGH_LENGTH // 2, None, HOUGH_LENGTH, 30)
    straight = np.zeros_like(mask)
    for x0, y0, x1, y1 in () if found is None else found.reshape(-1, 4).astype(int).tolist():
        if abs(y1 - y0) <= MAX_SLOPE * abs(x1 - x0):
            cv2.line(straight, (x0, y0 + 1), (x1, y1 + 1), 1, HOUGH_BAND)
    parts = cv2.bitwise_and(mask, straight), cv2.subtract(mask, straight)
    return [piece for part in parts for piece in _components(part, blob.left, blob.top)]


def _cut(blob: Component) -> Iterator[Component]:
    left = blob.left
    for shape in np.array_split(blob.shape, -(-blob.length // MAX_LENGTH), axis=1):
        top, bottom = np.flatnonzero(shape.any(1))[[0, -1]].tolist()
        yield Component(left, blob.top + top, shape[top : bottom + 1], blob.length)
        left += shape.shape[1]
