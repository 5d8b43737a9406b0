"""How a component compares with the rest of its page. The paper's classifiers see it alone.

A line that shows through from overleaf looks like a pencilled one, but for the darker lines near
it. A word's baseline looks like a piece of a line, but nothing continues it.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.rulings.components import View
from tablesmith.rulings.filters import STRONG, hessian
from tablesmith.rulings.tracing import in_strips, measure_drift, straightened

SURROUNDINGS = 48  # pixels
BEST_PIECES = 40  # those of the longest components stand for the page's real lines
REACHES = (9, 61)  # strips along the line
NEIGHBOURS = (41, 161)  # rows


def context(view: View) -> NDArray[np.float64]:
    """Return for each component the features that compare it with the rest of its page."""
    sharp, writing = hessian(view.page)
    paper = cv2.blur(view.page, (SURROUNDINGS, SURROUNDINGS))
    maps = (view.response, sharp, writing, paper)
    own = np.log1p(np.array([[c.values(m).mean() for m in maps] for c in view.components]).clip(0))
    x, y = np.array([(c.left + c.length / 2, c.spine[c.length // 2]) for c in view.components]).T
    height, width = view.page.shape
    columns = [own, own - np.quantile(own[:BEST_PIECES], 0.75, axis=0), own[:, 1] - own[:, 0]]
    columns += [
        np.log(np.minimum(y, height - y) / height + 0.01),
        np.full_like(y, view.is_vertical),
    ]

    clean = (sharp - writing).clip(0)
    cover = in_strips(clean.clip(0, STRONG))
    drift, strips = measure_drift(cover), (x * len(cover) / width).astype(int)
    rows = y.astype(int) + drift.max() - drift[strips]
    for ink in (cover, in_strips(clean)):
        straight = cv2.dilate(straightened(ink, drift), np.ones((1, 7), np.uint8))
        for reach in REACHES:
            along = np.log1p(cv2.blur(straight, (1, reach)))
            columns.append(along[strips, rows])
        rivals = [cv2.dilate(along, np.ones((1, n), np.uint8))[strips, rows] for n in NEIGHBOURS]
        columns += [along[strips, rows] - rival for rival in (*rivals, np.quantile(along, 0.98))]
    return np.column_stack(columns)
