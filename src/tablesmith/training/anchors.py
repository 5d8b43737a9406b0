"""Huang et al. 2019, section III-B: anchors by k-means on the training boxes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import scaled, sides
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.project.params import AnchorParams

Sizes = NDArray[np.float64]  # rows of width and height

K = 9
RESTARTS, MAX_ROUNDS = 10, 100
MATCH_FACTOR = 3  # an anchor learns a box if both sides are within this factor
DISTINCT_IOU = 0.95
LEAST_MATCHED, CLEAR_GAIN = 0.95, 0.2  # share of the boxes; mean IoU
STOCK_INPUT_SIZE = 416
STOCK = np.array(
    [[10, 13], [16, 30], [33, 23], [30, 61], [62, 45], [59, 119], [116, 90], [156, 198], [373, 326]]
)
# Stretchings of real boxes, which stand in where there are fewer than nine shapes.
VARIATIONS = [(x, y) for x in (0.7, 1, 1.3) for y in (0.5, 0.7, 1, 1.4)]


def box_sizes(pages: Sequence[DatasetPage], input_size: int) -> Sizes:
    """Return the width and height of every box on `pages`, in an input of `input_size` pixels."""
    stretched = [scaled(p.boxes, input_size / p.width, input_size / p.height) for p in pages]
    return sides(np.concatenate(stretched)).clip(1)


def size_iou(first: Sizes, second: Sizes) -> NDArray[np.float64]:
    """Return the IoU of boxes that share a centre. Equation 1's distance is 1 minus this."""
    shared = np.minimum(first[:, None], second[None]).prod(2)
    return np.asarray(shared / (first.prod(1)[:, None] + second.prod(1)[None] - shared))


def cluster(sizes: Sizes, seed: int) -> Sizes:
    """Cluster box sizes into nine distinct anchors, smallest first."""
    rng = np.random.default_rng(seed)
    tries = [_k_means(sizes, rng) for _ in range(RESTARTS)]
    centres = max(tries, key=lambda centres: fit(sizes, centres)["mean_iou"])
    spare = np.concatenate([centres * variation for variation in VARIATIONS])
    while len(centres) < K:
        farthest = size_iou(spare, centres).max(1).argmin()
        centres = np.vstack([centres, spare[farthest]])
    return centres[np.argsort(centres.prod(1), kind="stable")]


def _k_means(sizes: Sizes, rng: np.random.Generator) -> Sizes:
    centres = sizes[rng.integers(len(sizes), size=1)]
    while len(centres) < K:  # k-means++
        nearest = size_iou(sizes, centres).max(1)
        weights = np.where(nearest < DISTINCT_IOU, (1 - nearest) ** 2, 0)
        if not weights.any():
            break
        centres = np.vstack([centres, sizes[rng.choice(len(sizes), p=weights / weights.sum())]])
    for _ in range(MAX_ROUNDS):
        members = size_iou(sizes, centres).argmax(1)
        moved = np.array([sizes[members == index].mean(0) for index in np.unique(members)])
        if np.array_equal(moved, centres):
            break
        centres = moved
    return centres


def fit(sizes: Sizes, anchors: Sizes) -> dict[str, float]:
    """Return the boxes' mean best IoU with an anchor, and the share that an anchor can learn."""
    stretch = np.abs(np.log(sizes[:, None] / anchors[None])).max(2).min(1)
    return {
        "mean_iou": round(float(size_iou(sizes, anchors).max(1).mean()), 5),
        "matched": round(float((stretch < np.log(MATCH_FACTOR)).mean()), 5),
    }


def fits_clearly_better(sizes: Sizes, inherited: Sizes, seed: int) -> bool:
    """Tell whether new anchors are worth disturbing a start model that has learnt its own.

    Nine anchors fit a few boxes perfectly, so they are judged on held-out boxes.
    """
    if fit(sizes, inherited)["matched"] < LEAST_MATCHED:
        return True
    if len(sizes) < 2 * K:
        return False
    first, second = np.array_split(np.random.default_rng(seed).permutation(sizes), 2)
    held_out = [fit(b, cluster(a, seed))["mean_iou"] for a, b in ((first, second), (second, first))]
    return bool(np.mean(held_out) > fit(sizes, inherited)["mean_iou"] + CLEAR_GAIN)


def choose_anchors(
    sizes: Sizes, input_size: int, params: AnchorParams, inherited: Sizes | None = None
) -> dict[str, Any]:
    """Choose k-means, stock or inherited anchors.

    Args:
        sizes: The training boxes' sizes, in input pixels.
        input_size: The network's input size.
        params: The method and its seed.
        inherited: The start model's anchors at this input size.

    Returns:
        The content of `anchors.json`.
    """
    stock = STOCK * input_size / STOCK_INPUT_SIZE
    if params.method == "stock":
        origin, anchors = "stock", stock
    elif (
        params.method == "auto"
        and inherited is not None
        and not fits_clearly_better(sizes, inherited, params.seed)
    ):
        origin, anchors = "start model", inherited
    else:
        origin, anchors = "kmeans", cluster(sizes, params.seed)
    anchors = anchors.round(2)
    return {
        "version": 1,
        "input_size": input_size,
        "boxes": len(sizes),
        "origin": origin,
        "anchors": anchors.tolist(),
        "fit": fit(sizes, anchors),
        "stock_anchors": stock.round(2).tolist(),
        "stock_fit": fit(sizes, stock),
    }
