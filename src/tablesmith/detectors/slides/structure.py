"""Che et al. 2015, sections 3 and 4.1: rows, columns, and candidates where they cross."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, enclosing, sides

ROW_OVERLAP = 0.75
ROW_HEIGHT_RATIO = 2
ALIGNMENT = 0.4  # of the text's height; the paper names no tolerance
WIDEST_ROW_GAP = 5  # text heights

Group = set[int]  # of text lines


@dataclass(frozen=True)
class Structure:
    """The rows and columns that a slide's text lines form."""

    rows: list[Group]
    columns: list[Group]


def find_rows(boxes: Boxes) -> list[Group]:
    """Group text lines of similar height that overlap vertically."""
    heights = sides(boxes)[:, 1]
    low, high = np.minimum.outer(heights, heights), np.maximum.outer(heights, heights)
    return _linked((_overlap(boxes, 1) >= ROW_OVERLAP * low) & (high < ROW_HEIGHT_RATIO * low))


def find_columns(boxes: Boxes) -> list[Group]:
    """Group aligned text lines by the paper's steps 1 to 7, and join interlaced columns."""
    heights = sides(boxes)[:, 1]
    tolerance = ALIGNMENT * np.minimum.outer(heights, heights)
    edges = (boxes[:, 0], boxes[:, 2], (boxes[:, 0] + boxes[:, 2]) / 2)
    # A bit each for left, right and centre.
    kinds = sum((abs(e[:, None] - e) <= tolerance) << bit for bit, e in enumerate(edges))
    pairs = np.triu(kinds * (_overlap(boxes, 1) < tolerance), 1)
    columns: list[Group] = []
    alignments: list[int] = []
    for first, second in np.argwhere(pairs).tolist():
        kind = int(pairs[first, second])
        for index, column in enumerate(columns):
            if first in column and alignments[index] & kind:
                column.add(second)
                alignments[index] &= kind
                break
        else:
            columns.append({first, second})
            alignments.append(kind)
    return _joined(columns, boxes)


def find_candidates(boxes: Boxes, structure: Structure) -> list[Group]:
    """Group the lines that lie in both a row and a column, through those rows and columns."""
    cells = set().union(*structure.rows) & set().union(*structure.columns)
    links = np.zeros((len(boxes), len(boxes)), dtype=bool)
    for row in structure.rows:
        links[np.ix_(*[list(row & cells)] * 2)] = True
    heights = sides(boxes)[:, 1]
    # Departure: a column does not carry across a wide gap, or footers would join the table.
    is_near = -_overlap(boxes, 1) <= WIDEST_ROW_GAP * np.maximum.outer(heights, heights)
    for column in structure.columns:
        members = np.ix_(*[list(column & cells)] * 2)
        links[members] |= is_near[members]
    return [
        group
        for group in _linked(links)
        if min(len(within(groups, group)) for groups in (structure.rows, structure.columns)) > 1
    ]


def within(groups: list[Group], candidate: Group) -> list[Group]:
    """Return the parts of the rows or columns `groups` that belong to a candidate."""
    return [group & candidate for group in groups if group & candidate]


def around(boxes: Boxes, group: Group) -> Boxes:
    """Return the box around a group's lines."""
    return enclosing(boxes[list(group)])


def _overlap(boxes: Boxes, axis: int) -> NDArray[np.float64]:
    starts, ends = boxes[:, axis], boxes[:, axis + 2]
    return np.asarray(np.minimum.outer(ends, ends) - np.maximum.outer(starts, starts))


def _joined(columns: list[Group], boxes: Boxes) -> list[Group]:
    if not columns:
        return []
    # Departure: a column's span is its median line's, or one title would join them all.
    spans = np.array([around(boxes, column) for column in columns])
    spans[:, [0, 2]] = [np.median(boxes[list(column)], 0)[[0, 2]] for column in columns]
    widths = sides(spans)[:, 0]
    links = (_overlap(spans, 0) > 0.6 * np.maximum.outer(widths, widths)) & (_overlap(spans, 1) > 0)
    links |= (_overlap(spans, 0) > 0) & np.array([[bool(a & b) for a in columns] for b in columns])
    return [set().union(*(columns[i] for i in group)) for group in _linked(links, least=1)]


def _linked(links: NDArray[np.bool_], least: int = 2) -> list[Group]:
    """The connected groups of a symmetric relation."""
    groups, unseen = [], set(range(len(links)))
    while unseen:
        group, reached = set(), {min(unseen)}
        while reached:
            group |= reached
            reached = set(np.flatnonzero(links[list(reached)].any(0)).tolist()) - group
        unseen -= group
        groups.append(group)
    return [group for group in groups if len(group) >= least]
