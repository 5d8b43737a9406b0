"""Labelled tables become the structure network's inputs and targets."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.labelled import OUTSIDE, LabelledTable, TrueCell
from tablesmith.cells.structure.network.tokens import FAR, PLACES, Tokens, find_tokens
from tablesmith.cells.text.phrases import text_height

UNKNOWN = -1  # a target that adds nothing to the loss
# What the labels say of a token's cell. It surely covers one range of rows or columns, and
# possibly a wider one, about which nothing is taught. A range includes both ends.
CELL_COLUMNS = (
    *("cell", "table"),
    *("row_sure", "row_sure_end", "row_possible", "row_possible_end"),
    *("column_sure", "column_sure_end", "column_possible", "column_possible_end"),
)


class Example(NamedTuple):
    """Some lines of one table. Both arrays have a row for each token."""

    inputs: Array
    labels: Array  # its line, its true TOKEN_OUTPUTS, and its CELL_COLUMNS


def example_of(table: LabelledTable) -> Example | None:
    """Encode a table, or return None if none of its words is in a cell."""
    inside = [w for w, owner in zip(table.words, table.owners, strict=True) if owner != OUTSIDE]
    if not inside:
        return None
    tokens = find_tokens(table.words, table.rules, table.box, text_height(inside))
    owner_of = dict(zip(table.words, table.owners, strict=True))
    owners = np.array([_main_owner([owner_of[word] for word in run]) for run in tokens.words])
    cells = np.full((len(owners), len(CELL_COLUMNS)), UNKNOWN, np.int16)
    spans = np.full((len(owners), 2), UNKNOWN)
    tables = np.array([table.cells[n].table if n != OUTSIDE else UNKNOWN for n in owners])
    cells[:, 0], cells[:, 1] = owners, tables
    starts_table = np.where(owners == OUTSIDE, UNKNOWN, 0)
    for order, number in enumerate(np.unique(tables[tables != UNKNOWN])):
        own = np.flatnonzero(tables == number)
        cells[own, 2:], spans[own] = _ranges(table, tokens, owners, own)
        starts_table[own[tokens.lines[own] == tokens.lines[own[0]]]] = 1 if order else UNKNOWN
    # Whether a line belongs to the table is decided as a whole, so a stray word teaches nothing.
    has_cell = np.bincount(tokens.lines, owners != OUTSIDE)[tokens.lines] > 0
    is_inside = np.where(has_cell & (owners == OUTSIDE), UNKNOWN, has_cell)
    headings = [table.cells[n].is_heading if n != OUTSIDE else None for n in owners]
    is_heading = [UNKNOWN if heading is None else heading for heading in headings]
    labels = np.column_stack([tokens.lines, is_inside, starts_table, is_heading, spans, cells])
    return Example(tokens.packed(), labels.astype(np.int16))


def _main_owner(owners: list[int]) -> int:
    return owners[0] if len(set(owners)) == 1 else Counter(owners).most_common(1)[0][0]


def _ranges(table: LabelledTable, tokens: Tokens, owners: Array, own: Array) -> tuple[Array, Array]:
    """For the tokens `own` of one table: their ranges of rows and columns, and if they span."""
    used, first_tokens, cell_of = np.unique(owners[own], return_index=True, return_inverse=True)
    cells = [table.cells[index] for index in used]
    starts = np.array([(cell.row, cell.column) for cell in cells])
    ends = starts + np.array([(cell.row_span, cell.column_span) for cell in cells]) - 1
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (len(cells), 1))
    np.minimum.at(boxes[:, :2], cell_of, tokens.places[own, :2])
    np.maximum.at(boxes[:, 2:], cell_of, tokens.places[own, 2:4])
    is_taken = np.zeros(ends.max(0) + 1, bool)
    for (row, column), (last_row, last_column) in zip(starts.tolist(), ends.tolist(), strict=True):
        is_taken[row : last_row + 1, column : last_column + 1] = True
    frames = tokens.places[own[first_tokens], PLACES.index("rule_left") :][:, :4]
    ranges, spans = [], []
    for axis in (0, 1):
        labelled = np.column_stack([starts[:, axis], ends[:, axis]])
        is_single = labelled[:, 0] == labelled[:, 1]
        sure, possible = labelled, labelled
        if not table.has_true_spans:
            taken = is_taken.T if axis else is_taken
            sure, possible = _visible(cells, labelled, boxes, frames, taken, axis)
        is_real = np.bincount(labelled[is_single, 0], minlength=is_taken.shape[axis]) > 0
        before = np.concatenate([[0], is_real.cumsum()])
        least, most = (before[r[:, 1] + 1] - before[r[:, 0]] for r in (sure, possible))
        ranges += [sure, possible]
        spans.append(np.where(least > 1, 1, np.where(most > 1, UNKNOWN, 0)))
    return np.hstack(ranges)[cell_of], np.column_stack(spans)[cell_of]


def _visible(
    cells: list[TrueCell], labelled: Array, boxes: Array, frames: Array, is_taken: Array, axis: int
) -> tuple[Array, Array]:
    """The sure and the possible range of each cell, where the labels' spans cannot be trusted.

    A cell surely covers the part of its span that its text reaches. It possibly covers the rest,
    and the empty places beside it that its text reaches or that its rules enclose.
    """
    low, high = boxes[:, 1 - axis], boxes[:, 3 - axis]
    is_single, count = labelled[:, 0] == labelled[:, 1], len(is_taken)
    members = np.bincount(labelled[is_single, 0], minlength=count)
    middles = np.bincount(labelled[is_single, 0], (low + high)[is_single] / 2, count)
    middles = np.where(members, middles / members.clip(1), np.nan)
    is_reached = (middles > low[:, None] - 0.5) & (middles < high[:, None] + 0.5)
    is_framed = (np.abs(frames - boxes) < FAR).all(1)
    is_enclosed = (middles > frames[:, 1 - axis, None]) & (middles < frames[:, 3 - axis, None])
    may_cover = is_reached | (is_enclosed & is_framed[:, None])
    sure, possible = labelled.copy(), labelled.copy()
    for index in np.flatnonzero(~is_single | (may_cover.sum(1) > 1)).tolist():
        cell, (first, last) = cells[index], labelled[index].tolist()
        reached = first + np.flatnonzero(is_reached[index, first : last + 1])
        if len(reached) and not (axis and cell.is_heading):  # a group's heading is labelled well
            sure[index] = reached[[0, -1]]
        across = slice(cell.column, cell.column + cell.column_span)
        if axis:
            across = slice(cell.row, cell.row + cell.row_span)
        is_free = may_cover[index] & ~is_taken[:, across].any(1)
        while first and is_free[first - 1]:
            first -= 1
        while last + 1 < count and is_free[last + 1]:
            last += 1
        possible[index] = first, last
    return sure, possible
