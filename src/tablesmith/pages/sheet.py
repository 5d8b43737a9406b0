"""The sheet of paper in a picture: where it lies, how it is lit, and how far it is turned."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages.page import Pixels, working_size
from tablesmith.pages.tone import DARK_PAPER, measure_tone, resized

THUMBNAIL = 192
SHEET_SHARES = (0.12, 0.93)  # of the picture
DESK_SHADE = 0.8  # the desk beside the sheet is darker than this share of the paper
FLAT_SHARE = 0.4  # of pixels with one exact grey, which no camera gives
UNEVEN_LIGHT = 0.8
MIN_SKEW, MAX_SKEW = 2.0, 45.0  # degrees; the network copes with less
SKEW_POINTS = 5000


def is_clean(pixels: Pixels) -> bool:
    """Tell whether white paper reaches the picture's edge, as on most pages."""
    return bool(np.mean(pixels[::8, ::8] >= 250) > 0.5 and pixels[[0, -1], ::8].mean() > 200)


def find_sheet(pixels: Pixels) -> NDArray[np.float32] | None:
    """Find a bright sheet on a darker desk.

    Returns its corners clockwise from the top left, or None.
    """
    rows, columns = pixels.shape
    small = resized(pixels, *working_size(columns, rows, THUMBNAIL))
    blank = cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))
    # Light multiplies, so a shaded corner of the sheet is nearer to the rest in logarithms.
    levels = (np.log1p(blank.clip(24), dtype=np.float32) * 45).astype(np.uint8)
    bright = cv2.threshold(levels, 0, 1, cv2.THRESH_OTSU)[1]
    bright = cv2.morphologyEx(bright, cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
    outlines = cv2.findContours(bright, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if not outlines:
        return None
    largest = max(outlines, key=cv2.contourArea)
    hull = cv2.convexHull(largest)
    area = cv2.contourArea(hull)
    inside = cv2.fillConvexPoly(np.zeros_like(small), hull, [1])
    outside = cv2.dilate(inside, np.ones((5, 5), np.uint8)) == 0
    rim = np.concatenate([outside[0], outside[-1], outside[:, 0], outside[:, -1]])
    if (
        not SHEET_SHARES[0] < area / small.size < SHEET_SHARES[1]
        or cv2.contourArea(largest) < 0.9 * area
        or rim.mean() < 0.5
        or bright[outside].mean() > 0.15
        or np.median(blank[outside]) > DESK_SHADE * np.median(blank[inside > 0])
        or _is_a_panel(pixels, small, inside > 0, outside)
    ):
        return None
    corners = cv2.approxPolyDP(hull, 0.02 * cv2.arcLength(hull, True), True)
    outline = (corners if len(corners) == 4 and cv2.contourArea(corners) > 0.95 * area else hull)[
        :, 0
    ]
    centred = outline - outline.mean(0)
    outline = outline[np.argsort(np.arctan2(centred[:, 1], centred[:, 0]))]
    outline = np.roll(outline, -int(outline.sum(1).argmin()), 0)
    return np.asarray((outline + 0.5) * columns / small.shape[1], np.float32)


def evenly_lit(pixels: Pixels) -> Pixels:
    """Remove shading from a photographed page. Rendered and dark pages stay as they are."""
    rows, columns = pixels.shape
    if _is_flat(pixels[::4, ::4]) or min(rows, columns) < 64:
        return pixels
    small = resized(pixels, *working_size(columns, rows, 64))
    # Wider than a table's filled heading, which must not pass for a shadow.
    light = cv2.blur(cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((9, 9), np.uint8)), (3, 3))
    low, middle, high = np.percentile(light, [5, 50, 95])
    if low > UNEVEN_LIGHT * high or middle < 0.7 * DARK_PAPER:
        return pixels
    light = cv2.resize(
        light.clip(int(0.35 * high)), (columns, rows), interpolation=cv2.INTER_LINEAR
    )
    return cv2.divide(pixels, light, scale=250)


def skew(pixels: Pixels) -> float:
    """Return by how many degrees the text is rotated clockwise, or 0 if that is unclear."""
    blank = pixels.min(1) > 200
    if np.count_nonzero(blank[1:] != blank[:-1]) > 24:  # blank rows separate a dozen lines
        return 0.0
    sharpness = _sharpness(resized(pixels, max(1, pixels.shape[1] // 2), max(1, len(pixels) // 2)))
    unturned = sharpness(0)
    if unturned >= 3 * max(sharpness(-7), sharpness(9)):
        return 0.0
    # Near 45 degrees the grid of pixels lines up by itself.
    best = max(np.arange(1 - MAX_SKEW, MAX_SKEW - 0.9, 0.5).tolist(), key=sharpness)
    return best if abs(best) >= MIN_SKEW and sharpness(best) > 2 * unturned else 0.0


def slight_skew(pixels: Pixels) -> float:
    """Measure a skew of at most 2.5 degrees, to a tenth of a degree."""
    sharpness = _sharpness(pixels)
    best = max((tenths / 10 for tenths in range(-25, 26)), key=sharpness)
    return best if sharpness(best) > 1.1 * sharpness(0) else 0.0


def _sharpness(pixels: Pixels) -> Callable[[float], float]:
    """By direction in degrees: that of the ink's profiles along it and across it."""
    edges = cv2.morphologyEx(pixels, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
    y, x = np.nonzero(edges > 0.2 * abs(measure_tone(pixels).contrast))
    if len(x) < 200:
        return lambda _: 0.0
    chosen = np.random.default_rng(0).integers(len(x), size=SKEW_POINTS)
    points = np.stack([x[chosen], y[chosen]]).astype(np.float32)

    def sharpness(degrees: float) -> float:
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turned = np.array([[cos, sin], [-sin, cos]], np.float32) @ points + 2 * max(pixels.shape)
        return sum(float(np.square(np.diff(np.bincount(t))).sum()) for t in turned.astype(np.intp))

    return sharpness


def _is_flat(values: Pixels) -> bool:
    return bool(np.bincount(values.ravel(), minlength=1).max() > FLAT_SHARE * values.size)


def _is_a_panel(
    pixels: Pixels, small: Pixels, inside: NDArray[np.bool_], outside: NDArray[np.bool_]
) -> bool:
    """A light box on a dark slide: drawn, not photographed, and with writing around it."""
    exact = cv2.resize(pixels, small.shape[::-1], interpolation=cv2.INTER_NEAREST)
    detail = cv2.morphologyEx(small, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    has_writing = np.mean(detail[outside] > 40) > 0.002
    return bool(has_writing and (_is_flat(exact[inside]) or _is_flat(exact[outside])))
