"""Decoding: the network's many candidate boxes become one box for each table."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import OUTWARD, Boxes, areas, as_boxes, intersections, iou

Scores = NDArray[Any]

LOWEST_SCORE = 0.05
MAX_CANDIDATES = 2000
# Tables do not overlap, so suppression is far stricter than for natural objects.
SUPPRESSION_IOU = 0.1
SUPPRESSION_COVER = 0.5  # of the smaller box
AGREEMENT_IOU = 0.7
MASK_UPSAMPLING = 4  # from stride 8 to 2, so that a box of one row still covers whole cells
USUAL_MASK_MEAN = 0.9  # inside a true table; a box that reaches it keeps its score


def weight_by_mask(boxes: Boxes, scores: Scores, mask: Scores, input_size: int) -> Scores:
    """Lower the score of each candidate that the predicted table mask does not fill.

    A false alarm, or a box that merges two tables, holds areas that the mask calls background.
    Weighting before suppression lets the separate tables win over the merged box.

    Args:
        boxes: The network's candidates, in input pixels.
        scores: Their objectness.
        mask: The probability that each cell of the input lies inside a table.
        input_size: The side of the network's input, in pixels.
    """
    side, likely = MASK_UPSAMPLING * len(mask), scores >= LOWEST_SCORE
    sums = cv2.integral(cv2.resize(mask, (side, side)))
    cells = (boxes[likely] * side / input_size).round() - OUTWARD  # the mask fades at the edges
    x0, y0 = cells[:, :2].clip(0, side - 1).astype(int).T
    x1, y1 = np.maximum(cells[:, 2:].clip(0, side).astype(int).T, [x0 + 1, y0 + 1])
    inside = sums[y1, x1] - sums[y0, x1] - sums[y1, x0] + sums[y0, x0]
    weighted = scores.copy()
    weighted[likely] *= np.minimum(1, inside / ((x1 - x0) * (y1 - y0)) / USUAL_MASK_MEAN)
    return weighted


def merge_candidates(boxes: Boxes, scores: Scores, threshold: float) -> tuple[Boxes, Scores]:
    """Apply non-maximum suppression.

    Each kept box is the weighted mean of those that agree with it.

    Args:
        boxes: The network's candidates.
        scores: Their scores.
        threshold: The minimum score.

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
