"""What the protocols share: a page to score, matching, and precision, recall and F1."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, iou
from tablesmith.tables import Cell

Figures = dict[str, float]


class ScoredCells(NamedTuple):
    """The cells of one page's labelled tables, and those of the tables that were extracted."""

    truth: list[list[Cell]]
    found: list[list[Cell]]


@dataclass(frozen=True)
class ScoredPage:
    """One page's true boxes, and a detector's boxes with their scores."""

    truth: Boxes
    predicted: Boxes
    scores: NDArray[Any]
    document: str = ""
    source: str = ""
    alternative: Boxes | None = None  # a second truth that is as valid
    characters: NDArray[Any] | None = None  # their (x, y) centres, where the page has text
    cells: ScoredCells | None = None  # where the page has labelled cells


def hits_by_score(
    truth: Boxes, predicted: Boxes, scores: NDArray[Any], threshold: float, inclusive: bool
) -> NDArray[np.bool_]:
    """Tell for each prediction whether it matches a true box.

    By falling score, each prediction takes the unused true box with which it has the highest IoU.

    Args:
        truth: The true boxes.
        predicted: The predicted boxes.
        scores: Their scores.
        threshold: The IoU that a match needs.
        inclusive: Whether an IoU equal to the threshold is enough.
    """
    overlaps, hits = iou(predicted, truth), np.zeros(len(predicted), dtype=bool)
    for index in np.argsort(-scores, kind="stable") if len(truth) else ():
        best = overlaps[index].argmax()
        if overlaps[index, best] > threshold or (inclusive and overlaps[index, best] == threshold):
            hits[index] = True
            overlaps[:, best] = -1
    return hits


def ratio(part: float, whole: float) -> float:
    """Return `part / whole`, or 0 if `whole` is 0."""
    return float(part / whole) if whole else 0.0


def harmonic_mean(precision: float, recall: float) -> float:
    """Return F1 = 2PR / (P + R)."""
    return ratio(2 * precision * recall, precision + recall)


def rates(hits: float, truths: float, predictions: float, threshold: float) -> Figures:
    """Return precision, recall and F1, under names that end in `@threshold`."""
    precision, recall = ratio(hits, predictions), ratio(hits, truths)
    return {
        f"precision@{threshold}": precision,
        f"recall@{threshold}": recall,
        f"f1@{threshold}": harmonic_mean(precision, recall),
    }
