"""A paired permutation test over documents.

If two models are equally good, it makes no difference which of them produced which result on a
document. The test swaps their results on random sets of documents, and counts how often the gain is
as large as the one observed. Unlike a bootstrap, it keeps its error rate on very few documents.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tablesmith.metrics.bootstrap import Counts

BLOCK = 2**11  # permutations that are held in memory at once
MIN_PERMUTATIONS, MAX_PERMUTATIONS = 2**14, 2**22
CLEAR = 400  # draws as good as the observed gain, from which on it is plainly not significant
RESOLUTION = 50  # permutations are drawn until this many are expected beyond the level
ROUNDING = 1e-12


class Significance(NamedTuple):
    """One-sided p-values of the candidate's gain and of its loss."""

    p_gain: float
    p_loss: float
    documents: int  # on which the two models' results differ


def permutation_test(
    candidate: Counts,
    other: Counts,
    documents: Sequence[str],
    statistic: Callable[[Counts], Counts],
    level: float = 0.05,
    seed: int = 0,
) -> Significance:
    """Test whether two models differ on the same pages.

    Args:
        candidate: The candidate's counts, with one row for each page.
        other: The other model's counts on the same pages.
        documents: The document of each page. The pages of a document are swapped together.
        statistic: Turns counts that are summed over pages into a score; higher is better.
        level: The smallest p-value that the caller needs to resolve.
        seed: For the random permutations, which are used when there are too many to list.
    """
    names, members = np.unique(documents, return_inverse=True)
    changes = np.zeros((len(names), candidate.shape[1]))
    np.add.at(changes, members, candidate - other)
    changes = changes[np.abs(changes).max(1, initial=0) > ROUNDING]
    ours, theirs = candidate.sum(0), other.sum(0)
    observed = statistic(ours) - statistic(theirs)
    count = int(np.clip(RESOLUTION / level, MIN_PERMUTATIONS, MAX_PERMUTATIONS))

    def p_values(blocks: Iterator[Counts], may_stop: bool) -> tuple[float, float]:
        as_good = as_bad = total = 0
        for swaps in blocks:
            moved = swaps @ changes
            gains = statistic(ours - moved) - statistic(theirs + moved)
            as_good += int((gains >= observed - ROUNDING).sum())
            as_bad += int((gains <= observed + ROUNDING).sum())
            total += len(swaps)
            # Once the gain is plainly not significant, more draws change nothing.
            if may_stop and as_good >= CLEAR and (as_bad >= CLEAR or total >= MIN_PERMUTATIONS):
                break
        return as_good / total, as_bad / total

    differing = len(changes)
    if 2**differing > MIN_PERMUTATIONS:
        is_listable = 2**differing <= count
        draws = _random_swaps(differing, MIN_PERMUTATIONS if is_listable else count, seed)
        p_gain, p_loss = p_values(draws, may_stop=True)
        if not is_listable or p_gain > 10 * level:
            return Significance(p_gain, p_loss, differing)
    return Significance(*p_values(_all_swaps(differing), may_stop=False), differing)


def documents_needed(level: float) -> int:
    """Return the fewest differing documents on which a result can be significant at `level`."""
    return math.ceil(-math.log2(level))


def independent_units(candidate: Counts, other: Counts, documents: Sequence[str]) -> Sequence[str]:
    """Return the units for a test: documents, or pages if too few documents differ.

    Too few means that no result could be significant at the 5 % level. This is for decisions in
    which overlooking a difference costs more than a false alarm.

    Args:
        candidate: The candidate's counts, with one row for each page.
        other: The other model's counts on the same pages.
        documents: The document of each page.
    """
    differing = {d for d, rows in zip(documents, candidate != other, strict=True) if rows.any()}
    is_enough = len(differing) >= documents_needed(0.05)
    return documents if is_enough else [str(index) for index in range(len(documents))]


def _all_swaps(documents: int) -> Iterator[Counts]:
    """Every row of 0 and 1."""
    for start in range(0, 2**documents, BLOCK):
        codes = np.arange(start, min(start + BLOCK, 2**documents))
        yield (codes[:, None] >> np.arange(documents) & 1).astype(np.float64)


def _random_swaps(documents: int, count: int, seed: int) -> Iterator[Counts]:
    """The observed row, then random ones."""
    yield np.zeros((1, documents))
    rng = np.random.default_rng(seed)
    for _ in range(math.ceil(count / BLOCK)):
        yield rng.integers(2, size=(BLOCK, documents), dtype=bool).astype(np.float64)
