"""An exported model, run by ONNX Runtime."""

import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import (
    Boxes,
    Table,
    as_box,
    as_boxes,
    clipped,
    in_reading_order,
    iou,
    scaled,
    sides,
)
from tablesmith.cells.structure.readers import CellReader, NetworkReader, TreeReader
from tablesmith.detectors import Detector
from tablesmith.detectors.decoding import (
    LOWEST_SCORE,
    Scores,
    merge_candidates,
    overlaps,
    weight_by_mask,
)
from tablesmith.detectors.edges import Strips, refine_edges
from tablesmith.detectors.joining import JOINING_SCORE, join_parts
from tablesmith.detectors.manifest import (
    NETWORK,
    REFINER,
    STRUCTURE,
    Manifest,
    Postprocessing,
    model_file,
)
from tablesmith.detectors.postprocessing import erase_whitespace, is_noise
from tablesmith.detectors.uncertainty import UNCERTAIN_FROM, uncertainty_of
from tablesmith.errors import TablesmithError
from tablesmith.pages import Page, Pixels
from tablesmith.pages.tone import measure_tone, network_input
from tablesmith.pages.views import View, surroundings, views_of
from tablesmith.system.onnx_runtime import open_network

MIN_SIDE = 4  # pixels at the working size
SECOND_LOOK_MARGIN, MAX_SECOND_LOOKS = 0.22, 4  # around the threshold; for each view


class Look(NamedTuple):
    """The network's own boxes in one view of a page."""

    view: View
    boxes: Boxes
    scores: Scores

    def where(self, chosen: NDArray[np.bool_]) -> "Look":
        """Keep only the boxes for which `chosen` is true."""
        return Look(self.view, self.boxes[chosen], self.scores[chosen])


