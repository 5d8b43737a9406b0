"""A table with known cells becomes training examples for each decision."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tablesmith.boxes import Box, as_boxes
from tablesmith.cells.columns import border_features, ruled_borders, take_borders
from tablesmith.cells.extent import REACH, line_features
from tablesmith.cells.gaps import gap_features
from tablesmith.cells.grid import text_height, without_underlines
from tablesmith.cells.headings import MAX_HEADING_ROWS, heading_features
from tablesmith.cells.merges import merge_features
from tablesmith.cells.phrases import split_lines, word_lines
from tablesmith.cells.rows import LineGrid, row_features
from tablesmith.cells.rules import Rules
from tablesmith.cells.split_grid import Layout, SplitGrid
from tablesmith.cells.trees import as_matrix

UNKNOWN = -1
ALL_SPANS = (("merge_across", "all"), ("merge_down", "all"))


@dataclass
class KnownTable:
    group: str  # its publisher, by which validation tables are held out
    words: list  # also those around the table
    owners: list  # each word's index in `cells`, or UNKNOWN outside the table
    cells: list  # row, column, row span and column span
    rules: Rules
    box: Box
    header_rows: int | None = None
    # The merges that its labels can teach: among "all" places, the "filled", or also the "body".
    known_spans: tuple = ()


def as_scanned(table):
    """OCR gives whole phrases of one height, and no boldness."""
    height, words, owners = text_height(table.words), [], []
    owner = dict(zip(table.words, table.owners, strict=True))
    for line in word_lines(table.words, height):
        for before, word in zip([None, *line], line, strict=False):
            if before and word.box[0] - before.box[2] < height / 2 and owner[before] == owner[word]:
                box = (*words[-1].box[:2], word.box[2], words[-1].box[3])
                words[-1] = words[-1]._replace(box=box, text=f"{words[-1].text} {word.text}")
            else:
                y = (word.box[1] + word.box[3]) / 2
                box = (word.box[0], y - height / 2, word.box[2], y + height / 2)
                words.append(word._replace(box=box, is_bold=False))
                owners.append(owner[word])
    return replace(table, words=words, owners=owners)


def with_fewer_rules(table, keeps_horizontal):
    rules = Rules(table.rules.horizontal if keeps_horizontal else as_boxes([]), as_boxes([]))
    return replace(table, rules=rules, known_spans=())


def examples(table, rng):
    """Yields each decision's name, features and answers. Earlier decisions are the true ones."""
    owner = dict(zip(table.words, table.owners, strict=True))
    height = text_height([word for word in table.words if owner[word] != UNKNOWN])
    groups = word_lines(list(owner), height)
    features = gap_features(groups, table.rules.vertical, height)
    pairs = np.array([(owner[a], owner[b]) for g in groups for a, b in pairwise(g)]).reshape(-1, 2)
    is_outside = (pairs == UNKNOWN).all(1)
    splits = np.where(is_outside, features["gap"] > 1.2, pairs[:, 0] != pairs[:, 1])
    yield "gap", as_matrix(features)[~features["is_ruled"]], splits[~features["is_ruled"]]
    lines = split_lines(groups, (splits | features["is_ruled"]).tolist())
    belongs = np.array([np.mean([owner[w] != UNKNOWN for w in line.words]) > 0.5 for line in lines])
    if belongs.sum() < 2:
        return
    for box in (table.box, _misplaced(table.box, lines, belongs, height, rng)):
        near = [box[1] - REACH * height < line.middle < box[3] + REACH * height for line in lines]
        if sum(near) > 1:
            own = [line for line, is_near in zip(lines, near, strict=True) if is_near]
            yield "line", as_matrix(line_features(own, table.rules, box, height)), belongs[near]
    first = int(belongs.argmax())
    lines = lines[first : first + int(np.append(belongs[first:], False).argmin())]
    for line in lines:
        line.phrases = [phrase for phrase in line.phrases if owner[phrase.words[0]] != UNKNOWN]
    if len(lines) > 1 and all(line.phrases for line in lines):
        cell_of = {p: table.cells[owner[p.words[0]]] for line in lines for p in line.phrases}
        yield from _grid_examples(table, lines, cell_of, height)


def _misplaced(box, lines, belongs, height, rng):
    """The box as a worse detector might draw it: a line or two short, or long."""
    x0, top, x1, bottom = box
    inside = np.flatnonzero(belongs)
    first, last = (
        int(np.clip(end + rng.choice([0] * 6 + [1, -1, 1, -1, 2, -2]), 0, len(lines) - 1))
        for end in inside[[0, -1]]
    )
    if last > first:
        top = lines[first].top - rng.uniform(-0.1, 0.4) * height
        bottom = lines[last].bottom + rng.uniform(-0.1, 0.4) * height
    return x0, top, x1, bottom


