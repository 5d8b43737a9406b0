"""A table's words and rules together with their true cells: what the structure network learns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from tablesmith.boxes import Box, Boxes, as_box, as_boxes
from tablesmith.cells.text.rules import Rules
from tablesmith.pages.words import Word

OUTSIDE = -1  # the owner of a word that is in no cell


class TrueCell(NamedTuple):
    """A labelled cell's place in its table."""

    row: int
    column: int
    row_span: int = 1
    column_span: int = 1
    is_heading: bool | None = None  # None where the labels do not say
    table: int = 0  # counts from the top, where one box holds several tables


@dataclass
class LabelledTable:
    """The words in and around one box, and the cell that each belongs to."""

    words: list[Word]
    owners: list[int]  # each word's index in `cells`, or OUTSIDE
    cells: list[TrueCell]
    rules: Rules
    box: Box
    # Many labels leave spans out, or extend them by a convention that the page does not show.
    has_true_spans: bool = False

    def to_json(self) -> dict[str, Any]:
        """Return the table as a JSON object, with coordinates rounded to a tenth of a pixel."""
        boxes = as_boxes(word.box for word in self.words).round(1).tolist()
        return {
            "words": [[*b, w.text, w.is_bold] for b, w in zip(boxes, self.words, strict=True)],
            "owners": self.owners,
            "cells": self.cells,
            "rules": [boxes.round(1).tolist() for boxes in self.rules],
            "box": [round(edge, 1) for edge in self.box],
            "has_true_spans": self.has_true_spans,
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        """Read what `to_json` wrote."""
        return cls(
            [Word(as_box(w[:4]), w[4], is_bold=w[5]) for w in content["words"]],
            content["owners"],
            [TrueCell(*cell) for cell in content["cells"]],
            Rules(*map(as_boxes, content["rules"])),
            as_box(content["box"]),
            content["has_true_spans"],
        )


def owners_of(words: Boxes, cells: Sequence[Box] | Boxes, slack: float = 0) -> list[int]:
    """Assign each word to the smallest cell whose box holds its centre.

    Args:
        words: The words' boxes.
        cells: The cells' boxes, in the same unit.
        slack: How far outside the nearest cell a word's centre may lie.

    Returns:
        For each word, the index of its cell, or OUTSIDE.
    """
    boxes = as_boxes(cells)
    if not len(boxes):
        return [OUTSIDE] * len(words)
    centres = words.reshape(-1, 2, 2).mean(1)[:, None]
    distances = np.maximum(boxes[:, :2] - centres, centres - boxes[:, 2:]).max(2).clip(0)
    areas = (boxes[:, 2:] - boxes[:, :2]).prod(1)
    nearest = (distances + 1e-9 * areas).argmin(1)
    return [int(owner) for owner in np.where(distances.min(1) <= slack, nearest, OUTSIDE)]
