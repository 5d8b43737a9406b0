"""Tokens are divided into tracks, which are rows or columns, by the odds that they share one."""

from typing import NamedTuple

import numpy as np

from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.network.odds import SURE, probability

MAX_TRACK_LENGTH = 400  # positions in one track
REACH = 40  # tracks to either side of its own, which a token may span
LEAST_WEIGHT = 0.03  # of a token that spans, and so says little about where tracks end

Pairs = tuple[Array, Array, Array]


class Tracks(NamedTuple):
    """A table's rows, or its columns."""

    home: Array  # each token's track
    # For each token, the mean log odds that it shares a track with the tokens of each track from
    # `reach` before its own to `reach` after it.
    affinity: Array
    doubts: Array  # for each track, the probability that it should be split, or joined to another

    @property
    def reach(self) -> int:
        return int(self.affinity.shape[1] // 2)


def find_tracks(positions: Array, extents: Array, pairs: Pairs, spans: Array) -> Tracks:
    """Cut one axis into the tracks that make the network's answers likeliest.

    Args:
        positions: Each token's place on the axis. Tokens at one place start in one track.
        extents: Where each token starts and ends on the axis.
        pairs: The first and second token of each pair, and the log odds that they share a track.
        spans: For each token, the log odds that its cell covers several tracks.
    """
    ranks = np.unique(positions, return_inverse=True)[1]
    weights = np.maximum(probability(-spans), LEAST_WEIGHT)
    sums, totals = _sums_by_distance(ranks, pairs, weights)
    # Places that no window shows together share a track if their texts overlap.
    starts, ends = np.full(len(sums), np.inf), np.full(len(sums), -np.inf)
    np.minimum.at(starts, ranks, extents[:, 0])
    np.maximum.at(ends, ranks, extents[:, 1])
    if len(sums) > 1:
        sums[1:, 1] += np.where(starts[1:] < ends[:-1], 1e-3, -1e-3)
    track_of_rank = _best_cuts(sums)
    home = track_of_rank[ranks]
    affinity = _affinity(home, pairs, weights)
    moved = _without_misfits(home, affinity)
    doubts = np.zeros(len(ranks))
    if (moved != home).any():
        home = np.unique(moved, return_inverse=True)[1]
        affinity = _affinity(home, pairs, weights)
    np.maximum.at(doubts, home, _split_doubts(sums, totals, track_of_rank)[ranks])
    doubts = np.maximum(doubts[: home.max() + 1], _join_doubts(home, pairs, weights))
    return Tracks(home, affinity, doubts)


def _sums_by_distance(groups: Array, pairs: Pairs, weights: Array) -> tuple[Array, Array]:
    """For each group and each distance back to another: the weighted odds, and their weights."""
    first, second, odds = pairs
    a, b = groups[first], groups[second]
    count, distance = groups.max() + 1, np.abs(a - b)
    width = min(MAX_TRACK_LENGTH, max(2, distance.max(initial=0) + 1))
    weight = weights[first] * weights[second] * ((distance > 0) & (distance < width))
    keys = np.maximum(a, b) * width + np.minimum(distance, width - 1)
    sums, totals = (np.bincount(keys, w, count * width) for w in (weight * odds, weight))
    return sums.reshape(count, width).astype(float), totals.reshape(count, width)


def _best_cuts(sums: Array) -> Array:
    """Dynamic programming finds the cuts that leave the largest sum of odds inside the tracks."""
    count, width = sums.shape
    gains = sums.cumsum(1)
    inner, best, lengths = np.zeros(width), np.zeros(count + 1), np.zeros(count, int)
    for end in range(count):
        inner[1:] = inner[:-1] + gains[end, 1:]  # of the track that reaches back this far
        scores = inner[: end + 1] + best[end::-1][:width]
        lengths[end] = scores.argmax()
        best[end + 1] = scores[lengths[end]]
    starts, end = np.zeros(count, int), count - 1
    while end >= 0:
        starts[end - lengths[end]] = 1
        end -= lengths[end] + 1
    return np.asarray(starts.cumsum() - 1)


def _affinity(home: Array, pairs: Pairs, weights: Array) -> Array:
    """It is NaN for a token that is alone in its track, and `-SURE` where no pair is known."""
    first, second, odds = pairs
    reach = min(REACH, int(home.max()))
    width, offsets = 2 * reach + 1, home[second] - home[first]
    weight = weights[second] * (np.abs(offsets) <= reach)
    keys = first * width + offsets.clip(-reach, reach) + reach
    sums, totals = (
        np.bincount(keys, w, len(home) * width).reshape(-1, width) for w in (weight * odds, weight)
    )
    affinity = np.where(totals > 0, sums / np.maximum(totals, 1e-9), -SURE)
    affinity[totals[:, reach] == 0, reach] = np.nan
    return affinity


def _without_misfits(home: Array, affinity: Array) -> Array:
    """Move a token whose centre lies outside its track, as that of an overflowing text does."""
    reach = affinity.shape[1] // 2
    known = np.nan_to_num(affinity)
    wanted = home + known.argmax(1) - reach
    is_misfit = (known[:, reach] <= 0) & (known.max(1) > 0)
    has_others = np.bincount(home, ~is_misfit) > 0
    return np.where(is_misfit & has_others[wanted.clip(0, home.max())], wanted, home)


def _split_doubts(sums: Array, totals: Array, track_of_rank: Array) -> Array:
    """For each place, the probability of a cut just before it, where there is none."""
    doubts = np.zeros(len(sums))
    for track in np.flatnonzero(np.bincount(track_of_rank) > 1).tolist():
        start, stop = np.searchsorted(track_of_rank, [track, track + 1]).tolist()
        later, distance = np.tril_indices(stop - start, -1)
        crossing = []
        for values in (sums, totals):
            own = values[start + later, distance + 1]
            opened = np.bincount(later - distance, own, stop - start + 1)
            crossing.append((opened - np.bincount(later + 1, own, stop - start + 1)).cumsum()[1:-1])
        is_known = crossing[1] > 1e-6
        means = np.where(is_known, crossing[0] / np.maximum(crossing[1], 1e-6), SURE)
        doubts[start + 1 : stop] = probability(-means)
    return doubts


def _join_doubts(home: Array, pairs: Pairs, weights: Array) -> Array:
    """For each track, the probability that it is one with the track before it."""
    sums, totals = _sums_by_distance(home, pairs, weights)
    return probability(np.where(totals[:, 1] > 0, sums[:, 1] / totals[:, 1].clip(1e-9), -SURE))
