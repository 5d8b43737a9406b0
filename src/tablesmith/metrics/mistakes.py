"""What kind of error a page's detections make."""

import numpy as np

from tablesmith.boxes import areas, intersections, iou
from tablesmith.metrics.counting import ScoredPage

KINDS = ("miss", "false alarm", "merge", "split", "edge")
RIGHT_IOU = 0.8
TOUCH = 0.3  # of the smaller box


def mistakes(page: ScoredPage) -> list[str]:
    """Return one of `KINDS` for each error on the page. A merge or a split counts once."""
    smaller = np.minimum(areas(page.truth)[:, None], areas(page.predicted)[None])
    touches = intersections(page.truth, page.predicted) > TOUCH * smaller
    by_truth, by_prediction = touches.sum(1), touches.sum(0)
    is_pair = touches & (by_truth == 1)[:, None] & (by_prediction == 1)
    is_off = is_pair & (iou(page.truth, page.predicted) < RIGHT_IOU)
    cases = (by_truth == 0, by_prediction == 0, by_prediction > 1, by_truth > 1, is_off)
    return [kind for kind, found in zip(KINDS, cases, strict=True) for _ in range(found.sum())]
