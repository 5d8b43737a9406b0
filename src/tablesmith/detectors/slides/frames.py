"""Departure: the paper knows only text. We also find the rules and fills that frame a table.

It does not use `cells.rules`, which is tuned to the text height inside one known table. Here no
table is known yet, and edges must be longer than the strokes of a slide's largest letters.
"""

import cv2
import numpy as np

from tablesmith.boxes import Boxes, areas, as_boxes
from tablesmith.detectors.decoding import overlaps
from tablesmith.pages import Pixels
from tablesmith.pages.components import component_boxes

STEP = 5  # grey levels; the palest stripes differ by a few more
STROKE = 31  # pixels; longer than those of a slide's letters
GAP = 15  # where a rule of the other direction crosses
MIN_WIDTH = 120
ALIGNED = 7
MIN_EDGES = 3  # above, between and below two rows
MIN_ROW = 8


def find_frames(pixels: Pixels) -> Boxes:
    """Return a box around each stack of equally wide horizontal edges, as a table's rows form."""
    edges = component_boxes(_edges(pixels, MIN_WIDTH))[1]
    is_banner = (edges[:, 0] < ALIGNED) & (edges[:, 2] > pixels.shape[1] - ALIGNED)
    edges, vertical = edges[~is_banner], _edges(cv2.transpose(pixels), STROKE)
    stacks = []
    for edge in edges:
        alike = edges[(np.abs(edges[:, ::2] - edge[::2]) <= ALIGNED).all(1)]
        if 1 + (np.diff(np.sort(alike[:, 1])) >= MIN_ROW).sum() >= MIN_EDGES:
            left, right = np.median(alike[:, ::2], 0)
            box = np.array([left, alike[:, 1].min() + 1, right, alike[:, 3].max()])
            stacks.append(_along_its_sides(box, vertical))
    frames = as_boxes([])
    for box in sorted(stacks, key=lambda box: -areas(box[None])[0]):
        if not overlaps(box[None], frames).any():
            frames = np.vstack([frames, box])
    return frames


def _edges(pixels: Pixels, length: int) -> Pixels:
    below = np.vstack([pixels[2:], pixels[-1:], pixels[-1:]])[: len(pixels)]
    found = np.zeros_like(pixels)
    for step in (cv2.subtract(pixels, below), cv2.subtract(below, pixels)):
        found |= _along((step >= STEP).view(np.uint8), cv2.MORPH_OPEN, STROKE)
    return _along(_along(found, cv2.MORPH_CLOSE, GAP), cv2.MORPH_OPEN, length)


def _along(mask: Pixels, operation: int, length: int) -> Pixels:
    return cv2.morphologyEx(mask, operation, np.ones((1, length | 1), np.uint8))


def _along_its_sides(box: Boxes, vertical: Pixels) -> Boxes:
    """Grown as far as both sides are drawn: a last row may run off the slide."""
    x0, y0, x1, y1 = box.astype(int).tolist()
    left, right = (vertical[max(0, x - ALIGNED) : x + ALIGNED].any(0) for x in (x0, x1))
    undrawn = np.flatnonzero(~(left & right))
    top = undrawn[undrawn < y0].max(initial=-1) + 1
    bottom = undrawn[undrawn >= y1].min(initial=vertical.shape[1])
    return np.array([box[0], top, box[2], bottom])
