"""Ruling lines and the edges of fills, for Tran et al.'s method.

The method removes rules before it looks for text, so it needs each rule's own pixels as a mask, and
cannot use `cells.rules`, which needs the words' boxes first.
"""

from typing import NamedTuple

import cv2
import numpy as np

from tablesmith.pages import Pixels

MIN_CONTRAST = 9  # grey levels; a pale stripe has about 15
SIDE = 3  # pixels from a rule to the paper beside it


class Rules(NamedTuple):
    """Masks of 0 and 1."""

    horizontal: Pixels
    vertical: Pixels

    @property
    def both(self) -> Pixels:
        return cv2.bitwise_or(self.horizontal, self.vertical)


def find_rules(pixels: Pixels, width: int, height: int) -> Rules:
    """Find horizontal rules of at least `width` pixels, and vertical ones of at least `height`."""
    vertical = cv2.transpose(_horizontal_rules(cv2.transpose(pixels), height))
    return Rules(_horizontal_rules(pixels, width), vertical)


def _horizontal_rules(pixels: Pixels, length: int) -> Pixels:
    """Runs of one even grey, with lighter ground above or below. Text is never even."""
    kernel = np.ones((1, length | 1), np.uint8)
    lightest, darkest = cv2.dilate(pixels, kernel), cv2.erode(pixels, kernel)
    mean, spread = cv2.blur(pixels, kernel.shape[::-1]), cv2.subtract(lightest, darkest)
    found = np.zeros(pixels.shape, dtype=bool)
    for own, beside in ((np.s_[SIDE:], np.s_[:-SIDE]), (np.s_[:-SIDE], np.s_[SIDE:])):
        contrast = cv2.subtract(mean[beside], lightest[own]) if len(mean[own]) else mean[own]
        # Light text on a dark fill is lighter too, but only in places.
        is_ground = contrast > 2 * (lightest[beside] - mean[beside]).astype(np.uint16)
        found[own] |= (contrast >= MIN_CONTRAST) & (spread[own] < contrast // 2) & is_ground
    return cv2.dilate(found.view(np.uint8), kernel)
