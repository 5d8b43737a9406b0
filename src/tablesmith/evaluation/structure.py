"""How well a cell reader reads labelled tables, and how well its doubts point to its errors."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tablesmith.cells.structure.labelled import OUTSIDE, LabelledTable
from tablesmith.cells.structure.readers import CellReader
from tablesmith.cells.text.phrases import Phrase, cell_text, text_height, word_lines
from tablesmith.metrics.cells import correct_tables, has_text
from tablesmith.tables import Cell


class Outcome(NamedTuple):
    """The true and the read tables of one box."""

    truth: list[list[Cell]]
    found: list[list[Cell]]
    correct: int  # of the true tables
    doubt: float  # the highest probability that one of the reader's decisions is wrong


def true_grids(table: LabelledTable) -> list[list[Cell]]:
    """Return the cells of each table in the box, with the texts of their words."""
    owner = dict(zip(table.words, table.owners, strict=True))
    phrases = defaultdict(list)
    for index, line in enumerate(word_lines(table.words, _height(table))):
        for word in line:
            phrases[owner[word]].append(Phrase([word], index, word.box[0], word.box[2]))
    grids = defaultdict(list)
    for index in sorted(phrases.keys() - {OUTSIDE}):
        cell, text = table.cells[index], cell_text(phrases[index])
        grids[cell.table].append(Cell(*cell[:4], table.box, text))
    return [cells for _, cells in sorted(grids.items()) if has_text(cells)]


def read_labelled(reader: CellReader, table: LabelledTable) -> Outcome:
    """Read the words of a labelled table as `extract` would, and compare the result with it."""
    analysis = reader.analyse(table.words, table.rules, table.box, _height(table), False)
    structures = []
    for run in analysis.runs:
        top, bottom = analysis.lines[run.start].top, analysis.lines[run.stop - 1].bottom
        structures.append(analysis.structure(run, (table.box[0], top, table.box[2], bottom)))
    truth, found = true_grids(table), [structure.cells for structure in structures]
    doubts = [doubt.probability for structure in structures for doubt in structure.uncertainties]
    return Outcome(truth, found, len(correct_tables(truth, found)), max([analysis.doubt, *doubts]))


def correct_share(outcomes: Sequence[Outcome]) -> float:
    """Return the share of the true tables that were read correctly."""
    return sum(each.correct for each in outcomes) / max(1, sum(len(o.truth) for o in outcomes))


def least_doubt(outcomes: Sequence[Outcome], false_alarms: float) -> float:
    """Return the doubt that only this share of the correct tables reach."""
    doubts = [each.doubt for each in outcomes if each.correct == len(each.truth)]
    return float(np.quantile(doubts or [0.5], 1 - false_alarms))


def _height(table: LabelledTable) -> float:
    _, top, _, bottom = table.box
    return text_height([w for w in table.words if 2 * top < w.box[1] + w.box[3] < 2 * bottom])
