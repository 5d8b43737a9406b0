"""An exported model, run by ONNX Runtime."""

from pathlib import Path

import numpy as np

from tablesmith.boxes import Boxes, Table, as_box, clipped, scaled, sides
from tablesmith.detectors import Detector
from tablesmith.detectors.decoding import Scores, merge_candidates, overlaps
from tablesmith.detectors.edges import Strips, refine_edges
from tablesmith.detectors.manifest import NETWORK, REFINER, Manifest, Postprocessing
from tablesmith.detectors.postprocessing import erase_whitespace, is_noise
from tablesmith.detectors.runtime import open_network
from tablesmith.pages import Page, Pixels
from tablesmith.pages.tone import measure_tone, network_input

MIN_SIDE = 4  # pixels at the working size


class YoloDetector(Detector):
    def __init__(self, folder: Path, threads: int = 0) -> None:
        """By default, as many threads as cores."""
        self.folder = folder
        self.manifest = Manifest.load(folder)
        self._network = open_network(folder / NETWORK, threads)
        self._refiner = (
            open_network(folder / REFINER, threads) if REFINER in self.manifest.files else None
        )

    def find_tables(self, page: Page) -> list[Table]:
        choices = self.manifest.postprocessing
        boxes, scores = self.propose(page.pixels, choices.score_threshold)
        boxes = self.adjust_edges(boxes, page.pixels, choices)
        kept = select(boxes, scores, len(page.pixels), choices)
        tables = zip(page.to_page_units(boxes[kept]), scores[kept].tolist(), strict=True)
        return sorted((Table(as_box(box), s) for box, s in tables), key=lambda t: t.box[1::-1])

    def propose(self, pixels: Pixels, threshold: float) -> tuple[Boxes, Scores]:
        """The network's own boxes, in pixels, by falling score."""
        if pixels.min() == pixels.max():
            return np.empty((0, 4)), np.empty(0)
        size, (rows, columns) = self.manifest.input_size, pixels.shape
        ink = network_input(pixels, size)[None, None]
        boxes, scores = self._network.run(["boxes", "scores"], {"ink": ink})
        boxes, scores = merge_candidates(boxes[0], scores[0], threshold)
        return clipped(scaled(boxes, columns / size, rows / size), columns, rows), scores

    def adjust_edges(self, boxes: Boxes, pixels: Pixels, choices: Postprocessing) -> Boxes:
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
    """Which of the boxes, given by falling score, are reported."""
    passing = (scores >= choices.score_threshold) & (sides(boxes).min(1) >= MIN_SIDE)
    passing &= ~is_noise(boxes, page_height, choices)
    clash = overlaps(boxes, boxes)  # moving the edges can bring two boxes onto one table
    kept: list[int] = []
    for index in np.flatnonzero(passing).tolist():
        if not clash[index, kept].any():
            kept.append(index)
    return kept
