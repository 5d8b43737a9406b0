"""CF_SVM's description of a component: the paper's Table 3."""

import cv2
import numpy as np
from numpy.typing import NDArray
from skimage.feature import graycomatrix, graycoprops, hog

from tablesmith.rulings.components import Component, View

GLCM_PATCH, GLCM_LEVELS, GLCM_OFFSET = 24, 8, 5
GLCM_STATISTICS = ("contrast", "correlation", "energy", "homogeneity")
HOG_WINDOW, HOG_CELL, HOG_BINS = 60, 20, 6

Features = NDArray[np.float64]


def shapes(view: View, other: View) -> Features:
    """A row for each of the view's components; `other` has those of the other direction."""
    crossing = np.zeros(other.page.shape, np.int16)
    for label, component in enumerate(other.components, 1):
        crossing[component.window][component.shape] = label
    return np.array(
        [[*_shape(c), np.log(len({0, *c.values(crossing.T).tolist()}))] for c in view.components]
    )


def surfaces(view: View) -> Features:
    """GLCM and HOG."""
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
    # One call on a column of all the windows is many times faster than a call for each.
    column = np.vstack([c.patch(view.page, 0.5, HOG_WINDOW) for c in view.components])
    blocks = hog(column, HOG_BINS, (HOG_CELL,) * 2, (2, 2), "L2", feature_vector=False)
    within = np.arange(len(blocks)) % 3 < 2  # every third block straddles two windows
    return np.asarray(blocks[within].reshape(len(view.components), -1))
