"""Band splicing: pages cut at blank rows outside their tables, and stacked into new ones."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, scaled
from tablesmith.pages import Pixels

BLANK = 215  # a cut passes through nothing darker
CLEARANCE = 1  # pixels between a cut and a table
MAX_BANDS = 6


class Sample(NamedTuple):
    """A training image with its tables' boxes, in pixels."""

    pixels: Pixels
    boxes: Boxes

    def transposed(self) -> "Sample":
        """Return the page and its boxes with rows and columns exchanged."""
        return Sample(cv2.transpose(self.pixels), self.boxes[:, [1, 0, 3, 2]])


def blank_rows(page: Sample) -> NDArray[np.intp]:
    """Return the rows at which the page can be cut: blank, and clear of every table."""
    margin = page.pixels.shape[1] // 25  # where scanners leave shadows
    is_blank = page.pixels[:, margin : -margin or None].min(1) >= BLANK
    for _, top, _, bottom in page.boxes:
        is_blank[max(0, int(top) - CLEARANCE) : int(np.ceil(bottom)) + CLEARANCE] = False
    return np.flatnonzero(is_blank)


def splice_bands(page: Sample, draw: Callable[[], Sample], rng: Random) -> Sample:
    """Stack the top of `page` and bands of pages from `draw`, to about the same height."""
    height, width = page.pixels.shape
    cuts = blank_rows(page)
    if len(cuts) < height // 10:
        return page
    bands = [_band(page, 0, _nearest(cuts, height * rng.uniform(0.05, 0.6)))]
    for _ in range(MAX_BANDS):
        room = height - sum(len(band.pixels) for band in bands)
        if room < height // 8:
            break
        other = draw()
        cuts = blank_rows(other)
        if len(cuts) < 2 or not 0.75 < other.pixels.shape[1] / width < 1.33:
            continue
        length = min(room, height * rng.uniform(0.15, 0.6))
        start = rng.uniform(0.05, 0.8) * len(other.pixels)
        if len(other.boxes) and rng.random() < 0.5:
            start = rng.choice(other.boxes.tolist())[1] - rng.uniform(0, 0.4) * length
        top = _nearest(cuts, start)
        bottom = _nearest(cuts, top + length)
        if 0 < bottom - top < room + height // 10:
            bands.append(_band(other, top, bottom))
    joined = _stack(bands, width, gap=rng.randint(2, 6))
    missing = max(height // 30, height - len(joined.pixels))
    return Sample(np.pad(joined.pixels, ((0, missing), (0, 0)), constant_values=255), joined.boxes)


def splice_columns(left: Sample, right: Sample) -> Sample:
    """Put one page's left column beside another's right, if both have a gutter near the middle."""
    halves = []
    for page, is_left in ((left.transposed(), True), (right.transposed(), False)):
        cuts, width = blank_rows(page), len(page.pixels)
        if not len(cuts) or abs((gutter := _nearest(cuts, width / 2)) - width / 2) > width / 8:
            return left
        halves.append(_band(page, 0, gutter) if is_left else _band(page, gutter, width))
    return _stack(halves, len(left.pixels), gap=4).transposed()


def _nearest(cuts: NDArray[np.intp], row: float) -> int:
    return int(cuts[np.abs(cuts - row).argmin()])


def _band(page: Sample, top: int, bottom: int) -> Sample:
    inside = (page.boxes[:, 1] >= top) & (page.boxes[:, 3] <= bottom)
    return Sample(page.pixels[top:bottom], page.boxes[inside] - [0, top, 0, top])


def _stack(bands: list[Sample], width: int, gap: int) -> Sample:
    rows, boxes, top = [], [], 0
    for pixels, band_boxes in bands:
        if len(pixels):
            rows += [cv2.resize(pixels, (width, len(pixels))), np.full((gap, width), 255, np.uint8)]
            boxes.append(
                scaled(band_boxes, width / pixels.shape[1], 1) + np.array([0, top, 0, top])
            )
            top += len(pixels) + gap
    if not rows:
        return Sample(np.full((gap, width), 255, np.uint8), np.empty((0, 4)))
    return Sample(np.vstack(rows), np.concatenate(boxes))
