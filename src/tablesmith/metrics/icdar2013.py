"""ICDAR 2013 Table Competition: characters, not area; and the IoU figures that Huang reports."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes
from tablesmith.metrics.counting import (
    Figures,
    ScoredPage,
    harmonic_mean,
    hits_by_score,
    rates,
    ratio,
)

THRESHOLDS = (0.5, 0.6, 0.8)

Document = list[ScoredPage]


class Characters(NamedTuple):
    """The counts behind one document's character figures."""

    shared: int
    true: int
    found: int
    complete: int
    pure: int


def score(pages: Sequence[ScoredPage]) -> Figures:
    """Return the IoU figures, and the character figures if any document has text."""
    documents = defaultdict(list)
    for page in pages:
        documents[page.source, page.document].append(page)
    readings = [_readings(document) for document in documents.values()]
    with_text = [
        max(map(_count_characters, truths), key=_f1)
        for truths in readings
        if any(page.characters is not None and len(page.characters) for page in truths[0])
    ]
    figures = _character_figures(with_text) if with_text else {}
    for threshold in THRESHOLDS:
        best = [max((_count_boxes(t, threshold) for t in truths), key=_f1) for truths in readings]
        hits, truths, predictions = np.array(best).reshape(-1, 3).sum(0)
        figures |= rates(hits, truths, predictions, threshold)
    return figures


def _readings(document: Document) -> list[Document]:
    """The document under each of its truths."""
    if all(page.alternative is None for page in document):
        return [document]
    other = [p if p.alternative is None else replace(p, truth=p.alternative) for p in document]
    return [document, other]


def _f1(counts: Sequence[int]) -> float:
    return ratio(2 * counts[0], counts[1] + counts[2])


def _character_figures(documents: list[Characters]) -> Figures:
    """Precision and recall are means over documents; one where nothing was found has 0 for both."""
    precision = fmean([ratio(d.shared, d.found) for d in documents if d.true or d.found] or [0])
    recall = fmean([ratio(d.shared, d.true) for d in documents if d.true] or [0])
    return {
        "precision": precision,
        "recall": recall,
        "f1": harmonic_mean(precision, recall),
        "complete": sum(document.complete for document in documents),
        "pure": sum(document.pure for document in documents),
    }


def _count_characters(document: Document) -> Characters:
    shared = true = found = complete = pure = 0
    for page in document:
        if page.characters is None:
            continue
        results = list(_inside(page.predicted, page.characters))
        found += sum(int(result.sum()) for result in results)
        for truth in _inside(page.truth, page.characters):
            true += int(truth.sum())
            fits = [(int((truth & result).sum()), -int(result.sum())) for result in results]
            if fits and max(fits)[0]:
                common, size = max(fits)[0], -max(fits)[1]
                del results[fits.index(max(fits))]
                shared += common
                complete += int(common == truth.sum())
                pure += common == size
    return Characters(shared, true, found, complete, pure)


def _inside(boxes: Boxes, centres: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(((centres >= boxes[:, None, :2]) & (centres <= boxes[:, None, 2:])).all(2))


def _count_boxes(document: Document, threshold: float) -> tuple[int, int, int]:
    hits = (hits_by_score(p.truth, p.predicted, p.scores, threshold, True) for p in document)
    return (
        sum(int(page_hits.sum()) for page_hits in hits),
        sum(len(page.truth) for page in document),
        sum(len(page.predicted) for page in document),
    )
