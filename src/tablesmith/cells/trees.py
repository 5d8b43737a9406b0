"""Small boosted trees, one set for each decision about a table's structure."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from safetensors.numpy import load_file

TREES = Path(__file__).with_name("structure.safetensors")  # from recipes/cells
BLOCK = 4096  # examples at a time

Array = NDArray[Any]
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


def share(mask: Array, among: Array, axis: int = -1) -> Array:
    """Return the share of `among` for which `mask` is true, or -1 where `among` is empty."""
    count = among.sum(axis)
    return np.where(count, (mask & among).sum(axis) / np.maximum(1, count), -1)


def shifted(values: Array, by: int, missing: float = -1) -> Array:
    """Return each item's neighbour `by` places later on the first axis, or `missing`."""
    moved = np.full(values.shape, missing, float)
    count = max(0, len(values) - abs(by))
    moved[max(0, -by) :][:count] = values[max(0, by) :][:count]
    return moved


def median(values: Array, default: float = 0) -> float:
    """Return the upper median, which takes a tenth of NumPy's time on short arrays."""
    return float(np.sort(values, axis=None)[values.size // 2]) if values.size else default


@cache
def _trees() -> dict[str, Array]:
    arrays = load_file(TREES)
    return {k: v.astype(np.intp) if v.dtype.kind in "iu" else v for k, v in arrays.items()}


def _log_odds(decision: str, rows: Array) -> Array:
    """All nodes lie in one list. A node's children are neighbours, and a leaf leads to itself."""
    roots, feature, threshold, child, value, depth = (
        _trees()[f"{decision}.{name}"]
        for name in ("roots", "feature", "threshold", "child", "value", "depth")
    )
    flat, starts = rows.ravel(), np.arange(0, rows.size, rows.shape[1])[:, None]
    nodes = roots[None]
    for _ in range(depth[0]):
        nodes = child.take(nodes) + (
            flat.take(feature.take(nodes) + starts) > threshold.take(nodes)
        )
    return np.asarray(value.take(nodes).sum(1, dtype=np.float64))
