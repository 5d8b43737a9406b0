"""Tran et al. 2015, sections 2.1 and 2.3: from a grey page to text blocks."""

from dataclasses import dataclass

import cv2
import numpy as np

from tablesmith.boxes import Boxes, sides
from tablesmith.detectors.blocks.rules import Rules, find_rules
from tablesmith.pages import Pixels
from tablesmith.pages.components import component_boxes

SAUVOLA_WINDOW, SAUVOLA_K, SAUVOLA_R = 25, 0.2, 128
DARK_FILL, FILL_SIDE = 190, 9
USUAL_HEIGHT = 8  # of a word, in pixels at the working size
# Lengths from here on are in word heights, the paper's avgHeight.
RULE_WIDTH, RULE_HEIGHT = 3.0, 1.7
TALLEST_TEXT = 3.2
GAP_RANGE = (0.95, 1.7)


@dataclass(frozen=True)
class Layout:
    """A page, separated into text blocks, rules and graphics."""

    unit: float  # avgHeight
    blocks: Boxes
    rules: Rules
    graphics: Pixels  # ink that is neither text nor rule


def analyse(pixels: Pixels) -> Layout:
    """Separate a grey page into text blocks, rules and graphics."""
    ink = binarise(without_fills(pixels))
    unit = average_height(component_boxes(close(ink))[1])
    rules = find_rules(pixels, round(RULE_WIDTH * unit), round(RULE_HEIGHT * unit))
    rules = _without_letter_stems(rules, unit)
    # Departure: rules are lifted off first, or text that touches them would be lost.
    ink = cv2.subtract(ink, cv2.dilate(rules.both, np.ones((3, 3), np.uint8)))
    labels, words = component_boxes(close(ink))
    width, height = sides(words).T
    is_large = height > TALLEST_TEXT * unit
    is_text = ~is_large & (height >= 0.45 * unit) & (width >= 2)
    graphics = cv2.bitwise_and(np.append(False, is_large).view(np.uint8)[labels], ink)
    gap = block_gap(ink, unit)
    return Layout(unit, text_blocks(words[is_text], gap, rules.vertical), rules, graphics)


def without_fills(pixels: Pixels) -> Pixels:
    """Make text on a dark or light fill dark on white. Departure: the paper loses such text."""
    kernel = np.ones((FILL_SIDE, FILL_SIDE), np.uint8)
    lighter, darker = (
        cv2.morphologyEx(pixels, how, kernel) for how in (cv2.MORPH_CLOSE, cv2.MORPH_OPEN)
    )
    usual = cv2.medianBlur(np.ascontiguousarray(pixels[::3, ::3]), 5)
    usual = cv2.resize(usual, pixels.shape[::-1], interpolation=cv2.INTER_NEAREST)
    is_light_text = (usual < DARK_FILL) & (cv2.absdiff(usual, darker) < 12)
    light = cv2.subtract(pixels, darker)
    return 255 - np.where(is_light_text, cv2.addWeighted(light, 1.5, light, 0, 0), lighter - pixels)


def binarise(grey: Pixels) -> Pixels:
    """Return a mask of the ink, by Sauvola's threshold."""
    window = (SAUVOLA_WINDOW, SAUVOLA_WINDOW)
    mean = cv2.boxFilter(grey, cv2.CV_32F, window)
    deviation = cv2.sqrt(cv2.absdiff(cv2.sqrBoxFilter(grey, cv2.CV_32F, window), mean * mean))
    threshold = mean * (1 - SAUVOLA_K + SAUVOLA_K / SAUVOLA_R * deviation)
    return np.asarray(grey < threshold).view(np.uint8)


def close(ink: Pixels) -> Pixels:
    """Join neighbouring letters by a horizontal morphological closing."""
    return cv2.morphologyEx(ink, cv2.MORPH_CLOSE, np.ones((1, 3), np.uint8))


def average_height(components: Boxes) -> float:
    """Return the text's height.

    Departure: it is the median over word-like components, because specks and frames distort a mean.
    """
    width, height = sides(components).T
    words = height[(height >= 4) & (height <= 40) & (width > 1.5 * height)]
    return float(np.median(words)) if len(words) else USUAL_HEIGHT


def block_gap(ink: Pixels, unit: float) -> float:
    """The paper's gamma: a gap wider than those between characters and between words.

    Departure: twice the second mode. The variance of the remaining gaps is no length, and on a
    page with wide margins it joins whole rows.
    """
    smeared = cv2.dilate(ink, np.ones((round(unit) | 1, 1), np.uint8))[:: round(unit)]
    steps = np.diff(np.flatnonzero(smeared)) - 1
    counts = np.bincount(steps[(steps > 0) & (steps < 2 * unit)], minlength=2)
    counts[: min(int(counts.argmax()), round(0.3 * unit)) + 1] = 0
    return float(np.clip(2 * counts.argmax() + 1, *np.multiply(GAP_RANGE, unit)))


def text_blocks(words: Boxes, gap: float, vertical_rules: Pixels) -> Boxes:
    """Equations 4 and 5: words of one line join unless `gap` or a rule parts them.

    Painting the words and labelling the paint takes linear time, where comparing pairs would not.
    """
    x0, y0, x1, y1 = words.astype(int).T
    inset = (y1 - y0) * 3 // 10  # descenders must not join two lines
    corners = np.zeros(np.add(vertical_rules.shape, 1), np.float32)
    for rows, row_sign in ((y0 + inset, 1), (y1 - inset, -1)):
        for columns, column_sign in ((x0, 1), (x1, -1)):
            np.add.at(corners, (rows, columns), row_sign * column_sign)
    paint = (cv2.integral(corners, sdepth=cv2.CV_32F)[1:-1, 1:-1] > 0.5).view(np.uint8)
    joined = cv2.morphologyEx(paint, cv2.MORPH_CLOSE, np.ones((1, round(gap) | 1), np.uint8))
    labels = cv2.connectedComponents(cv2.bitwise_or(cv2.subtract(joined, vertical_rules), paint))[1]
    found, owners = np.unique(labels[(y0 + y1) // 2, (x0 + x1) // 2], return_inverse=True)
    blocks = np.tile([np.inf, np.inf, 0, 0], (len(found), 1))
    np.minimum.at(blocks[:, :2], owners, words[:, :2])
    np.maximum.at(blocks[:, 2:], owners, words[:, 2:])
    return blocks


def _without_letter_stems(rules: Rules, unit: float) -> Rules:
    """A short vertical stroke is a rule only where it meets a horizontal one."""
    labels, boxes = component_boxes(rules.vertical)
    is_rule = np.append(False, sides(boxes)[:, 1] > TALLEST_TEXT * unit)
    is_rule[labels[cv2.dilate(rules.horizontal, np.ones((5, 5), np.uint8)).view(bool)]] = True
    return Rules(rules.horizontal, is_rule.view(np.uint8)[labels] & rules.vertical)
