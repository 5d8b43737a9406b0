"""The structure network's answers for one table, gathered from its windows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.network.tokens import Tokens, windows

TOKEN_OUTPUTS = ("is_inside", "starts_table", "is_heading", "spans_rows", "spans_columns")
PAIR_OUTPUTS = ("shares_row", "shares_column", "shares_cell")
INPUT, WARNING_KEY = "tokens", "least_doubt"  # of `structure.onnx`, and in its metadata
SURE = 9.0  # log odds; they are clipped here, so that no single pair outweighs the others

# Takes a batch of windows, and returns the log odds of the tokens and of the pairs.
Network = Callable[[Array], tuple[Array, Array]]


class Odds(NamedTuple):
    """Log odds for each token, and for each pair of tokens that a window holds.

    A token is the first of its pairs in one window only, so memory grows with the table's length.
    """

    of_tokens: Array
    first: Array
    second: Array
    of_pairs: Array  # a row for each of PAIR_OUTPUTS

    def token(self, name: str) -> Array:
        """Return one of `TOKEN_OUTPUTS` for each token."""
        return self.of_tokens[:, TOKEN_OUTPUTS.index(name)]

    def pair(self, name: str) -> Array:
        """Return one of `PAIR_OUTPUTS` for each pair."""
        return np.asarray(self.of_pairs[PAIR_OUTPUTS.index(name)])

    def between(self, start: int, stop: int) -> "Odds":
        """Keep the tokens from `start` up to `stop`, and number them from 0."""
        if (start, stop) == (0, len(self.of_tokens)):
            return self
        is_kept = (self.first >= start) & (self.first < stop)
        is_kept &= (self.second >= start) & (self.second < stop)
        first, second = self.first[is_kept] - start, self.second[is_kept] - start
        return Odds(self.of_tokens[start:stop], first, second, self.of_pairs[:, is_kept])


def judge(network: Network, tokens: Tokens) -> Odds:
    """Run the network on each window of a table's tokens."""
    of_tokens, firsts, seconds, of_pairs = [], [], [], []
    packed = tokens.packed()
    for seen, own in windows(tokens.lines):
        single, double = network(packed[None, seen.start : seen.stop])
        rows = slice(own.start - seen.start, own.stop - seen.start)
        first = np.repeat(np.arange(own.start, own.stop, dtype=np.int32), len(seen))
        second = np.tile(np.arange(seen.start, seen.stop, dtype=np.int32), len(own))
        is_pair = first != second
        of_tokens.append(single[0, rows])
        firsts.append(first[is_pair])
        seconds.append(second[is_pair])
        of_pairs.append(double[0, :, rows].reshape(len(PAIR_OUTPUTS), -1)[:, is_pair])
    return Odds(
        np.concatenate(of_tokens).clip(-SURE, SURE),
        np.concatenate(firsts),
        np.concatenate(seconds),
        np.concatenate(of_pairs, 1).clip(-SURE, SURE),
    )


def probability(log_odds: Array | float) -> Array:
    """Convert log odds to probabilities."""
    return np.asarray(1 / (1 + np.exp(-np.clip(log_odds, -30, 30))))
