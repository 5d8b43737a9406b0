"""Released functions and constants that tablesmith itself no longer uses.

Those of the upper layers import them late, so that the others do not load their libraries.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Box, Boxes
from tablesmith.cells.structure.trees import grid, rows
from tablesmith.cells.structure.trees.columns import Border, find_borders
from tablesmith.cells.structure.trees.decisions import as_matrix
from tablesmith.cells.structure.trees.split_grid import Layout
from tablesmith.cells.text.phrases import Line, text_height
from tablesmith.cells.text.rules import Rules
from tablesmith.cells.values.numbers import read_values
from tablesmith.metrics.cells import Grids
from tablesmith.moved import renamed
from tablesmith.notation import Notation
from tablesmith.pages import open_document
from tablesmith.pages.words import Word
from tablesmith.tables import Cell, Number, Place

ENGLISH = {"the", "and", "of", "for", "with", "from", "year", "net", "other", "income", "which"}


def lay_out(words: list[Word], rules: Rules) -> Layout:
    """Find the lines, column borders and horizontal rules of a table's words."""
    height = text_height(words)
    lines = grid.checked_lines(words, rules, height)
    borders = find_borders(lines, rules, height)
    return Layout(lines, borders, grid.without_underlines(rules.horizontal, lines, height), height)


def build_grid(words: list[Word], rules: Rules, box: Box) -> list[Cell]:
    """Build a table's cells from its words and rules, with the trees."""
    if not words:
        return []
    height = text_height(words)
    return grid.read_structure(grid.checked_lines(words, rules, height), rules, box, height).cells


@renamed(level="horizontal")
def starts_row(
    lines: list[Line], borders: list[Border], horizontal: Boxes, height: float
) -> NDArray[np.bool_]:
    """Tell for each line after the first whether it starts a row."""
    return rows.row_chances(lines, borders, horizontal, height) > 0.5


@renamed(level="horizontal")
def row_signs(lines: list[Line], borders: list[Border], horizontal: Boxes, height: float) -> Boxes:
    """Return `row_features` as a matrix."""
    line_grid = rows.LineGrid(lines, len(borders) + 1)
    features = rows.row_features(lines, line_grid, borders, horizontal, height)
    return as_matrix(features).astype(np.float64)


def read_numbers(
    cells: Sequence[Cell], header_rows: int, is_english: bool = False
) -> dict[Place, Number]:
    """Return the numbers that `read_values` finds in a table of accounts, without its warnings."""
    notation = Notation(grouping_of_language="," if is_english else "", is_accounts=True)
    return read_values(cells, header_rows, notation).numbers


def paired_grids(truth: Path, predictions: Path) -> list[tuple[Sequence[Grids], Grids]]:
    """Return what `grids_by_document` does, without the documents' names."""
    from tablesmith.evaluation.cell_truths import grids_by_document

    return list(grids_by_document(truth, predictions).values())


def read_answers(
    labels: Path, paths: Sequence[Path], classes: Sequence[str]
) -> Mapping[tuple[Path, int], list[Box]]:
    """Return the boxes that `read_answers_with_cells` reads."""
    from tablesmith.orchestration.challenge_run import read_answers_with_cells

    return read_answers_with_cells(labels, paths, classes, cells=False)[0]


def propose(model: Path, file: Path, number: int) -> tuple[dict[str, Any], bytes]:
    """Return what `review_jobs.propose` does, without the pixels."""
    from tablesmith.web import review_jobs

    page, picture, _ = review_jobs.propose(model, file, number)
    return page, picture


def doubts(model: Path, file: Path, numbers: list[int]) -> list[float]:
    """Return the model's uncertainty about each page."""
    from tablesmith.labelling.suggestions import page_uncertainty
    from tablesmith.web.jobs import detector

    with open_document(file) as document:
        return [page_uncertainty(detector(model), document.page(number)) for number in numbers]
