"""A mask's pieces become polylines, across gaps. The paper stops at the mask.

The page is cut into vertical strips. A line is the path through them, with one row in each, that
gathers the most ink while bending as the rest of the page does.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages import Pixels
from tablesmith.pages.lines import Points

STRIP = 25  # pixels
MAX_DRIFT = 4  # rows from one strip to the next, for the page as a whole
MEMORY = 0.8  # of the strips before, against which the drift is measured
BEND_COST = 0.2  # strips of ink, for each row that a line leaves the drift
MAX_BEND = 2
SPACING = 14  # rows; closer lines, as in a double rule, are one
LEAST_SHARE = 0.4  # of the ink of the page's best line
LEAST_STRIPS = 8
MAX_LINES = 200

Ink = NDArray[Any]  # float32, by strip and row


class Trace(NamedTuple):
    """A horizontal line from one side of the page to the other, and where it is inked."""

    points: Points
    ink: Ink  # from 0 to 1, at each point


def trace_lines(mask: Pixels) -> list[Trace]:
    """Follow the horizontal lines in a mask across gaps, and return them from top to bottom."""
    thin, ink = (in_strips(m) / 255 for m in (mask, cv2.dilate(mask, np.ones((3, 1), np.uint8))))
    count, width, drift = len(ink), mask.shape[1], measure_drift(ink)
    # The thin mask breaks ties toward the middle of a line.
    gain = straightened(ink + 0.1 * cv2.blur(thin, (5, 1)), drift)
    strips, traces, least = np.arange(count), [], float(LEAST_STRIPS)
    for _ in range(MAX_LINES):
        path, total = _best_path(gain)
        least = max(least, LEAST_SHARE * total)
        if total < least:
            break
        rows = path + drift - drift.max()
        points = np.stack([(strips + 0.5) * width / count, rows + 0.5], 1)
        traces.append(Trace(points, gain[strips, path].clip(0, 1)))
        taken = path[:, None] + np.arange(-SPACING, SPACING + 1)
        gain[strips[:, None], taken.clip(0, gain.shape[1] - 1)] = -1
    return sorted(traces, key=lambda trace: trace.points[:, 1].mean())


def in_strips(image: Pixels) -> Ink:
    """Cut an image into vertical strips, and return each row's mean by strip and row."""
    size = (max(1, image.shape[1] // STRIP), len(image))
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA).T.astype(np.float32)


def measure_drift(ink: Ink) -> NDArray[np.intp]:
    """Return by how many rows the lines in each strip lie lower than in the first."""
    smooth = cv2.GaussianBlur(ink, (7, 1), 0)
    shifts = sorted(range(-MAX_DRIFT, MAX_DRIFT + 1), key=abs)
    seen, steps = np.zeros(ink.shape[1], np.float32), []
    for strip in smooth:
        fits = [np.roll(seen, shift) @ strip for shift in shifts]
        steps.append(shifts[int(np.argmax(fits))])
        seen = MEMORY * np.roll(seen, steps[-1]) + strip
    return np.cumsum(steps)


def straightened(ink: Ink, drift: NDArray[np.intp]) -> Ink:
    """Shift each strip against its drift, so that the lines run straight."""
    straight = np.zeros((len(ink), ink.shape[1] + np.ptp(drift)), np.float32)
    for target, strip, start in zip(straight, ink, drift.max() - drift, strict=True):
        target[start : start + len(strip)] = strip
    return straight


def _best_path(gain: Ink) -> tuple[NDArray[np.intp], float]:
    """Viterbi: the row in each strip, and the ink gathered less the cost of bends."""
    totals = gain.copy()
    for before, total in pairwise(totals):
        best = before.copy()
        for bend in range(1, MAX_BEND + 1):
            bent = before - BEND_COST * bend
            np.maximum(best[bend:], bent[:-bend], out=best[bend:])
            np.maximum(best[:-bend], bent[bend:], out=best[:-bend])
        total += best
    path = [int(totals[-1].argmax())]
    for total in totals[-2::-1]:
        first = max(0, path[-1] - MAX_BEND)
        near = total[first : path[-1] + MAX_BEND + 1].tolist()
        costs = [BEND_COST * abs(first + i - path[-1]) - value for i, value in enumerate(near)]
        path.append(first + costs.index(min(costs)))
    return np.array(path[::-1]), float(totals[-1].max())
