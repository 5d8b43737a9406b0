"""Words and rules become a grid of cells: first split into rows and columns, then merged."""

from dataclasses import dataclass, field

import numpy as np

from tablesmith.boxes import Box, Boxes, as_box, as_boxes
from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.trees.columns import choose_borders
from tablesmith.cells.structure.trees.decisions import probabilities
from tablesmith.cells.structure.trees.gaps import find_lines
from tablesmith.cells.structure.trees.headings import heading_rows
from tablesmith.cells.structure.trees.merges import merge_features
from tablesmith.cells.structure.trees.rows import row_chances
from tablesmith.cells.structure.trees.split_grid import Layout, SplitGrid
from tablesmith.cells.structure.types import (
    MAX_COLUMNS,
    MAX_WORDS,
    TOO_LARGE,
    Structure,
    Uncertainty,
)
from tablesmith.cells.text.phrases import Line, Phrase, cell_text
from tablesmith.cells.text.rules import Rules
from tablesmith.errors import TablesmithError
from tablesmith.pages.words import UNREAD, Word
from tablesmith.tables import Cell


@dataclass(eq=False)
class _Span:
    row: int
    first: int
    last: int
    phrases: list[Phrase] = field(default_factory=list)
    rows: int = 1
    uncertainty: float = 0


def checked_lines(words: list[Word], rules: Rules, height: float) -> list[Line]:
    """Group words into lines of phrases.

    Raises:
        TablesmithError: If the table has too many words or columns.
    """
    lines = find_lines(words, rules.vertical, height) if len(words) <= MAX_WORDS else []
    if not lines or max(len(line.phrases) for line in lines) > MAX_COLUMNS:
        raise TablesmithError(TOO_LARGE)
    return lines


def read_structure(lines: list[Line], rules: Rules, box: Box, height: float) -> Structure:
    """Find the cells and heading rows of a table whose text is `lines`."""
    rules = rules_within(rules, box, lines, height)
    borders, column_uncertainty = choose_borders(lines, rules, height)
    layout = Layout(lines, borders, without_underlines(rules.horizontal, lines, height), height)
    chances = row_chances(*layout)
    grid = SplitGrid(layout, chances > 0.5, rules.vertical, box)
    headings = heading_rows(grid)
    spans = _merge_down(_merge_across(grid, headings), grid, headings)
    # A row or a column in which no text starts is dropped, unless rules enclose it.
    ruled_rows = set(range(len(grid.filled))) - set(grid.row_of_line)
    is_ruled = [True, *(border.is_ruled for border in borders), True]
    ruled_columns = {n for n in range(len(borders) + 1) if is_ruled[n] and is_ruled[n + 1]}
    starts = {s.row for s in spans if s.phrases or s.row in ruled_rows}
    rows = np.array([*sorted(starts), len(grid.filled)])
    starts = {s.first for s in spans if s.phrases or s.first in ruled_columns}
    columns = np.array([*sorted(starts), len(borders) + 1])
    row_at = np.searchsorted(rows, np.arange(rows[-1] + 1)).tolist()
    column_at = np.searchsorted(columns, np.arange(columns[-1] + 1)).tolist()
    spans = [s for s in spans if row_at[s.row] < row_at[s.row + s.rows]]
    spans = [s for s in spans if column_at[s.first] < column_at[s.last + 1]]
    spans.sort(key=lambda span: (row_at[span.row], span.first))
    xs, ys = grid.xs[[0, *columns[1:]]], grid.ys[[0, *rows[1:]]]
    cells, uncertainties = [], [Uncertainty("column", column_uncertainty)]
    for span in spans:
        row, column = row_at[span.row], column_at[span.first]
        bottom, right = row_at[span.row + span.rows], column_at[span.last + 1]
        place = as_box((xs[column], ys[row], xs[right], ys[bottom]))
        text = " ".join(cell_text(span.phrases).replace(UNREAD, "").split())
        cells.append(Cell(row, column, bottom - row, right - column, place, text))
        if span.phrases:
            uncertainties.append(Uncertainty("span", span.uncertainty, row, column))
            uncertainties.append(
                Uncertainty("column", max(p.uncertainty for p in span.phrases), row, column)
            )
    for chance, row in zip(chances.tolist(), grid.row_of_line[1:], strict=True):
        uncertainties.append(
            Uncertainty("row", min(chance, 1 - chance), min(row_at[row], len(rows) - 2))
        )
    words = [[word for phrase in span.phrases for word in phrase.words] for span in spans]
    return Structure(cells, row_at[headings], uncertainties, words)


