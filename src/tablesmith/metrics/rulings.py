"""Line F1: the share of one side's line pixels that have a pixel of the other side nearby."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Box
from tablesmith.metrics.counting import harmonic_mean
from tablesmith.pages.lines import DIRECTIONS, Line, draw_lines
from tablesmith.pages.page import working_size

TOLERANCE = 0.004  # of the page's long side
CANVAS = 2000  # pixels; lines are drawn at this long side, so that every page weighs alike


class RuledPage(NamedTuple):
    """One page's true and predicted ruling lines."""

    width: float
    height: float
    tables: Sequence[Box]
    truth: Sequence[Line]
    predicted: Sequence[Line]


def tally(page: RuledPage) -> NDArray[np.float64]:
    """Count line pixels by direction: matched and all predicted, then matched and all true."""
    scale, reach = CANVAS / max(page.width, page.height), TOLERANCE * CANVAS
    shape = working_size(page.width, page.height, CANVAS)[::-1]
    inside = np.zeros(shape, dtype=bool)
    for box in page.tables:  # widened, since a table's outer line lies half outside it
        edges = np.multiply(box, scale) + np.array([-reach, -reach, reach + 1, reach + 1])
        x0, y0, x1, y1 = edges.clip(0).round().astype(int)
        inside[y0:y1, x0:x1] = True
    counts = []
    for direction in DIRECTIONS:
        truth, predicted = (
            draw_lines([line for line in lines if line.direction == direction], shape, scale) > 0
            for lines in (page.truth, page.predicted)
        )
        predicted &= inside
        counts.append([*_matches(predicted, truth, reach), *_matches(truth, predicted, reach)])
    return np.array(counts, np.float64)


def score(pages: Iterable[RuledPage]) -> dict[str, float]:
    """Return line precision, recall and F1 over all the pages."""
    return figures(sum(map(tally, pages), np.zeros((2, 4))))


def figures(counts: NDArray[np.float64]) -> dict[str, float]:
    """Turn summed tallies into precision, recall and F1 for each direction, and their mean F1."""
    shares = counts[:, ::2] / counts[:, 1::2].clip(1)
    result = {}
    for direction, (precision, recall) in zip(DIRECTIONS, shares.tolist(), strict=True):
        result[f"precision_{direction}"], result[f"recall_{direction}"] = precision, recall
        result[f"f1_{direction}"] = harmonic_mean(precision, recall)
    return result | {"f1": sum(result[f"f1_{direction}"] for direction in DIRECTIONS) / 2}


def _matches(own: NDArray[np.bool_], other: NDArray[np.bool_], reach: float) -> tuple[int, int]:
    distance = cv2.distanceTransform((~other).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    return int((distance[own] <= reach).sum()), int(own.sum())
