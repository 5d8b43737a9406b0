"""CF_SVM's description of a component: the paper's Table 3."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from skimage.feature import graycomatrix, graycoprops

from tablesmith.rulings.components import Component, View

GLCM_PATCH, GLCM_LEVELS, GLCM_OFFSET = 24, 8, 5
GLCM_STATISTICS = ("contrast", "correlation", "energy", "homogeneity")
HOG_WINDOW, HOG_CELL, HOG_BINS = 60, 20, 6

Features = NDArray[np.float64]


def shapes(view: View, other: View) -> Features:
    """Return the shape features of each component. `other` is the view of the other direction."""
    crossing = np.zeros(other.page.shape, np.int16)
    for label, component in enumerate(other.components, 1):
        crossing[component.window][component.shape] = label
    return np.array(
        [[*_shape(c), np.log(len({0, *c.values(crossing.T).tolist()}))] for c in view.components]
    )


def surfaces(view: View) -> Features:
    """Return each component's texture (GLCM) and gradient (HOG) features."""
    return np.hstack([_texture(view), _gradients(view)])


def _shape(component: Component) -> list[float]:
    """Length, aspect ratio, orientation, extent, solidity, eccentricity and perimeters' ratio.

    Those with long tails are logarithms, so that scaling does not squeeze the rest together.
    """
    mask, (height, length) = component.shape.view(np.uint8), component.shape.shape
    moments = cv2.moments(mask)
    area, xx, yy, xy = (moments[key] for key in ("m00", "mu20", "mu02", "mu11"))
    spread = float(np.hypot(xx - yy, 2 * xy))
    minor_over_major = max(xx + yy - spread, area / 6) / (xx + yy + spread)  # 1 - eccentricity²
    outline = np.vstack(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0])
    hull = cv2.convexHull(outline)
    return [
        np.log(component.whole_length),
        np.log(length / height),
        abs(np.arctan2(2 * xy, xx - yy)) / 2,
        area / (length * height),
        area / (cv2.contourArea(hull) + length),
        np.log(minor_over_major),
        cv2.arcLength(hull, True) / cv2.arcLength(outline, True),
    ]


def _texture(view: View) -> Features:
    """Co-occurrence statistics at both ends, along the component and across it."""
    coarse = view.page // (256 // GLCM_LEVELS)
    matrices = [
        graycomatrix(c.patch(coarse, end, GLCM_PATCH), [GLCM_OFFSET], [0, np.pi / 2], GLCM_LEVELS)
        for c in view.components
        for end in (0, 1)
    ]
    stacked = np.concatenate(matrices, 2)
    return np.hstack([graycoprops(stacked, name).reshape(-1, 4) for name in GLCM_STATISTICS])


def _gradients(view: View) -> Features:
    """HOG, for all the windows at once; scikit-image's took as long as the rest of the page."""
    column = np.vstack([c.patch(view.page, 0.5, HOG_WINDOW) for c in view.components])
    dx, dy = (cv2.Sobel(column, cv2.CV_32F, x, 1 - x, ksize=1) for x in (1, 0))
    strength, angle = cv2.cartToPolar(dx, dy)
    side = HOG_WINDOW // HOG_CELL
    cell = np.arange(HOG_WINDOW, dtype=np.uint8) // HOG_CELL
    places = (cell[:, None] * side + cell) * HOG_BINS
    turns = (angle * (HOG_BINS / np.pi)).astype(np.uint8) % HOG_BINS
    bins = (turns.reshape(-1, *places.shape) + places).reshape(-1, places.size)
    weights = strength.reshape(bins.shape)
    counts = [np.bincount(b, w, side * side * HOG_BINS) for b, w in zip(bins, weights, strict=True)]
    cells = np.reshape(counts, (-1, side, side, HOG_BINS))
    blocks = sliding_window_view(cells, (2, 2), (1, 2)).reshape(len(cells), -1, 4 * HOG_BINS)
    blocks = blocks / (np.linalg.norm(blocks, axis=2, keepdims=True) + 1e-6)
    return np.asarray(blocks.reshape(len(cells), -1))