def _grid_examples(table, lines, cell_of, height):
    ruled_xs = ruled_borders(lines, table.rules, height)
    xs, features = border_features(lines, ruled_xs, height)
    is_border = _true_borders(xs, cell_of)
    if len(xs):
        yield "column", as_matrix(features), is_border
    preference = is_border * (
        0.9 + 0.01 * np.tanh(features["width"]) - 0.01 * np.tanh(features["crossings"] / 3)
    )
    borders = take_borders(lines, ruled_xs, xs, preference, height)[0]
    horizontal = without_underlines(table.rules.horizontal, lines, height)
    features = row_features(lines, LineGrid(lines, len(borders) + 1), borders, horizontal, height)
    starts = _true_starts(lines, cell_of, features)
    yield "row", as_matrix(features), starts
    layout = Layout(lines, borders, horizontal, height)
    box = (table.box[0], lines[0].top - 2, table.box[2], lines[-1].bottom + 2)
    grid = SplitGrid(layout, starts | features["rule_parts_texts"], table.rules.vertical, box)
    true_rows, true_columns = (_true_indices(grid, cell_of, axis) for axis in (0, 1))
    headings = int(np.sum((true_rows < (table.header_rows or 1)) & (true_rows >= 0)))
    if table.header_rows is not None and len(true_rows) > 1:
        headings *= table.header_rows > 0
        is_heading = np.arange(len(true_rows))[:MAX_HEADING_ROWS] < headings
        yield "heading", as_matrix(heading_features(grid)), is_heading
    owners = np.full(
        (max(c[0] + c[2] for c in table.cells), max(c[1] + c[3] for c in table.cells)), -1
    )
    for index, (row, column, rows, columns) in enumerate(table.cells):
        owners[row : row + rows, column : column + columns] = index
    owners = owners[np.ix_(true_rows, true_columns)]
    is_known = (true_rows >= 0)[:, None] & (true_columns >= 0)
    for name, evidence in table.known_spans:
        known = is_known.copy()
        if evidence != "all":
            is_body = (np.arange(len(known)) >= headings - 1)[:, None] & (evidence == "body")
            known &= grid.filled | is_body
        own, known = (a.T if name == "merge_down" else a for a in (owners, known))
        if own.shape[1] > 1:
            features = merge_features(grid, headings, name == "merge_down")
            asked = known[:, 1:] & known[:, :-1] & (features["ruled"] < 0.6)
            yield (
                name,
                as_matrix(features)[asked],
                ((own[:, 1:] == own[:, :-1]) & (own[:, 1:] >= 0))[asked],
            )


def _true_starts(lines, cell_of, features):
    """A line that holds only spanning cells has no row. It goes by the rules, or else the gaps."""
    starts, last, reached = np.zeros(len(lines) - 1, bool), None, -1
    for index, line in enumerate(lines):
        row = max((cell_of[p][0] for p in line.phrases if cell_of[p][2] == 1), default=-2)
        if row > reached and last is not None:
            evidence = (10 * features["ruled_columns"] + features["pitch"].round(1))[last:index]
            starts[last + evidence.argmax()] = True
        if row >= reached:
            last, reached = index, row
    return starts


def _true_borders(xs, cell_of):
    """For each true border, the candidates that put the fewest phrases on its wrong side."""
    plain = {phrase: cell[1] for phrase, cell in cell_of.items() if cell[3] == 1}
    columns = np.array(list(plain.values()))
    centres = np.array([(phrase.left + phrase.right) / 2 for phrase in plain])
    found = np.zeros(len(xs), bool)
    for column in np.unique(columns)[1:] if len(xs) else ():
        errors = ((centres > xs[:, None]) != (columns >= column)).sum(1)
        found |= errors == min(errors.min(), 1 + 0.1 * len(plain) // len(np.unique(columns)))
    return found


def _true_indices(grid, cell_of, axis):
    """The true row or column of each of the grid's, or UNKNOWN."""
    votes = [Counter() for _ in range(grid.filled.shape[axis])]
    for place, phrases in grid.phrases.items():
        votes[place[axis]].update(cell_of[p][axis] for p in phrases if cell_of[p][axis + 2] == 1)
    return np.array([own.most_common(1)[0][0] if own else UNKNOWN for own in votes])
