"""ICDAR 2019 cTDaR, track A."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, iou
from tablesmith.metrics.counting import Figures, ScoredPage, rates

THRESHOLDS = (0.6, 0.7, 0.8, 0.9)

# Truths, predictions, then the hits at each threshold. Pages' tallies add up.
Tally = NDArray[Any]
TALLY_SIZE = 2 + len(THRESHOLDS)


def tally(truth: Boxes, predicted: Boxes) -> Tally:
    """Count one page's true boxes, predictions, and hits at each IoU threshold.

    Each true box, in file order, takes the first unused prediction with at least that IoU.

    Args:
        truth: The true boxes.
        predicted: The predicted boxes.

    Returns:
        Counts that can be summed over pages, and given to `weighted_f1`.
    """
    overlaps, counts = iou(truth, predicted).tolist(), [len(truth), len(predicted)]
    for threshold in THRESHOLDS:
        used: set[int] = set()
        for row in overlaps:
            used.update(
                [i for i, value in enumerate(row) if value >= threshold and i not in used][:1]
            )
        counts.append(len(used))
    return np.array(counts)


def weighted_f1(tallies: Tally) -> NDArray[np.float64]:
    """Return Σ T·F1(T) / Σ T over the IoU thresholds T, for tallies in the last axis."""
    f1 = 2 * tallies[..., 2:] / np.maximum(tallies[..., :2].sum(-1, keepdims=True), 1)
    return np.asarray(np.average(f1, axis=-1, weights=THRESHOLDS))


def score(pages: Sequence[ScoredPage]) -> Figures:
    """Return precision, recall and F1 at each IoU threshold, and the weighted F1."""
    total = sum((tally(page.truth, page.predicted) for page in pages), np.zeros(TALLY_SIZE))
    figures: Figures = {}
    for threshold, hits in zip(THRESHOLDS, total[2:], strict=True):
        figures |= rates(hits, total[0], total[1], threshold)
    return figures | {"weighted_f1": float(weighted_f1(total))}
