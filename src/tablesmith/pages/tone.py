"""Resizing that keeps thin rules, and ink measured against the page's own paper."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages.page import WORKING_SIZE, Pixels

DARK_PAPER = 100  # below this grey, text is taken to be lighter than its ground
MIN_CONTRAST = 48  # keeps the grain of a blank page from becoming ink
INK_PERCENTILE = 0.995


class Tone(NamedTuple):
    """The grey level of a page's paper, and the contrast of its ink."""

    paper: float
    contrast: float  # paper less ink: negative for light text on dark


def resized(pixels: Pixels, width: int, height: int) -> Pixels:
    """Resize `pixels` to `width` and `height` without losing thin rules."""
    # OpenCV halves far faster than it averages by any other factor.
    while pixels.shape[0] >= 2 * height and pixels.shape[1] >= 2 * width:
        half = (pixels.shape[1] // 2, pixels.shape[0] // 2)
        pixels = cv2.resize(pixels, half, interpolation=cv2.INTER_AREA)
    rows, columns = pixels.shape[:2]
    if rows > height or columns > width:
        smaller = (min(columns, width), min(rows, height))
        pixels = cv2.resize(pixels, smaller, interpolation=cv2.INTER_AREA)
    return cv2.resize(pixels, (width, height), interpolation=cv2.INTER_LINEAR)


def measure_tone(pixels: Pixels) -> Tone:
    """Measure the grey level of a page's paper, and the contrast of its ink."""
    columns = np.ascontiguousarray(pixels[:, ::3])  # as good a sample, and quicker
    counts = cv2.calcHist([columns], [0], None, [256], [0, 256]).ravel().astype(np.float64)
    shares = [1 - INK_PERCENTILE, 0.5, INK_PERCENTILE]
    darkest, paper, lightest = np.searchsorted(counts.cumsum() / counts.sum(), shares).tolist()
    contrast = max(paper - darkest, lightest - paper, MIN_CONTRAST)
    return Tone(paper, -contrast if paper < DARK_PAPER else contrast)


def to_ink(pixels: Pixels, tone: Tone) -> NDArray[np.float32]:
    """Rescale `pixels` by their `tone`, so that paper is 0 and the strongest ink is about 1."""
    table = ((tone.paper - np.arange(256)) / tone.contrast).clip(-1, 1.5).astype(np.float32)
    return np.asarray(cv2.LUT(pixels, table), dtype=np.float32)


def halves(input_size: int) -> bool:
    """Tell whether a page is halved before resizing, which is faster for a small input."""
    return input_size < WORKING_SIZE // 2


def network_input(pixels: Pixels, size: int) -> NDArray[np.float32]:
    """Stretch a page's `pixels` to a square of `size` pixels, and convert them to ink."""
    rows, columns = (max(1, side // 2) for side in pixels.shape)
    if halves(size) and max(rows, columns) >= WORKING_SIZE // 2:
        pixels = resized(pixels[: 2 * rows, : 2 * columns], columns, rows)  # no odd last line
    square = resized(pixels, size, size)
    return to_ink(square, measure_tone(square))
