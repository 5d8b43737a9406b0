"""Take a coloured stamp off a scanned table, so that OCR reads the dark text under it.

Coloured text, rules and shading stay. A stamp differs from them: its strokes are larger than
letters, are not all level or upright, and cross the table's own ink.
"""

import cv2
import numpy as np

from tablesmith.pages import Page, Pixels
from tablesmith.pages.components import component_boxes
from tablesmith.pages.views import View

LEAST_CHROMA = 40  # how much more coloured than its ground a stamp's ink is, of 255
DARK = 0.45  # of the paper's brightness; the table's own ink is darker in every channel
LEAST_SIZE, RULE_LENGTH, GAP = 1.5, 4.0, 2.0  # letter heights


def in_colour(page: Page, view: View) -> Pixels:
    """Return the pixels of a view of the page in RGB."""
    assert page.document
    colour = page.document.colour(page.number)
    zoom = max(colour.shape) / max(page.pixels.shape)
    matrix, flags = np.diag([zoom, zoom, 1]) @ view.matrix, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    size = view.pixels.shape[::-1]
    return cv2.warpPerspective(colour, matrix, size, None, flags, cv2.BORDER_REPLICATE)


def without_stamps(colour: Pixels, grey: Pixels, height: float) -> Pixels | None:
    """Return `grey` with the stamps painted out, or None if there is no stamp.

    Args:
        colour: The same pixels in RGB.
        grey: The table.
        height: That of its letters.
    """
    brightest = colour.max(2)
    chroma = brightest - colour.min(2)
    if chroma.max() < LEAST_CHROMA:
        return None
    excess = cv2.subtract(chroma, cv2.medianBlur(chroma, int(2.5 * height) | 1))
    paper, is_coloured = float(np.median(brightest)), excess > LEAST_CHROMA
    strokes = _stamp_strokes(is_coloured, brightest < DARK * paper, height)
    if not strokes.any():
        return None
    # The stamp's ink hardly darkens its own channel, and what it does grows with its chroma.
    tint = np.median((paper - brightest[strokes]) / excess[strokes]).clip(0)
    cleaned = np.minimum(brightest + tint * excess, paper).astype(np.uint8)
    return np.where(_hulls(strokes, height), cleaned, grey)


def _stamp_strokes(is_coloured: Pixels, is_dark: Pixels, height: float) -> Pixels:
    ink, small = is_coloured.astype(np.uint8), np.ones((5, 5), np.uint8)
    thick = cv2.dilate(ink, small)
    for shape in ((1, int(RULE_LENGTH * height)), (int(RULE_LENGTH * height), 1)):
        ink[cv2.morphologyEx(thick, cv2.MORPH_OPEN, np.ones(shape, np.uint8)) > 0] = 0
    labels, boxes = component_boxes(cv2.dilate(ink, small))
    is_large = (boxes[:, 2:] - boxes[:, :2]).min(1) > LEAST_SIZE * height + len(small)
    crossings = np.bincount(labels[is_dark & ~is_coloured], minlength=len(boxes) + 1)[1:]
    return np.asarray(np.append(False, is_large & (crossings > height / 2))[labels] & (ink > 0))


def _hulls(strokes: Pixels, height: float) -> Pixels:
    """The area of each stamp, which holds its small letters too."""
    reach = int(2 * GAP * height) | 1
    grown = cv2.dilate(strokes.astype(np.uint8), np.ones((reach, reach), np.uint8))
    area = np.zeros_like(grown)
    for outline in cv2.findContours(grown, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        cv2.fillConvexPoly(area, cv2.convexHull(outline), (1,))
    return area > 0