class YoloDetector(Detector):
    """The detector that runs a model folder."""

    def __init__(self, folder: Path, threads: int = 0) -> None:
        """Load a model.

        Args:
            folder: The model's folder.
            threads: The number of CPU threads. With 0, it uses every core.

        Raises:
            TablesmithError: If the folder is not a model, or is damaged.
        """
        self.folder = folder
        self.manifest = Manifest.load(folder)
        self._threshold: float | None = None
        self._network = open_network(model_file(folder, NETWORK), threads)
        self._refiner = None
        if REFINER in self.manifest.files:
            self._refiner = open_network(model_file(folder, REFINER), threads)
        self._reader: CellReader = TreeReader()
        if STRUCTURE in self.manifest.files:
            self._reader = NetworkReader.open(folder / STRUCTURE, threads)

    @property
    def reader(self) -> CellReader:
        return self._reader

    @property
    def _choices(self) -> Postprocessing:
        """The second look stays centred on the model's own threshold, so no score changes."""
        own = self.manifest.postprocessing
        return (
            own.model_copy(update={"score_threshold": self._threshold}) if self._threshold else own
        )

    def with_threshold(self, threshold: float | None) -> "YoloDetector":
        """Return the same model with another score threshold. None changes nothing.

        Raises:
            TablesmithError: If the threshold is not between 0 and 1.
        """
        if threshold is None:
            return self
        if not 0 <= threshold <= 1:
            raise TablesmithError(f"the threshold is {threshold:g}, and must lie between 0 and 1")
        other = copy.copy(self)
        other._threshold = max(threshold, LOWEST_SCORE)
        return other

    def find_tables(self, page: Page) -> list[Table]:
        """Return the page's tables in its own unit, in reading order."""
        return self._tables(self.look(page, self._choices.score_threshold), page)

    def assess(self, page: Page) -> tuple[list[Table], bool]:
        """Return the page's tables, and whether the model is uncertain about the page."""
        threshold = self._choices.score_threshold
        looks = self.look(page, threshold * UNCERTAIN_FROM)
        is_uncertain = any(uncertainty_of(x.scores, threshold) >= UNCERTAIN_FROM for x in looks)
        low = min(threshold, JOINING_SCORE) if len(looks) > 1 else threshold
        return self._tables([look.where(look.scores >= low) for look in looks], page), is_uncertain

    def _tables(self, looks: list[Look], page: Page) -> list[Table]:
        choices = self._choices
        boxes, scores = self.place(looks, page, choices)
        kept = select(boxes, scores, len(page.pixels), choices)
        tables = zip(page.to_page_units(boxes[kept]), scores[kept].tolist(), strict=True)
        return in_reading_order([Table(as_box(box), score) for box, score in tables])

    def look(self, page: Page, threshold: float) -> list[Look]:
        """Run the network on each view of `page`, and return the boxes above `threshold`."""
        has_views, views = self.manifest.postprocessing.views, self._views(page)
        low = min(threshold, JOINING_SCORE) if len(views) > 1 else threshold
        propose = self._propose_twice if self.manifest.postprocessing.second_look else self.propose
        looks = [Look(view, *propose(view.pixels, low)) for view in views]
        return [look.where(sides(look.boxes).min(1) >= MIN_SIDE * has_views) for look in looks]

    def _views(self, page: Page) -> list[View]:
        return views_of(page) if self.manifest.postprocessing.views else [View(page.pixels)]

    def place(self, looks: list[Look], page: Page, choices: Postprocessing) -> tuple[Boxes, Scores]:
        """Adjust the boxes' edges, and map them from their views to the page.

        Args:
            looks: The result of `look`.
            page: The page that was looked at.
            choices: Which adjustments are made.

        Returns:
            The boxes in the page's pixels, and their scores, from the highest.
        """
        found = [
            (view.to_page(self.adjust_edges(boxes, view.pixels, choices)), scores)
            for view, boxes, scores in looks
        ]
        boxes, scores = found[0]
        if len(looks) > 1:
            frames = (
                look.view.to_page(as_boxes([(0, 0, *look.view.pixels.shape[::-1])]))
                for look in looks
            )
            boxes, scores = join_parts(np.vstack(list(frames)), found)
        return clipped(boxes, *page.pixels.shape[::-1]), scores

    def propose(self, pixels: Pixels, threshold: float) -> tuple[Boxes, Scores]:
        """Run the network once on `pixels`, and return the boxes above `threshold`, best first."""
        if pixels.min() == pixels.max():
            return np.empty((0, 4)), np.empty(0)
        size, (rows, columns) = self.manifest.input_size, pixels.shape
        ink = network_input(pixels, size)[None, None]
        boxes, scores, *masks = (output[0] for output in self._network.run(None, {"ink": ink}))
        if masks and self.manifest.postprocessing.mask_weighting:  # ultralytics' models have none
            table_mask, _outline_mask = masks[0]
            scores = weight_by_mask(boxes, scores, table_mask, size)
        boxes, scores = merge_candidates(boxes, scores, threshold)
        return clipped(scaled(boxes, columns / size, rows / size), columns, rows), scores

    def _propose_twice(self, pixels: Pixels, threshold: float) -> tuple[Boxes, Scores]:
        """Small print is a blur on a whole page, so an uncertain box is scored on a crop too."""
        usual = self.manifest.postprocessing.score_threshold
        boxes, scores = self.propose(
            pixels, min(threshold, max(usual - SECOND_LOOK_MARGIN, LOWEST_SCORE))
        )
        size = np.array(pixels.shape[::-1])
        near = np.flatnonzero(np.abs(scores - usual) < SECOND_LOOK_MARGIN)
        for index in near[:MAX_SECOND_LOOKS].tolist():
            box = boxes[index]
            x, y, right, bottom = surroundings(box, size)
            if (right - x) * (bottom - y) < 0.8 * size.prod():
                found, sure = self.propose(pixels[y:bottom, x:right], LOWEST_SCORE)
                is_it = iou(box[None], found + np.array([x, y, x, y]))[0] > 0.5
                scores[index] = (scores[index] + sure[is_it].max(initial=0)) / 2
        order = [
            index for index in np.argsort(-scores, kind="stable") if scores[index] >= threshold
        ]
        return boxes[order], scores[order]

    def adjust_edges(self, boxes: Boxes, pixels: Pixels, choices: Postprocessing) -> Boxes:
        """Apply the edge refiner and whitespace erasing, and return the new boxes.

        Args:
            boxes: The boxes, in pixels.
            pixels: The image that they lie on.
            choices: Which of the two steps are used.
        """
        if not len(boxes):
            return boxes
        tone = measure_tone(pixels)
        if choices.refine_edges and self._refiner:
            boxes = refine_edges(boxes, pixels, tone, self._edge_probabilities)
        return erase_whitespace(boxes, pixels, tone) if choices.erase_whitespace else boxes

    def _edge_probabilities(self, strips: Strips) -> Strips:
        assert self._refiner
        return np.asarray(self._refiner.run(None, {"strips": strips})[0])


def select(boxes: Boxes, scores: Scores, page_height: int, choices: Postprocessing) -> list[int]:
    """Return the indices of the boxes to report.

    Args:
        boxes: The boxes in pixels, ordered by falling score.
        scores: Their scores.
        page_height: The page's height in pixels.
        choices: The threshold and the noise rules.
    """
    least = 0.1 if choices.views else MIN_SIDE  # a long page's tables are small among its pixels
    passing = (scores >= choices.score_threshold) & (sides(boxes).min(1) >= least)
    passing &= ~is_noise(boxes, page_height, choices)
    clash = overlaps(boxes, boxes)  # moving the edges can bring two boxes onto one table
    kept: list[int] = []
    for index in np.flatnonzero(passing).tolist():
        if not clash[index, kept].any():
            kept.append(index)
    return kept
