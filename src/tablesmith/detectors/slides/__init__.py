"""Che et al. 2015: tables on slides, from the rows, columns and content of their text."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from tablesmith.boxes import (
    OUTWARD,
    Boxes,
    Table,
    areas,
    as_box,
    as_boxes,
    clipped,
    intersections,
    sides,
)
from tablesmith.detectors import Detector
from tablesmith.detectors.decoding import overlaps
from tablesmith.detectors.slides.frames import find_frames
from tablesmith.detectors.slides.measures import Slide
from tablesmith.detectors.slides.ocr import recognise
from tablesmith.detectors.slides.structure import (
    Structure,
    around,
    find_candidates,
    find_columns,
    find_rows,
)
from tablesmith.detectors.slides.weights import Weights
from tablesmith.pages import Page
from tablesmith.pages.page import TextLine

MARGIN = 0.3  # text heights around a table that has no frame
MAX_LINES = 1000  # the method compares all pairs, and no slide has more


class SlidesDetector(Detector):
    """The detector behind `--method slides`."""

    def find_tables(self, page: Page) -> list[Table]:
        """Return the slide's tables, from its own text or else from OCR."""
        lines = page.text_lines() or recognise(page.pixels)
        found = tables_in(lines, find_frames(page.pixels), page.pixels.shape[1], Weights())
        boxes = page.to_page_units(as_boxes(table.box for table in found))
        boxes = clipped(boxes, page.width, page.height)
        tables = (Table(as_box(box), table.score) for box, table in zip(boxes, found, strict=True))
        return sorted(tables, key=lambda table: table.box[1::-1])


def tables_in(
    lines: Sequence[TextLine], frames: Boxes, width: float, weights: Weights
) -> list[Table]:
    """Find the tables among text lines. Their boxes are in the same pixels as the lines."""
    # Bullets would pass for a column.
    lines = [line for line in lines if any(map(str.isalnum, line.text))]
    lines = sorted(lines, key=lambda line: line.box[1::-1])[:MAX_LINES]
    tables = []
    # Departure: the text in a frame is judged alone, so that nothing beside it joins the table.
    for frame in frames:
        boxes = as_boxes(line.box for line in lines)
        inside = intersections(boxes, frame[None])[:, 0] > areas(boxes) / 2
        marks = [mark for mark, _ in _candidates(list(compress(lines, inside)), width, weights)]
        if marks and (margin := max(marks) + weights.frame_bonus - weights.threshold) > 0:
            tables.append(_table(frame, margin))
            lines = list(compress(lines, ~inside))
    for mark, box in sorted(_candidates(lines, width, weights), key=lambda pair: -pair[0]):
        taken = as_boxes(table.box for table in tables)
        if mark > weights.threshold and not overlaps(box[None], taken).any():
            tables.append(_table(box, mark - weights.threshold))
    return tables


def _candidates(
    lines: Sequence[TextLine], width: float, weights: Weights
) -> Iterator[tuple[float, Boxes]]:
    """The mark and box of each candidate that qualifies, once expanded."""
    boxes = as_boxes(line.box for line in lines)
    structure = Structure(find_rows(boxes), find_columns(boxes))
    slide = Slide(boxes, [line.text for line in lines], width, structure, weights)
    for candidate in find_candidates(boxes, structure):
        if slide.evaluation(candidate) > 0:
            group = slide.expanded(candidate)
            margin = MARGIN * float(np.median(sides(boxes[list(group)])[:, 1]))
            mark = slide.confirmation(group) - weights.gap_deduction * slide.irregularity(group)
            yield mark, around(boxes, group) + margin * OUTWARD


def _table(box: Boxes, margin: float) -> Table:
    return Table(as_box(box), 1 / (1 + math.exp(-margin)))
