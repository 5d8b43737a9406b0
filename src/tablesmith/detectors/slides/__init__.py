"""Che et al. 2015: tables on slides, from the rows, columns and content of their text."""

import math
from collections.abc import Sequence

import numpy as np

from tablesmith.boxes import Table, as_box, as_boxes, clipped, sides
from tablesmith.detectors import Detector
from tablesmith.detectors.decoding import overlaps
from tablesmith.detectors.slides.frames import Frames, find_frames, grow_to_frame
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

MAX_LINES = 1000  # the method compares all pairs, and no slide has more


class SlidesDetector(Detector):
    def find_tables(self, page: Page) -> list[Table]:
        lines = page.text_lines() or recognise(page.pixels)
        found = tables_in(lines, find_frames(page.pixels), page.pixels.shape[1], Weights())
        boxes = page.to_page_units(as_boxes(table.box for table in found))
        boxes = clipped(boxes, page.width, page.height)
        tables = (Table(as_box(box), table.score) for box, table in zip(boxes, found, strict=True))
        return sorted(tables, key=lambda table: table.box[1::-1])


def tables_in(
    lines: Sequence[TextLine], frames: Frames, width: float, weights: Weights
) -> list[Table]:
    """In the pixels that the lines are given in."""
    # Bullets would pass for a column.
    lines = [line for line in lines if any(map(str.isalnum, line.text))]
    lines = sorted(lines, key=lambda line: line.box[1::-1])[:MAX_LINES]
    boxes = as_boxes(line.box for line in lines)
    structure = Structure(find_rows(boxes), find_columns(boxes))
    slide = Slide(boxes, [line.text for line in lines], width, structure, weights)
    confirmed = []
    for candidate in find_candidates(boxes, structure):
        group = slide.expanded(candidate)
        height = float(np.median(sides(boxes[list(group)])[:, 1]))
        box, is_ruled = grow_to_frame(around(boxes, group), height, frames)
        bonus = weights.grid_bonus * is_ruled
        margin = slide.confirmation(group) + bonus - weights.threshold
        if slide.evaluation(candidate) + bonus > 0 and margin > 0:
            confirmed.append(Table(as_box(box), 1 / (1 + math.exp(-margin))))
    tables: list[Table] = []
    for table in sorted(confirmed, key=lambda table: -table.score):
        if not overlaps(as_boxes([table.box]), as_boxes(other.box for other in tables)).any():
            tables.append(table)
    return tables
