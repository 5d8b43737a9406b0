"""Public labels brought to one convention, and the check that leaves out those that are wrong."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tablesmith.boxes import as_boxes
from tablesmith.cells.structure.labelled import OUTSIDE
from tablesmith.cells.text.patterns import CLOSES, kind_of
from tablesmith.cells.text.phrases import text_height, word_lines


def with_signs_joined(table):
    """A currency sign belongs to the amount after it, and `)` or `%` to the amount before it."""
    owner = dict(zip(table.words, table.owners, strict=True))
    height = text_height(table.words)
    for line in word_lines(table.words, height):
        for before, word in pairwise(line):
            if OUTSIDE in (owner[before], owner[word]):
                continue
            is_near = word.box[0] - before.box[2] < height
            is_sign = before.text in ("$", "£")
            if is_sign and _is_value(word):
                owner[before] = owner[word]
            elif CLOSES.fullmatch(word.text) and is_near and _is_value(before):
                owner[word] = owner[before]
    return replace(table, owners=[owner[word] for word in table.words])


def _is_value(word):
    return kind_of(word.text).is_number


def is_plausible(table):
    """Tell whether the labels agree with the page: no holes, and rows and columns in order."""
    owners = np.array(table.owners, int)
    is_inside = owners != OUTSIDE
    if is_inside.sum() < 4:
        return False
    centres = as_boxes(word.box for word in table.words).reshape(-1, 2, 2).mean(1)
    cells = np.array([(*cell[:4], cell.table) for cell in table.cells])[owners[is_inside]]
    for number in np.unique(cells[:, 4]):
        own, places = cells[cells[:, 4] == number], centres[is_inside][cells[:, 4] == number]
        is_within = ((centres > places.min(0)) & (centres < places.max(0))).all(1)
        if (is_within & ~is_inside).sum() > 0.01 * len(own):
            return False
        if _share_out_of_order(own[:, 0], own[:, 2], places[:, 1]) > 0.06:
            return False
        if _share_out_of_order(own[:, 1], own[:, 3], places[:, 0]) > 0.08:
            return False
    return True


def _share_out_of_order(starts, spans, places):
    """The share of words that lie past the middle of the next row or column, or the last."""
    starts, places = starts[spans == 1], places[spans == 1]
    if not len(starts):
        return 0
    values, ranks = np.unique(starts, return_inverse=True)
    middles = np.array([-np.inf, *(np.median(places[starts == n]) for n in values), np.inf])
    return np.mean((places <= middles[ranks]) | (places >= middles[ranks + 2]))
