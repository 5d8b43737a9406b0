"""The strips that the edge refiner looks at, in training and in detection alike.

A strip lies across one side of a box, turned so that outside is up, and squeezed along the side.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import OUTWARD, Boxes, clipped, sides
from tablesmith.pages import Pixels
from tablesmith.pages.tone import Tone, to_ink

REACH = 64  # pixels either side of the edge
STRIP_WIDTH = 64
PEAK_RADIUS = 3
PASSES = 2

Strips = NDArray[np.float32]


def cut_strips(pixels: Pixels, tone: Tone, boxes: Boxes) -> Strips:
    """Cut a strip across each edge of each box. Its row `REACH` is the first inside the box.

    Args:
        pixels: The page.
        tone: The page's paper and ink.
        boxes: The boxes, in pixels.
    """
    strips = np.full((len(boxes), 4, 2 * REACH, STRIP_WIDTH), tone.paper, np.uint8)
    for box_strips, box in zip(strips, boxes.round().astype(int).tolist(), strict=True):
        for side, strip in enumerate(box_strips):
            axis = side % 2
            first = max(0, box[side] - REACH)
            across = slice(first, max(0, box[side] + REACH))
            along = slice(max(0, box[1 - axis]), max(0, box[3 - axis]))
            band = pixels[across, along] if axis else pixels[along, across].T
            if band.size:
                start = first - (box[side] - REACH)
                squeezed = cv2.resize(band, (STRIP_WIDTH, len(band)), interpolation=cv2.INTER_AREA)
                (strip if side < 2 else strip[::-1])[start : start + len(band)] = squeezed
    return to_ink(strips.reshape(-1, STRIP_WIDTH), tone).reshape(-1, 1, 2 * REACH, STRIP_WIDTH)


def edge_rows(boxes: Boxes, true_boxes: Boxes) -> NDArray[np.float64]:
    """Return the rows at which the edges of `true_boxes` lie in the strips of `boxes`."""
    return np.asarray(REACH - (true_boxes - boxes.round()) * OUTWARD).ravel()


def refine_edges(
    boxes: Boxes, pixels: Pixels, tone: Tone, refiner: Callable[[Strips], Strips]
) -> Boxes:
    """Move each box's edges to where the refiner finds them.

    `refiner` gives, for each strip, the probability that the edge lies at each row.
    """
    for _ in range(PASSES if len(boxes) else 0):
        rows = _peaks(refiner(cut_strips(pixels, tone, boxes))).reshape(-1, 4)
        moved = clipped(boxes.round() + (REACH - rows) * OUTWARD, *pixels.shape[::-1])
        collapsed = (sides(moved) < 0.4 * sides(boxes)).any(1, keepdims=True)
        boxes = np.where(collapsed, boxes, moved)
    return boxes


def _peaks(probabilities: Strips) -> NDArray[np.float64]:
    """The mean of the likeliest few neighbouring rows: a mean of all would fall between rules."""
    mass = cv2.blur(probabilities, (2 * PEAK_RADIUS - 1, 1), borderType=cv2.BORDER_CONSTANT)
    rows = np.arange(probabilities.shape[1])
    weights = probabilities * (np.abs(rows - mass.argmax(1)[:, None]) <= PEAK_RADIUS)
    return np.asarray((weights * rows).sum(1) / weights.sum(1))
