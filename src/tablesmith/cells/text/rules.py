"""Rules as the pixels show them: lines, and the edges of shading."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import OUTWARD, Boxes, as_boxes
from tablesmith.pages import Pixels

CLEAN_STEP, NOISY_STEP = 5, 16  # grey levels
THICKEST = 4  # pixels, of one rule's edges
CORE = 0.2  # of a word's height, at its top and bottom, through which a rule may pass


class Rules(NamedTuple):
    """The boxes of a table's rules. The fields have the names that release 0.2 gave them."""

    level: Boxes
    upright: Boxes

    @property
    def horizontal(self) -> Boxes:
        return self.level

    @property
    def vertical(self) -> Boxes:
        return self.upright


def find_rules(
    pixels: Pixels,
    words: Boxes,
    height: float,
    is_noisy: bool = False,
    leaders: Boxes | None = None,
) -> Rules:
    """Find the horizontal and vertical rules in a table's pixels.

    `height` is that of the text. `leaders` are rows of dots, which look like rules.
    """
    free, near_text = np.ones(pixels.shape, np.uint8), np.zeros(pixels.shape, bool)
    text = words if leaders is None else np.vstack([words, leaders])
    cores = text + np.outer(text[:, 3] - text[:, 1], [0, CORE, 0, -CORE])
    for x0, y0, x1, y1 in cores.round().clip(0).astype(int).tolist():
        free[y0:y1, x0:x1] = 0
    for x0, y0, x1, y1 in (text + OUTWARD).round().clip(0).astype(int).tolist():
        near_text[y0:y1, x0:x1] = True
    step, grey = NOISY_STEP if is_noisy else CLEAN_STEP, pixels.astype(np.int16)
    # Close to text, only an even tone makes a rule; the feet of small letters blur into a line too.
    is_uneven = np.abs(np.diff(grey, axis=1, prepend=grey[:, :1])) > step
    is_uneven[:, :-1] |= is_uneven[:, 1:]
    even = free & ~(near_text & is_uneven)
    horizontal = _long_edges(grey, even, step, max(8, round(1.3 * height)))
    vertical = _long_edges(grey.T, free.T, step, max(6, round(0.95 * height)))[:, [1, 0, 3, 2]]
    short = np.flatnonzero(vertical[:, 3] - vertical[:, 1] < 1.6 * height)
    middles = vertical[short].reshape(-1, 2, 2).mean(1)[:, None]
    is_stem = ((middles > words[:, :2] - 1.5) & (middles < words[:, 2:] + 1.5)).all(2).any(1)
    return Rules(horizontal, np.delete(vertical, short[is_stem], axis=0))


def covered(rules: Boxes, low: float, high: float, starts: Boxes, ends: Boxes) -> Boxes:
    """Return the share of each x range that horizontal rules between `low` and `high` cover."""
    return np.asarray(covered_between(rules, np.array([low, high]), starts, ends)[0])


def covered_between(rules: Boxes, heights: Boxes, starts: Boxes, ends: Boxes) -> Boxes:
    """Do what `covered` does for each band between the rising `heights`, with a row for each."""
    bands = np.searchsorted(heights, (rules[:, 1] + rules[:, 3]) / 2) - 1
    order = np.lexsort((rules[:, 0], bands))
    order = order[(bands[order] >= 0) & (bands[order] < len(heights) - 1)]
    # Shifted apart by band, so that one running maximum removes the overlaps within each.
    shift = bands[order] * (np.ptp(rules) + 1 if len(rules) else 0)
    left, right = rules[order, 0], rules[order, 2]
    left[1:] = np.maximum(left[1:], np.maximum.accumulate(right + shift)[:-1] - shift[1:])
    lengths = (np.minimum(ends, right[:, None]) - np.maximum(starts, left[:, None])).clip(0)
    totals = np.zeros((len(heights) - 1, len(starts)))
    np.add.at(totals, bands[order], lengths)
    return np.asarray(totals / np.maximum(ends - starts, 1e-6))


def joins_rules(rules: Rules, height: float) -> NDArray[np.bool_]:
    """Tell for each vertical rule whether both of its ends meet a horizontal rule."""
    horizontal, x = rules.horizontal, rules.vertical[:, ::2].mean(1, keepdims=True)
    passes = (horizontal[:, 0] < x - 2 * height) & (horizontal[:, 2] > x + 2 * height)
    ends = rules.vertical[:, 1::2, None]
    meets = (ends > horizontal[:, 1] - 3) & (ends < horizontal[:, 3] + 3) & passes[:, None]
    return np.asarray(meets.any(2).all(1))


def _long_edges(grey: Pixels, free: Pixels, step: int, length: int) -> Boxes:
    if len(grey) < 3:
        return as_boxes([])
    change, mask = np.diff(grey, axis=0), np.zeros((len(grey) - 1, grey.shape[1]), np.uint8)
    for steps in (change > step, change < -step):
        edges: Any = np.ascontiguousarray(steps.view(np.uint8) & free[1:] & free[:-1])
        edges = cv2.morphologyEx(edges, cv2.MORPH_CLOSE, np.ones((1, 3), np.uint8))
        edges = cv2.morphologyEx(edges, cv2.MORPH_OPEN, np.ones((1, length | 1), np.uint8))
        mask |= edges
    outlines = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    rules = []
    for x, y, width, height in map(cv2.boundingRect, outlines):
        if height > THICKEST:  # other edges touch the rule, and would shift its middle
            counts = mask[y : y + height, x : x + width].sum(1)
            rows = np.flatnonzero(counts > 0.9 * width)
            y, height = (y + int(rows[0]), int(np.ptp(rows)) + 1) if len(rows) else (y, height)
        rules.append((x, y + 1, x + width, y + height))
    return as_boxes(rules)
