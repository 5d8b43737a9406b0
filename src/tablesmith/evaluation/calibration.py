"""Validation pages choose the post-processing and the score threshold."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tablesmith.boxes import Boxes
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.decoding import Scores
from tablesmith.detectors.manifest import REFINER, Postprocessing
from tablesmith.detectors.yolo import YoloDetector, select
from tablesmith.metrics import ctdar
from tablesmith.params import CalibrateParams
from tablesmith.terminal import progress

THRESHOLDS = [round(0.05 * step, 2) for step in range(2, 19)]
SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # a lone peak over thresholds is luck
RULES = ("margin_rule", "area_rule", "aspect_rule")
EDGE_CHOICES = list(product((False, True), repeat=2))  # refine, erase


class Proposals(NamedTuple):
    truth: Boxes
    scores: Scores
    boxes: dict[tuple[bool, ...], Boxes]  # by edge choice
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
        return _weighted_f1(proposals, choices)

    def changed(**changes: Any) -> Postprocessing:
        return best.model_copy(update=changes | fixed)

    def best_threshold() -> Postprocessing:
        curve = [quality(changed(score_threshold=threshold)) for threshold in THRESHOLDS]
        smooth = np.convolve(np.pad(curve, 2, mode="edge"), SMOOTHING, "valid").round(9)
        tied = [t for t, value in zip(THRESHOLDS, smooth, strict=True) if value == smooth.max()]
        return changed(score_threshold=min(tied, key=lambda t: abs(t - best.score_threshold)))

    # `max` keeps the first of equals, so a step is switched on only where it helps.
    best = best_threshold()
    best = max((changed(refine_edges=r, erase_whitespace=e) for r, e in EDGE_CHOICES), key=quality)
    for rule in RULES:
        best = max((changed(**{rule: on}) for on in (False, True)), key=quality)
    best = best_threshold()
    return best, quality(best)


def _propose(
    detector: YoloDetector, record: DatasetPage, store: PageStore, low: float
) -> Proposals:
    page = store.page(record)
    boxes, scores = detector.propose(page.pixels, low)
    refined = detector.adjust_edges(boxes, page.pixels, Postprocessing(refine_edges=True))
    variants: dict[tuple[bool, ...], Boxes] = {
        (refine, erase): detector.adjust_edges(
            refined if refine else boxes,
            page.pixels,
            Postprocessing(refine_edges=False, erase_whitespace=erase),
        )
        for refine, erase in EDGE_CHOICES
    }
    return Proposals(page.to_pixels(record.boxes), scores, variants, len(page.pixels))


def _weighted_f1(proposals: Sequence[Proposals], choices: Postprocessing) -> float:
    total = np.zeros(ctdar.TALLY_SIZE)
    for truth, scores, variants, height in proposals:
        boxes = variants[choices.refine_edges, choices.erase_whitespace]
        total += ctdar.tally(truth, boxes[select(boxes, scores, height, choices)])
    return float(ctdar.weighted_f1(total))
