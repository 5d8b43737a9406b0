"""Validation pages choose the post-processing and the score threshold."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.decoding import Scores
from tablesmith.detectors.manifest import REFINER, Postprocessing
from tablesmith.detectors.yolo import YoloDetector, select
from tablesmith.metrics import ctdar
from tablesmith.metrics.bootstrap import paired_difference
from tablesmith.project.params import CalibrateParams
from tablesmith.terminal import progress

THRESHOLDS = [round(0.05 * step, 2) for step in range(2, 19)]
SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # a lone peak over thresholds is luck
# How sure a gain must be. The rules delete tables of shapes that validation may happen to lack.
LIKELY, NEARLY_CERTAIN = 0.8, 0.99
RULES = ("margin_rule", "area_rule", "aspect_rule")
EDGE_CHOICES = list(product((False, True), repeat=2))  # refine, erase


class Proposals(NamedTuple):
    truth: Boxes
    found: dict[tuple[bool, ...], tuple[Boxes, Scores]]  # by edge choice
    height: int


def calibrate(
    detector: YoloDetector, pages: Sequence[DatasetPage], store: PageStore, params: CalibrateParams
) -> tuple[Postprocessing, float | None]:
    """The choices and their weighted F1; the model's own and None if there are too few tables."""
    fixed = {k: v for k, v in params if v != "auto" and k in Postprocessing.model_fields}
    if REFINER not in detector.manifest.files:
        fixed["refine_edges"] = False
    best = detector.manifest.postprocessing.model_copy(update=fixed)
    if sum(len(page.tables) for page in pages) < params.min_tables:
        return best, None
    proposals = []
    with progress("Calibrating", len(pages)) as advance:
        for page in pages:
            proposals.append(
                _propose(detector, page, store, min(THRESHOLDS[0], best.score_threshold))
            )
            advance()

    def quality(choices: Postprocessing) -> float:
        return float(ctdar.weighted_f1(_tallies(proposals, choices).sum(0)))

    def surely_better(choices: Postprocessing, confidence: float) -> Postprocessing:
        """`choices`, if they gain by more than noise; else those so far."""
        change = paired_difference(
            _tallies(proposals, choices),
            _tallies(proposals, best),
            [page.document for page in pages],
            ctdar.weighted_f1,
            confidence,
            seed=0,
        )
        return choices if change.low > 0 else best

    def changed(**changes: Any) -> Postprocessing:
        return best.model_copy(update=changes | fixed)

    def best_threshold() -> Postprocessing:
        curve = [quality(changed(score_threshold=threshold)) for threshold in THRESHOLDS]
        smooth = np.convolve(np.pad(curve, 2, mode="edge"), SMOOTHING, "valid").round(9)
        tied = [t for t, value in zip(THRESHOLDS, smooth, strict=True) if value == smooth.max()]
        return changed(score_threshold=min(tied, key=lambda t: abs(t - best.score_threshold)))

    best = changed(**dict.fromkeys(RULES, False))
    best = surely_better(best_threshold(), LIKELY)
    edges = (changed(refine_edges=r, erase_whitespace=e) for r, e in EDGE_CHOICES)
    best = surely_better(max(edges, key=quality), LIKELY)
    for rule in RULES:
        best = surely_better(changed(**{rule: True}), NEARLY_CERTAIN)
    best = surely_better(best_threshold(), LIKELY)
    return best, quality(best)


def _propose(
    detector: YoloDetector, record: DatasetPage, store: PageStore, low: float
) -> Proposals:
    page = store.page(record)
    looks = detector.look(page, low)
    refining = Postprocessing(refine_edges=True)
    refined = [
        k._replace(boxes=detector.adjust_edges(k.boxes, k.view.pixels, refining)) for k in looks
    ]
    variants: dict[tuple[bool, ...], tuple[Boxes, Scores]] = {
        (refine, erase): detector.place(
            refined if refine else looks,
            page,
            Postprocessing(refine_edges=False, erase_whitespace=erase),
        )
        for refine, erase in EDGE_CHOICES
    }
    return Proposals(page.to_pixels(record.boxes), variants, len(page.pixels))


def _tallies(proposals: Sequence[Proposals], choices: Postprocessing) -> NDArray[np.float64]:
    tallies = []
    for truth, variants, height in proposals:
        boxes, scores = variants[choices.refine_edges, choices.erase_whitespace]
        tallies.append(ctdar.tally(truth, boxes[select(boxes, scores, height, choices)]))
    return np.array(tallies, np.float64)
