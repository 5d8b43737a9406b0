"""Che et al. 2015, section 6.1. The paper gives no cut-offs for its categories; these are ours."""

from collections import Counter
from collections.abc import Iterator, Sequence

from tablesmith.boxes import areas, intersections, iou
from tablesmith.metrics.counting import Figures, ScoredPage, harmonic_mean, ratio

MIN_IOU = 0.125
COVERED = 0.8
CATEGORIES = {  # by whether the match is whole, and pure
    (True, True): "correct",
    (True, False): "over",
    (False, True): "partial",
    (False, False): "partial_and_over",
}


def score(pages: Sequence[ScoredPage]) -> Figures:
    """Return the paper's weighted precision, recall and F1, and the count in each category.

    A correct match weighs 1, and another its IoU to the nearest quarter, at most 0.75.
    """
    matches = [match for page in pages for match in _matches(page)]
    truths, found = sum(len(p.truth) for p in pages), sum(len(p.predicted) for p in pages)
    precision = ratio(sum(weight for _, weight in matches), found)
    recall = ratio(sum(1 if kind == "over" else weight for kind, weight in matches), truths)
    counts = Counter(kind for kind, _ in matches)
    return {
        "precision": precision,
        "recall": recall,
        "f1": harmonic_mean(precision, recall),
        **{kind: counts[kind] for kind in CATEGORIES.values()},
        "missed": truths - len(matches),
        "false_positive": found - len(matches),
    }


def _matches(page: ScoredPage) -> Iterator[tuple[str, float]]:
    overlaps, shared = iou(page.truth, page.predicted), intersections(page.truth, page.predicted)
    for truth in range(len(page.truth)) if len(page.predicted) else ():
        best = overlaps[truth].argmax()
        if (overlap := overlaps[truth, best]) >= MIN_IOU:
            is_whole = shared[truth, best] >= COVERED * areas(page.truth)[truth]
            is_pure = shared[truth, best] >= COVERED * areas(page.predicted)[best]
            kind = CATEGORIES[is_whole, is_pure]
            yield kind, 1.0 if kind == "correct" else min(0.75, int(overlap * 4 + 0.5) / 4)
            overlaps[:, best] = -1
