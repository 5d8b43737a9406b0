"""Small boosted trees, one set for each decision about a table's structure."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from safetensors.numpy import load_file

from tablesmith.cells.arrays import Array
from tablesmith.forest import find_leaves

TREES = Path(__file__).with_name("structure.safetensors")  # from recipes/cells
BLOCK = 4096  # examples at a time

Features = Mapping[str, ArrayLike]  # each is one value, or one for each example


def probabilities(decision: str, features: Features) -> Array:
    """Return the probability of a yes for `decision`, in the shape of the features."""
    matrix = as_matrix(features)
    rows = matrix.reshape(-1, len(features))
    parts = [_log_odds(decision, rows[n : n + BLOCK]) for n in range(0, len(rows), BLOCK)]
    odds = np.exp(np.concatenate([np.zeros(0), *parts]))
    return np.reshape(odds / (1 + odds), matrix.shape[:-1])


def clipped_log_odds(decision: str, features: Features) -> Array:
    """Return the log odds of a yes, limited so that no single example outweighs the others."""
    chances = probabilities(decision, features).clip(1e-4, 1 - 1e-4)
    return np.asarray(np.log(chances / (1 - chances)))


def as_matrix(features: Features) -> Array:
    """Stack the features along the last axis, in their order."""
    shape = np.broadcast_shapes(*{np.shape(values) for values in features.values()})
    matrix = np.empty((*shape, len(features)), np.float32)
    for index, values in enumerate(features.values()):
        matrix[..., index] = values
    return matrix


@cache
def _trees() -> dict[str, Array]:
    arrays = load_file(TREES)
    return {k: v.astype(np.intp) if v.dtype.kind in "iu" else v for k, v in arrays.items()}


def _log_odds(decision: str, rows: Array) -> Array:
    roots, feature, threshold, child, value = (
        _trees()[f"{decision}.{name}"]
        for name in ("roots", "feature", "threshold", "child", "value")
    )
    children = np.column_stack([child, child + 1])  # the file names only the first
    leaves = find_leaves(rows, roots, children, feature, threshold)
    return np.asarray(value.take(leaves).sum(1, dtype=np.float64))
