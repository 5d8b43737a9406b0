"""ICDAR 2017 Page Object Detection."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import sides
from tablesmith.metrics.counting import Figures, ScoredPage, hits_by_score, rates

THRESHOLDS = (0.6, 0.8)
IGNORED_SIDE = 30


def score(pages: Sequence[ScoredPage]) -> Figures:
    """Return precision, recall, F1 and average precision at POD's IoU thresholds.

    A hit has an IoU above the threshold. Objects of at most 30 x 30 are ignored.
    """
    figures: Figures = {}
    for threshold in THRESHOLDS:
        truths, hits, scores = 0, [], []
        for page in pages:
            truth = page.truth[sides(page.truth).max(1) > IGNORED_SIDE]
            large = sides(page.predicted).max(1) > IGNORED_SIDE
            found = hits_by_score(
                truth, page.predicted[large], page.scores[large], threshold, False
            )
            truths += len(truth)
            hits += found.tolist()
            scores += page.scores[large].tolist()
        ranked = np.array(hits, dtype=bool)[np.argsort(-np.array(scores), kind="stable")]
        figures |= rates(sum(hits), truths, len(hits), threshold)
        figures[f"ap@{threshold}"] = _eleven_point_ap(ranked, truths)
    return figures


def _eleven_point_ap(ranked_hits: NDArray[np.bool_], truths: int) -> float:
    """The mean, over recalls 0, 0.1, ..., 1, of the best precision at that recall or more."""
    found = ranked_hits.cumsum()
    precision = found / np.arange(1, len(found) + 1)
    return float(np.mean([precision[10 * found >= n * truths].max(initial=0) for n in range(11)]))
