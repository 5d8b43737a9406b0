"""Decoded cells become a whole grid: with edges, empty cells, heading rows and doubts."""

from itertools import pairwise

import numpy as np

from tablesmith.boxes import Box, Boxes
from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.network.decoding import Block, Decoded
from tablesmith.cells.structure.network.tokens import Tokens
from tablesmith.cells.structure.types import MAX_CELLS, Structure, Uncertainty
from tablesmith.cells.text.phrases import Phrase, cell_text
from tablesmith.cells.text.rules import Rules, covered
from tablesmith.errors import TablesmithError
from tablesmith.pages.words import UNREAD
from tablesmith.tables import Cell

TURNED = [1, 0, 3, 2]  # swaps x and y, so that columns are treated as rows are
RULED = 0.6  # the share of a border that a rule must cover, to enclose an empty row or column


def assemble(
    decoded: Decoded, tokens: Tokens, heading_odds: Array, rules: Rules, box: Box, height: float
) -> Structure:
    """Give the cells their boxes and texts, and fill the rest of the grid with empty ones.

    Args:
        decoded: The cells with text.
        tokens: The table's tokens.
        heading_odds: For each token, the log odds that it is in a column heading.
        rules: The ruling lines. They give the edges, and may enclose empty rows and columns.
        box: The table's box.
        height: The height of its text.

    Raises:
        TablesmithError: If the table has too many cells.
    """
    blocks, places = decoded.blocks, tokens.places[:, :4].astype(float) * height
    texts = np.array([_enclosing(places[block.tokens]) for block in blocks])
    frame = _enclosing(np.vstack([texts, box]))
    turned = Rules(rules.vertical[:, TURNED], rules.horizontal[:, TURNED])
    ys, row_of = _edges(blocks, 0, texts, rules, frame, height)
    xs, column_of = _edges(blocks, 1, texts[:, TURNED], turned, frame[TURNED], height)
    if (len(ys) - 1) * (len(xs) - 1) > MAX_CELLS:
        raise TablesmithError(f"a table exceeds the limit of {MAX_CELLS:,} cells")
    is_taken, filled = np.zeros((len(ys) - 1, len(xs) - 1), bool), {}
    for block in blocks:
        starts = [row_of[block.starts[0]], column_of[block.starts[1]]]
        stops = [row_of[block.stops[0] - 1] + 1, column_of[block.stops[1] - 1] + 1]
        placed = Block(sorted(block.tokens), starts, stops, block.doubt)
        is_taken[placed.area], filled[starts[0], starts[1]] = True, placed
    for row, column in np.argwhere(~is_taken).tolist():
        filled[row, column] = Block([], [row, column], [row + 1, column + 1])
    cells, words, doubts, lines = [], [], [], tokens.lines.tolist()
    by_row = np.zeros((2, len(ys) - 1))
    for (row, column), block in sorted(filled.items()):
        (bottom, right), own = block.stops, block.tokens
        phrases = [Phrase(tokens.words[n], lines[n], places[n, 0], places[n, 2]) for n in own]
        text = " ".join(cell_text(phrases).replace(UNREAD, "").split())
        place = (xs[column], ys[row], xs[right], ys[bottom])
        cells.append(Cell(row, column, bottom - row, right - column, place, text))
        words.append([word for phrase in phrases for word in phrase.words])
        if own:
            doubts.append(Uncertainty("span", block.doubt, row, column))
            by_row[:, row] += heading_odds[own[0]], 1
    row_doubts, column_doubts = (own.tolist() for own in decoded.doubts)
    doubts += [Uncertainty("row", p, row) for p, row in zip(row_doubts, row_of, strict=True)]
    for doubt, column in zip(column_doubts, column_of, strict=True):
        doubts.append(Uncertainty("column", doubt, None, column))
    means = by_row[0] / by_row[1].clip(1)
    headings = int(np.concatenate([[0], means[:-1].cumsum()]).argmax())
    return Structure(cells, headings, doubts, words)


def _enclosing(boxes: Boxes) -> Boxes:
    if len(boxes) == 1:
        return np.asarray(boxes[0])
    return np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])


def _edges(
    blocks: list[Block], axis: int, texts: Boxes, rules: Rules, frame: Boxes, height: float
) -> tuple[list[float], list[int]]:
    """The edges of all rows, the empty ones included, and the index of each row with text."""
    starts = np.array([block.starts[axis] for block in blocks])
    lasts = np.array([block.stops[axis] for block in blocks]) - 1
    count = lasts.max() + 1
    tops, bottoms = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(tops, starts, texts[:, 1])
    np.maximum.at(bottoms, lasts, texts[:, 3])
    bottoms = np.where(np.isfinite(bottoms), bottoms, tops)
    middles = rules.horizontal[:, 1::2].mean(1)
    order = middles.argsort(kind="stable")
    horizontal, middles = rules.horizontal[order], middles[order]
    lengths = horizontal[:, 2] - horizontal[:, 0]

    def enclosing_rules(low: float, high: float) -> list[float]:
        """The rules around the empty rows in a gap, if there are any."""
        found: list[float] = []
        own = slice(*np.searchsorted(middles, [low, high]).tolist())
        if own.stop - own.start < 2 or np.ptp(middles[own]) < 0.9 * height:
            return []
        for y in middles[own].tolist():
            is_new = not found or y - found[-1] > 0.9 * height
            if is_new and _is_whole_rule(horizontal[own], y, frame):
                found.append(y)
        is_walled = all(
            _is_walled(rules.vertical, *pair, frame, height) for pair in pairwise(found)
        )
        return found if len(found) > 1 and is_walled else []

    slack = height / 3  # a rule may pass through the edge of a word's box
    edges = [float(frame[1]), *enclosing_rules(frame[1] - height / 2, tops[0] + slack)[1:]]
    indices = [len(edges) - 1]
    for upper, lower in zip(bottoms[:-1].tolist(), tops[1:].tolist(), strict=True):
        low, high = min(upper, lower) - slack, max(upper, lower) + slack
        first, stop = np.searchsorted(middles, [low, high]).tolist()
        y = middles[first + lengths[first:stop].argmax()] if stop > first else (upper + lower) / 2
        edges += enclosing_rules(low, high) or [float(y)]
        indices.append(len(edges) - 1)
    edges += [*enclosing_rules(bottoms[-1] - slack, frame[3] + height / 2)[:-1], float(frame[3])]
    for index in range(1, len(edges)):  # overlapping texts must not give a row a negative height
        edges[index] = max(edges[index], edges[index - 1] + 0.01)
    return edges, indices


def _is_whole_rule(horizontal: Boxes, y: float, frame: Boxes) -> bool:
    """The aligned edges of pictures in a table's cells cover as much, but in short pieces."""
    share = covered(horizontal, y - 2, y + 2, frame[:1], frame[2:3])[0]
    pieces = horizontal[np.abs(horizontal[:, 1::2].mean(1) - y) < 2]
    longest = (pieces[:, 2] - pieces[:, 0]).max(initial=0) / (frame[2] - frame[0])
    return bool(share > 0.95 or (share > RULED and longest > RULED * share))


def _is_walled(vertical: Boxes, top: float, bottom: float, frame: Boxes, height: float) -> bool:
    """Tell an empty row from the space between two rules, by a vertical rule that crosses it."""
    is_within = (vertical[:, 2] > frame[0] - height) & (vertical[:, 0] < frame[2] + height)
    crosses = (vertical[:, 1] < top + height / 3) & (vertical[:, 3] > bottom - height / 3)
    return bool((is_within & crosses).any())
