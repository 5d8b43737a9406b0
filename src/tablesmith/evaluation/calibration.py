"""Validation pages choose the post-processing and the score threshold."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, as_boxes
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.decoding import LOWEST_SCORE, Scores
from tablesmith.detectors.manifest import REFINER, Postprocessing
from tablesmith.detectors.yolo import YoloDetector, select
from tablesmith.metrics import ctdar
from tablesmith.metrics.permutation import independent_units, permutation_test
from tablesmith.pages import Page, Pixels
from tablesmith.pages.views import View
from tablesmith.project.params import CalibrateParams
from tablesmith.terminal import progress

THRESHOLDS = [round(0.05 * step, 2) for step in range(2, 19)]
SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # a peak at a single threshold is probably noise
# How sure a gain must be. The rules delete tables of shapes that validation may happen to lack.
LIKELY, NEARLY_CERTAIN = 0.8, 0.99
RULES = ("margin_rule", "area_rule", "aspect_rule")
EDGE_CHOICES = list(product((False, True), repeat=2))  # refine, erase


class Proposals(NamedTuple):
    """One validation page's true boxes, and the model's boxes under each setting."""

    truth: Boxes
    found: dict[tuple[float, bool, bool], tuple[Boxes, Scores]]  # by threshold and edge choice
    height: int


class _Trial(YoloDetector):
    """The detector on one page under many settings. Each network runs once on each input.

    The threshold decides which boxes get a second look, so each one needs a detection of its own.
    """

    def __init__(self, detector: YoloDetector, page: Page) -> None:
        vars(self).update(vars(detector))  # shares the open networks
        self._page, self._own_views = page, super()._views(page)
        self._proposed: dict[object, tuple[Boxes, Scores]] = {}
        self._adjusted: dict[object, Boxes] = {}

    def detect_with(self, choices: Postprocessing) -> tuple[Boxes, Scores]:
        self.manifest = self.manifest.model_copy(update={"postprocessing": choices})
        return self.place(self.look(self._page, choices.score_threshold), self._page, choices)

    def propose(self, pixels: Pixels, threshold: float) -> tuple[Boxes, Scores]:
        if threshold < LOWEST_SCORE:
            return super().propose(pixels, threshold)
        if (key := (pixels.ctypes.data, pixels.shape)) not in self._proposed:
            self._proposed[key] = super().propose(pixels, LOWEST_SCORE)
        boxes, scores = self._proposed[key]
        return boxes[scores >= threshold], scores[scores >= threshold]

    def adjust_edges(self, boxes: Boxes, pixels: Pixels, choices: Postprocessing) -> Boxes:
        adjusted = []
        for box in boxes:
            key = (pixels.ctypes.data, *box, choices.refine_edges, choices.erase_whitespace)
            if key not in self._adjusted:
                start, steps = box[None], choices
                if choices.refine_edges and choices.erase_whitespace:  # refine it only once
                    refining = Postprocessing(refine_edges=True, erase_whitespace=False)
                    start = self.adjust_edges(start, pixels, refining)
                    steps = Postprocessing(refine_edges=False, erase_whitespace=True)
                self._adjusted[key] = super().adjust_edges(start, pixels, steps)[0]
            adjusted.append(self._adjusted[key])
        return as_boxes(np.array(adjusted))

    def _views(self, page: Page) -> list[View]:
        return self._own_views


def calibrate(
    detector: YoloDetector, pages: Sequence[DatasetPage], store: PageStore, params: CalibrateParams
) -> tuple[Postprocessing, float | None]:
    """Choose the post-processing and the score threshold on validation pages.

    Args:
        detector: The trained model, whose own choices are the starting point.
        pages: The validation pages.
        store: Holds their pixels.
        params: The settings. Only those that are `auto` are chosen.

    Returns:
        The choices and their weighted F1. With too few tables nothing is chosen, and the F1 is
        None.
    """
    fixed = {k: v for k, v in params if v != "auto" and k in Postprocessing.model_fields}
    if REFINER not in detector.manifest.files:
        fixed["refine_edges"] = False
    best = detector.manifest.postprocessing.model_copy(update=fixed)
    if sum(len(page.tables) for page in pages) < params.min_tables:
        return best, None

    def changed(**changes: Any) -> Postprocessing:
        return best.model_copy(update=changes | fixed)

    settings = dict.fromkeys(
        changed(score_threshold=threshold, refine_edges=refine, erase_whitespace=erase)
        for threshold in (*THRESHOLDS, best.score_threshold)
        for refine, erase in EDGE_CHOICES
    )
    proposals = []
    with progress("Calibrating", len(pages)) as advance:
        for page in pages:
            proposals.append(_propose(detector, page, store, list(settings)))
            advance()

    def quality(choices: Postprocessing) -> float:
        return float(ctdar.weighted_f1(_tallies(proposals, choices).sum(0)))

    def if_significantly_better(choices: Postprocessing, confidence: float) -> Postprocessing:
        """Return `choices` if their gain is significant, and otherwise the best so far."""
        new, old = _tallies(proposals, choices), _tallies(proposals, best)
        units = independent_units(new, old, [page.document for page in pages])
        test = permutation_test(new, old, units, ctdar.weighted_f1, 1 - confidence)
        return choices if test.p_gain <= 1 - confidence else best

    def best_threshold() -> Postprocessing:
        curve = [quality(changed(score_threshold=threshold)) for threshold in THRESHOLDS]
        smooth = np.convolve(np.pad(curve, 2, mode="edge"), SMOOTHING, "valid").round(9)
        tied = [t for t, value in zip(THRESHOLDS, smooth, strict=True) if value == smooth.max()]
        return changed(score_threshold=min(tied, key=lambda t: abs(t - best.score_threshold)))

    best = changed(**dict.fromkeys(RULES, False))
    best = if_significantly_better(best_threshold(), LIKELY)
    edges = (changed(refine_edges=r, erase_whitespace=e) for r, e in EDGE_CHOICES)
    best = if_significantly_better(max(edges, key=quality), LIKELY)
    for rule in RULES:
        best = if_significantly_better(changed(**{rule: True}), NEARLY_CERTAIN)
    best = if_significantly_better(best_threshold(), LIKELY)
    return best, quality(best)


def _propose(
    detector: YoloDetector, record: DatasetPage, store: PageStore, settings: list[Postprocessing]
) -> Proposals:
    page = store.page(record)
    trial = _Trial(detector, page)
    found = {_key(choices): trial.detect_with(choices) for choices in settings}
    return Proposals(page.to_pixels(record.boxes), found, len(page.pixels))


def _key(choices: Postprocessing) -> tuple[float, bool, bool]:
    return choices.score_threshold, choices.refine_edges, choices.erase_whitespace


def _tallies(proposals: Sequence[Proposals], choices: Postprocessing) -> NDArray[np.float64]:
    tallies = []
    for truth, variants, height in proposals:
        boxes, scores = variants[_key(choices)]
        tallies.append(ctdar.tally(truth, boxes[select(boxes, scores, height, choices)]))
    return np.array(tallies, np.float64)
