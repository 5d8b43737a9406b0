"""Where visible rules enclose every cell, they decide the structure, and the network does not."""

from collections import defaultdict

import numpy as np

from tablesmith.cells.odds import SURE, Odds
from tablesmith.cells.patterns import kind_of
from tablesmith.cells.tokens import FAR, PLACES, Tokens
from tablesmith.cells.trees import Array

SLACK = 0.5  # text heights, by which two pieces of one rule may differ
MIN_BANDS = 3  # a heading over a body makes two, and shows nothing about the body's rows


def with_ruled_grid(tokens: Tokens, odds: Odds) -> Odds:
    """Return the odds that a full grid of rules gives, or `odds` if the table has no such grid."""
    start = PLACES.index("rule_left")
    frames = tokens.places[:, start : start + 4]
    if not _is_full_grid(tokens, frames):
        return odds
    a, b = frames[odds.first], frames[odds.second]
    overlaps = np.minimum(a[:, 2:], b[:, 2:]) - np.maximum(a[:, :2], b[:, :2]) > SLACK
    shares = np.stack([overlaps[:, 1], overlaps[:, 0], overlaps.all(1)])
    return odds._replace(of_pairs=np.where(shares, SURE, -SURE).astype(np.float32))


def _is_full_grid(tokens: Tokens, frames: Array) -> bool:
    """Rules enclose all the text, and no frame holds what only several cells would."""
    if not (np.abs(frames - tokens.places[:, :4]) < FAR).all():
        return False
    tops = np.sort(frames[:, 1])
    if np.sum(np.diff(tops) > SLACK) + 1 < MIN_BANDS:
        return False
    amounts = defaultdict[tuple[int, ...], int](int)
    for frame, words in zip(frames[:, :2].round().astype(int).tolist(), tokens.words, strict=True):
        amounts[tuple(frame)] += len(words) == 1 and kind_of(words[0].text).is_number
    return max(amounts.values()) < 2
