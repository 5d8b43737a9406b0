"""The structure network's odds become cells, each with its tokens, its rows and its columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.network.odds import SURE, Odds, probability
from tablesmith.cells.structure.network.tokens import Tokens
from tablesmith.cells.structure.network.tracks import Tracks, find_tracks
from tablesmith.cells.structure.types import MAX_CELLS
from tablesmith.errors import TablesmithError

FREE = -1  # a position of the grid without a cell
COLUMN_STEP = 0.5  # text heights; tokens whose centres are further apart may be in two columns


@dataclass
class Block:
    """A cell with text. `starts` and `stops` hold its rows first, and then its columns."""

    tokens: list[int]
    starts: list[int]
    stops: list[int]
    doubt: float = 0  # the probability that it should be split, moved or joined to another

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.starts[0], self.stops[0]), slice(self.starts[1], self.stops[1])


class Decoded(NamedTuple):
    """A table's cells with text. A text starts in each of its rows and columns."""

    blocks: list[Block]
    doubts: tuple[Array, Array]  # of each row, and of each column


def decode(tokens: Tokens, odds: Odds) -> Decoded:
    """Find the rows and columns, and then the cells that cover several of them.

    Raises:
        TablesmithError: If the table has too many cells.
    """
    xs, ys = tokens.places[:, 0:4:2], tokens.places[:, 1:4:2]
    pairs = [(odds.first, odds.second, odds.pair(f"shares_{name}")) for name in ("row", "column")]
    rows = find_tracks(tokens.lines, ys, pairs[0], odds.token("spans_rows"))
    steps = np.floor(xs.mean(1) / COLUMN_STEP)
    columns = find_tracks(steps, xs, pairs[1], odds.token("spans_columns"))
    shape = len(rows.doubts), len(columns.doubts)
    if shape[0] * shape[1] > MAX_CELLS:
        raise TablesmithError(f"a table exceeds the limit of {MAX_CELLS:,} cells")
    places, block_of = np.unique(rows.home * shape[1] + columns.home, return_inverse=True)
    blocks = {}
    for index, place in enumerate(places.tolist()):
        row, column = divmod(place, shape[1])
        blocks[index] = Block([], [row, column], [row + 1, column + 1])
    for token, index in enumerate(block_of.tolist()):
        blocks[index].tokens.append(token)
    owners = np.full(shape, FREE)
    owners.flat[places] = np.arange(len(places))
    _merge(blocks, owners, block_of, odds)
    _extend(blocks, owners, (rows, columns))
    doubts = _token_doubts(owners[rows.home, columns.home], (rows, columns), odds).tolist()
    for block in blocks.values():
        block.doubt = max(doubts[token] for token in block.tokens)
    return _compacted(list(blocks.values()), (rows.doubts, columns.doubts))


def _merge(blocks: dict[int, Block], owners: Array, block_of: Array, odds: Odds) -> None:
    """Join the blocks that are one cell, the likeliest first, if no other lies between them."""
    a, b, values = block_of[odds.first], block_of[odds.second], odds.pair("shares_cell")
    keys = np.minimum(a, b) * len(blocks) + np.maximum(a, b)
    candidates = np.unique(keys[(values > 0) & (a != b)])
    if not len(candidates):
        return
    is_asked = np.isin(keys, candidates)
    slots = np.searchsorted(candidates, keys[is_asked])
    means = np.bincount(slots, values[is_asked]) / np.bincount(slots)
    wanted = candidates[np.argsort(-means, kind="stable")[: np.sum(means > 0)]]
    homes = [tuple(block.starts) for block in blocks.values()]
    count, before = len(blocks), None
    while len(blocks) != before:  # a join can clear the way for an earlier one
        before = len(blocks)
        for pair in wanted.tolist():
            keeper, other = (int(owners[homes[index]]) for index in divmod(pair, count))
            one, two = blocks[keeper], blocks[other]
            starts, stops = [*map(min, one.starts, two.starts)], [*map(max, one.stops, two.stops)]
            joined = Block(one.tokens + two.tokens, starts, stops)
            if keeper != other and set(owners[joined.area].flat) <= {FREE, keeper, other}:
                owners[joined.area], blocks[keeper] = keeper, joined
                del blocks[other]


def _extend(blocks: dict[int, Block], owners: Array, axes: tuple[Tracks, Tracks]) -> None:
    """Let cells span the empty positions beside them that they share a track with."""
    offers = []
    for axis, tracks in enumerate(axes):
        others = np.delete(tracks.affinity, tracks.reach, axis=1)
        is_spanning = np.asarray((others > 0).any(1))
        for index, block in blocks.items():
            if not any(is_spanning[token] for token in block.tokens):
                continue
            for way, edge in ((-1, block.starts[axis]), (1, block.stops[axis] - 1)):
                strength, track = SURE, edge + way
                while 0 <= track < len(tracks.doubts):
                    strength = min(strength, _mean_affinity(tracks, block.tokens, track))
                    if strength <= 0:
                        break
                    offers.append((-strength, abs(track - edge), axis, index, track))
                    track += way
    for _, _, axis, index, track in sorted(offers):
        block = blocks[index]
        area = list(block.area)
        area[axis] = slice(track, track + 1)
        is_next = track in (block.starts[axis] - 1, block.stops[axis])
        if is_next and (owners[tuple(area)] == FREE).all():
            owners[tuple(area)] = index
            block.starts[axis] = min(block.starts[axis], track)
            block.stops[axis] = max(block.stops[axis], track + 1)


def _mean_affinity(tracks: Tracks, tokens: list[int], track: int) -> float:
    offsets = track - tracks.home[tokens]
    if np.abs(offsets).max() > tracks.reach:
        return -SURE
    return float(tracks.affinity[tokens, offsets + tracks.reach].mean())


def _token_doubts(block_of: Array, axes: tuple[Tracks, Tracks], odds: Odds) -> Array:
    """For each token, the probability that it is in the wrong cell."""
    count, first, values = len(block_of), odds.first, odds.pair("shares_cell")
    is_same = block_of[first] == block_of[odds.second]
    partners = np.bincount(first[is_same], minlength=count)
    sums = np.bincount(first[is_same], values[is_same], count)
    margins = np.where(partners, sums / partners.clip(1), SURE)
    is_rival = ~is_same & (values > -SURE / 1.5)
    np.minimum.at(margins, first[is_rival], -values[is_rival])
    for tracks in axes:
        margins = np.fmin(margins, tracks.affinity[:, tracks.reach])
    return probability(-margins)


def _compacted(blocks: list[Block], doubts: tuple[Array, Array]) -> Decoded:
    """Drop the rows and columns in which no text starts."""
    kept = []
    for axis, own in enumerate(doubts):
        starts = np.unique([block.starts[axis] for block in blocks])
        renumbered = np.searchsorted(starts, np.arange(len(own) + 1)).tolist()
        for block in blocks:
            block.starts[axis] = renumbered[block.starts[axis]]
            block.stops[axis] = renumbered[block.stops[axis]]
        kept.append(np.maximum.reduceat(own, starts))
    return Decoded(blocks, (kept[0], kept[1]))
