"""Where visible rules enclose every cell, they decide the structure, and the network does not."""

import numpy as np

from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.network.odds import SURE, Odds
from tablesmith.cells.structure.network.tokens import FAR, PLACES, Tokens
from tablesmith.cells.text.patterns import kind_of

WALL = 200 * SURE  # outweighs the many pairs that each text makes with a wide one below it
SLACK = 0.5  # text heights, by which two pieces of one rule may differ
# A body without rules, under a ruled heading, is one band that holds most of the lines.
MIN_BANDS, MAX_BAND_SHARE = 3, 0.6


def with_rules(tokens: Tokens, odds: Odds) -> Odds:
    """Correct the odds so that no cell crosses a vertical rule, and a full grid is kept."""
    start = PLACES.index("rule_left")
    frames = tokens.places[:, start : start + 4]
    lines, xs = tokens.lines, tokens.places[:, 0:4:2].mean(1)
    beside = np.flatnonzero(lines[odds.first] == lines[odds.second])
    first, second = odds.first[beside], odds.second[beside]
    is_parted = (xs[second] < frames[first, 0]) | (xs[second] > frames[first, 2])
    odds = odds._replace(of_pairs=odds.of_pairs.copy())
    odds.of_pairs[1:, beside[is_parted]] = -WALL  # they share neither a column nor a cell
    if not (np.abs(frames - tokens.places[:, :4]) < FAR).all():
        return odds
    columns, bands = (_between_rules(tokens, frames, axis) for axis in (0, 1))
    if not _is_full_grid(tokens, odds, bands, columns):
        return odds
    a, b = frames[odds.first], frames[odds.second]
    overlaps = np.minimum(a[:, 2:], b[:, 2:]) - np.maximum(a[:, :2], b[:, :2]) > SLACK
    shares = np.stack([overlaps[:, 1], overlaps[:, 0], overlaps.all(1)])
    # A rule can be too faint to be seen in places, so the network judges the frames that span.
    is_one_place = [own[odds.first] == own[odds.second] for own in (bands, columns)]
    is_sure = ~shares | np.stack([*is_one_place, is_one_place[0] & is_one_place[1]])
    ruled = np.where(shares, SURE, -SURE).astype(np.float32)
    is_wall = odds.of_pairs == -WALL
    return odds._replace(of_pairs=np.where(is_sure & ~is_wall, ruled, odds.of_pairs))


def _between_rules(tokens: Tokens, frames: Array, axis: int) -> Array:
    """Number the columns or the bands that all the frames' rules make, and return each token's."""
    edges = np.sort(frames[:, axis::2], axis=None)
    edges = edges[np.diff(edges, prepend=-np.inf) > SLACK]
    return np.asarray(np.searchsorted(edges, tokens.places[:, axis:4:2].mean(1)))


def _is_full_grid(tokens: Tokens, odds: Odds, bands: Array, columns: Array) -> bool:
    """No place between the rules holds what only several cells would."""
    lines = np.bincount(bands[np.unique(tokens.lines, return_index=True)[1]])
    if np.count_nonzero(lines) < MIN_BANDS or lines.max() > MAX_BAND_SHARE * lines.sum():
        return False
    if np.ptp(columns) == 0:  # one column, or a frame around several
        is_beside = tokens.lines[odds.first] == tokens.lines[odds.second]
        is_apart = is_beside & (odds.pair("shares_column") < 0)
        if 2 * len(np.unique(bands[odds.first[is_apart]])) > np.count_nonzero(lines):
            return False
    is_number = [len(words) == 1 and kind_of(words[0].text).is_number for words in tokens.words]
    places = (bands * (columns.max() + 1) + columns)[is_number]
    return len(np.unique(places)) == len(places)