def rules_within(rules: Rules, box: Box, lines: list[Line], height: float) -> Rules:
    """Return the rules without the vertical ones that stand beside the table."""
    left = min(box[0], *(line.phrases[0].left for line in lines))
    right = max(box[2], *(line.phrases[-1].right for line in lines))
    x = rules.vertical[:, ::2].mean(1)
    return Rules(rules.horizontal, rules.vertical[(x > left - height) & (x < right + height)])


def without_underlines(horizontal: Boxes, lines: list[Line], height: float) -> Boxes:
    """Return the horizontal rules that are not the underline of a single phrase."""
    text = as_boxes(
        (p.left, line.top, p.right, line.bottom) for line in lines for p in line.phrases
    )
    text += np.array([-0.45, 0, 0.45, 0.15]) * height
    inside = (horizontal[:, None, :2] >= text[:, :2]) & (horizontal[:, None, 2:] <= text[:, 2:])
    return np.asarray(horizontal[~np.any(np.all(inside, axis=2), axis=1)])


def _merge_chances(grid: SplitGrid, headings: int, is_vertical: bool) -> Array:
    """Return the probability of a merge across each border. It is 0 at a rule."""
    features = merge_features(grid, headings, is_vertical)
    is_open = np.asarray(features["ruled"]) < 0.6
    if is_vertical and grid.ruled_sides.mean() < 0.5:
        # Only a fully ruled grid can show that a cell runs from the headings into the body.
        is_open &= np.asarray(features["below_headings"]) != -1
    if not is_vertical:  # a label that starts where its column does belongs to that column
        own = {name: np.asarray(values) for name, values in features.items()}
        is_flush = (own["to_second_text"] == 0) & (np.abs(own["second_off_start"]) < 0.1)
        is_open &= ~(
            is_flush & (own["below_headings"] >= 0) & (own["line_texts"] > 1) & ~grid.is_crossed
        )
    asked = {name: np.broadcast_to(v, is_open.shape)[is_open] for name, v in features.items()}
    chances = np.zeros(is_open.shape)
    chances[is_open] = probabilities("merge_down" if is_vertical else "merge_across", asked)
    return chances.T if is_vertical else chances


def _merge_across(grid: SplitGrid, headings: int) -> list[list[_Span]]:
    """Merge cells within rows, likeliest first. Two texts are joined only if they are adjacent."""
    chances, rows = _merge_chances(grid, headings, False), []
    for row, own in enumerate(chances):
        columns = range(len(own) + 1)
        spans = [_Span(row, c, c, list(grid.phrases.get((row, c), ()))) for c in columns]
        for border in np.argsort(-own, kind="stable")[: np.sum(own > 0.02)].tolist():
            left, right = spans[border : border + 2]
            is_adjacent = grid.filled[row, border] and grid.filled[row, border + 1]
            are_apart = left.phrases and right.phrases and not is_adjacent
            are_apart = are_apart or _both_hold_amounts(left, right)
            if right.phrases and not are_apart:  # then this decides where a text starts
                right.uncertainty = max(right.uncertainty, min(own[border], 1 - own[border]))
            if own[border] > 0.5 and not are_apart:
                left.last, left.phrases = right.last, left.phrases + right.phrases
                left.uncertainty = max(left.uncertainty, right.uncertainty)
                spans[left.first : left.last + 1] = [left] * (left.last - left.first + 1)
        rows.append(list(dict.fromkeys(spans)))
    return rows


def _merge_down(rows: list[list[_Span]], grid: SplitGrid, headings: int) -> list[_Span]:
    chances = _merge_chances(grid, headings, True).tolist()
    spans, reaching = list(rows[0]), {(span.first, span.last): span for span in rows[0]}
    for row, own in zip(rows[1:], chances, strict=True):
        above, reaching = reaching, {}
        for span in row:
            key, upper = (span.first, span.last), above.get((span.first, span.last))
            chance = sum(own[span.first : span.last + 1]) / (span.last - span.first + 1)
            if not upper or _both_hold_amounts(upper, span):
                upper, chance = span, 0
            if span.phrases:
                span.uncertainty = max(span.uncertainty, min(chance, 1 - chance))
            if chance > 0.5:
                upper.rows, upper.phrases = upper.rows + 1, upper.phrases + span.phrases
                upper.uncertainty = max(upper.uncertainty, span.uncertainty)
            else:
                spans.append(span)
            reaching[key] = upper if chance > 0.5 else span
    return spans


def _both_hold_amounts(*spans: _Span) -> bool:
    return all(span.phrases and all(p.kind.is_amount for p in span.phrases) for span in spans)
