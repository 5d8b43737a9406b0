"""Decoding: the network's many candidate boxes become one box for each table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, areas, as_boxes, intersections, iou

Scores = NDArray[Any]

LOWEST_SCORE = 0.05
MAX_CANDIDATES = 2000
# Tables do not overlap, so suppression is far stricter than for natural objects.
SUPPRESSION_IOU = 0.1
SUPPRESSION_COVER = 0.5  # of the smaller box
AGREEMENT_IOU = 0.7


def merge_candidates(boxes: Boxes, scores: Scores, threshold: float) -> tuple[Boxes, Scores]:
    """Apply non-maximum suppression.

    Each kept box is the weighted mean of those that agree with it.

    Returns:
        The boxes that score at least `threshold`, and their scores, from the highest.
    """
    order = np.flatnonzero(scores >= min(LOWEST_SCORE, threshold))
    order = order[np.argsort(-scores[order], kind="stable")][:MAX_CANDIDATES]
    boxes, scores = boxes[order].astype(np.float64), scores[order].astype(np.float64)
    merged, merged_scores = [], []
    while len(boxes) and scores[0] >= threshold:
        agreeing = iou(boxes[:1], boxes)[0] >= AGREEMENT_IOU
        agreeing[0] = True
        box = np.average(boxes[agreeing], axis=0, weights=scores[agreeing] ** 2)[None]
        merged.append(box[0])
        merged_scores.append(scores[0])
        others = ~(overlaps(box, boxes)[0] | agreeing)
        boxes, scores = boxes[others], scores[others]
    return as_boxes(merged), np.array(merged_scores)


def overlaps(first: Boxes, second: Boxes) -> NDArray[np.bool_]:
    """Tell for each pair of boxes whether they overlap too much to be two tables."""
    smaller = np.minimum(areas(first)[:, None], areas(second)[None])
    covered = intersections(first, second) > SUPPRESSION_COVER * smaller
    return (iou(first, second) > SUPPRESSION_IOU) | covered
