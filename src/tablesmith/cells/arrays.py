"""Small NumPy helpers for the features of words, lines and cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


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
