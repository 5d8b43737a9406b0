"""A paired bootstrap over documents: both models are always scored on the same draw."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

RESAMPLES, BLOCK = 2000, 250

Counts = NDArray[Any]  # one row for each page


class Difference(NamedTuple):
    """The candidate's figure less the other's. Each bound holds with the confidence asked for."""

    candidate: float
    other: float
    gain: float
    low: float
    high: float

    def figures(self) -> dict[str, float]:
        """Return the fields, rounded for a verdict."""
        return {name: round(value, 5) for name, value in self._asdict().items()}


def paired_difference(
    candidate: Counts,
    other: Counts,
    documents: Sequence[str],
    statistic: Callable[[Counts], Counts],
    confidence: float,
    seed: int,
) -> Difference:
    """Estimate the difference between two models, with a bootstrap interval.

    Args:
        candidate: One row of counts for each page.
        other: The same for the other model.
        documents: Each page's document. Whole documents are resampled.
        statistic: Turns counts that are summed over pages into a score.
        confidence: The confidence of each end of the interval.
        seed: Seeds the resampling.
    """
    names, members = np.unique(documents, return_inverse=True)
    totals = np.zeros((2, len(names), candidate.shape[1]))
    for total, counts in zip(totals, (candidate, other), strict=True):
        np.add.at(total, members, counts)
    rng = np.random.default_rng(seed)
    # In blocks, which keeps memory small for any number of documents.
    draws = (rng.integers(len(names), size=(BLOCK, len(names))) for _ in range(RESAMPLES // BLOCK))
    offsets = np.arange(BLOCK)[:, None] * len(names)
    times_drawn = (
        np.bincount((d + offsets).ravel(), minlength=d.size).reshape(d.shape) for d in draws
    )
    sums = np.concatenate([times @ totals for times in times_drawn], axis=1)
    gains = statistic(sums[0]) - statistic(sums[1])
    low, high = np.quantile(gains, [1 - confidence, confidence]).tolist()
    mine, theirs = statistic(totals.sum(1)).tolist()
    return Difference(mine, theirs, mine - theirs, low, high)
