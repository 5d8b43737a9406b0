"""Che et al. 2015, sections 4.2, 4.3 and 5: a candidate is evaluated, expanded and confirmed."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

import numpy as np

from tablesmith.boxes import Boxes, areas, sides
from tablesmith.detectors.slides.structure import Group, Structure, around, within
from tablesmith.detectors.slides.weights import Weights

SHORT_PHRASE = 3  # words
SAME_TYPE = 0.75
DISTANCE_REFERENCE = 1 / 8  # of the slide's width
TWO_COLUMN_SHARE = 0.8
MAX_ASPECT = 10
DENSITY_BENCHMARK = 0.2
IDEOGRAPH = re.compile("[\u3040-\u30ff\u3400-\u9fff]")


def word_count(text: str) -> float:
    """Count the words. Two Chinese or Japanese characters count as one."""
    return len(IDEOGRAPH.sub(" ", text).split()) + len(IDEOGRAPH.findall(text)) / 2


def content_type(text: str) -> str:
    """Classify a text as a "number", a "word" or a "phrase"."""
    if sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)):
        return "number"
    return "word" if word_count(text) <= 1 else "phrase"


@dataclass(frozen=True)
class Slide:
    """A slide's text lines, with the paper's measures of any group of them."""

    boxes: Boxes
    texts: list[str]
    width: float
    structure: Structure
    weights: Weights

    def content_mark(self, group: Group) -> float:
        """Return the mean mark of the group's lines: numbers score most, and long phrases least."""
        weights = self.weights
        marks = {"number": weights.number_mark, "word": weights.word_mark}
        return fmean(
            marks.get(content_type(text), weights.phrase_mark)
            - weights.mark_lost_per_word * max(0, word_count(text) - SHORT_PHRASE)
            for text in (self.texts[line] for line in group)
        )

    def column_bonus(self, group: Group) -> float:
        """Return the bonus for columns that hold mostly numbers or mostly single words."""

        def is_standardised(column: Group) -> bool:
            types = Counter(content_type(self.texts[line]) for line in column)
            return len(column) > 2 and max(types["number"], types["word"]) >= SAME_TYPE * len(
                column
            )

        columns = within(self.structure.columns, group)
        return self.weights.column_bonus * sum(map(is_standardised, columns))

    def distance_deduction(self, group: Group) -> float:
        """Return the deduction for columns that lie far apart."""
        excess = 0.0
        for left, right in pairwise(self._column_spans(group)):
            reference = max(DISTANCE_REFERENCE * self.width, left[1] - left[0], right[1] - right[0])
            excess += max(0, (right[0] - left[1]) / reference - 1)
        return self.weights.distance_deduction * excess

    def two_column_deduction(self, group: Group) -> float:
        """Return the deduction for a group that is the slide's two-column layout."""
        spans = self._column_spans(group)
        lines = set().union(*(column for column in self.structure.columns if column & group))
        is_layout = (
            len(spans) == 2
            and spans[0][1] <= self.width / 2 <= spans[1][0] + 0.02 * self.width
            and len(lines) > TWO_COLUMN_SHARE * len(self.boxes)
        )
        return self.weights.two_column_deduction * is_layout

    def evaluation(self, group: Group) -> float:
        """Return the marks less the deductions. A candidate qualifies if this is positive."""
        gains = self.content_mark(group) + self.column_bonus(group)
        return gains - self.distance_deduction(group) - self.two_column_deduction(group)

    def expanded(self, group: Group) -> Group:
        """Grow a group by nearby lines in its rows and columns, and by all that it covers."""
        height = float(np.median(sides(self.boxes[list(group)])[:, 1]))
        centres = (self.boxes[:, :2] + self.boxes[:, 2:]) / 2
        while True:
            area = around(self.boxes, group)
            gaps = np.maximum(area[:2] - self.boxes[:, 2:], self.boxes[:, :2] - area[2:]).clip(0)
            lanes = self.structure.rows + self.structure.columns
            along = set().union(*(lane for lane in lanes if lane & group))
            reach = self.weights.expansion_reach * height * np.array([3, 1])
            near = {
                line
                for line in along - group
                if (gaps[line] <= reach).all()
                and self.content_mark({line}) > 0
                and sides(self.boxes)[line, 1] < 1.4 * height  # not the slide's title
            }
            covered = np.flatnonzero(((centres > area[:2]) & (centres < area[2:])).all(1))
            grown = group | near | set(covered.tolist())
            if grown == group:
                return group
            group = grown

    def confirmation(self, group: Group) -> float:
        """Return the group's final mark, in pixels of a slide 1,024 wide.

        An extreme shape gets 0.
        """
        area = around(self.boxes, group)[None]
        if sides(area).max() > MAX_ASPECT * sides(area).min():
            return 0.0
        rows, columns = (
            len(within(g, group)) for g in (self.structure.rows, self.structure.columns)
        )
        members, size = self.boxes[list(group)], float(areas(area)[0])
        return final_mark(
            self.content_mark(group),
            len(group),
            max(rows * columns, len(group)),
            float(sides(members)[:, 1].mean()),
            size,
            float(areas(members).sum()) / size,
        )

    def irregularity(self, group: Group) -> float:
        """Return the share of lines and grid crossings that do not pair up.

        It is not in the paper.
        """
        rows, columns = (within(g, group) for g in (self.structure.rows, self.structure.columns))
        filled = sum(bool(row & column) for row in rows for column in columns)
        return 1 - filled / (len(rows) * len(columns) + len(group) - filled)

    def _column_spans(self, group: Group) -> list[tuple[float, float]]:
        spans = (around(self.boxes, column) for column in within(self.structure.columns, group))
        return sorted((float(span[0]), float(span[2])) for span in spans)


def final_mark(
    content: float, cells: int, expected: int, height: float, area: float, density: float
) -> float:
    """Compute the paper's equation 1."""
    size = math.log(max(1, math.log(area**0.25))) ** 3
    appearance = math.log(height**2) * size / math.exp(abs(density - DENSITY_BENCHMARK) ** (1 / 3))
    return math.exp(content) / 3 + math.log(cells) * cells / expected + appearance
