"""Walking decision trees that are stored as plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def find_leaves(
    points: Array, roots: Array, children: Array, feature: Array, threshold: Array
) -> Array:
    """Return the leaf that each point reaches in each tree, shaped (points, trees).

    Args:
        points: A row of features for each point.
        roots: The first node of each tree. The nodes of all trees lie in one list.
        children: Each node's two children, of which the second is for values above its threshold.
            A leaf leads to itself.
        feature: The column of `points` that each node tests.
        threshold: The value that each node compares it with.
    """
    starts = np.arange(0, points.size, points.shape[1])[:, None]
    nodes = np.tile(roots.astype(np.intp), (len(points), 1))
    for _ in children:  # no path is longer, even in a damaged file
        is_above = points.take(feature.take(nodes) + starts) > threshold.take(nodes)
        below = children.take(2 * nodes + is_above)
        if np.array_equal(below, nodes):
            break
        nodes = below
    return nodes
