"""Departure: the paper boxes a table's text. We grow that box to the fill or rules around it."""

from typing import NamedTuple

import cv2
import numpy as np

from tablesmith.boxes import Boxes, areas, intersections, sides
from tablesmith.detectors.rules import component_boxes, find_rules
from tablesmith.pages import Pixels

RULE_WIDTH, RULE_HEIGHT = 45, 25  # pixels; longer than the strokes of a slide's letters
JOIN = 9
MARGIN = 0.3  # text heights around a table that has no frame


class Frames(NamedTuple):
    grids: Boxes  # connected rules
    rules: Boxes  # horizontal ones


def find_frames(pixels: Pixels) -> Frames:
    rules, kernel = find_rules(pixels, RULE_WIDTH, RULE_HEIGHT), np.ones((JOIN, JOIN), np.uint8)
    masks = (
        cv2.morphologyEx(mask, cv2.MORPH_CLOSE, kernel) for mask in (rules.both, rules.horizontal)
    )
    return Frames(*(component_boxes(mask)[1] for mask in masks))


def grow_to_frame(area: Boxes, text_height: float, frames: Frames) -> tuple[Boxes, bool]:
    """The table's box, and whether rules run between its rows."""
    width = area[2] - area[0]
    spans = np.minimum(frames.rules[:, 2], area[2]) - np.maximum(frames.rules[:, 0], area[0])
    across = frames.rules[spans > 0.8 * width]
    inner = across[(across[:, 1] > area[1]) & (across[:, 3] < area[3])]
    if not len(inner):
        return area + MARGIN * text_height * np.array([-1, -1, 1, 1]), False
    # The table's own rules are as long as those between its rows; a slide's decoration is not.
    left, right = np.median(inner[:, [0, 2]], 0)
    alike = across[(np.abs(across[:, [0, 2]] - [left, right]) < JOIN).all(1)]
    reach = 3 * text_height
    alike = alike[(alike[:, 3] > area[1] - reach) & (alike[:, 1] < area[3] + reach)]
    top, bottom = alike[:, 1].min(initial=area[1]), alike[:, 3].max(initial=area[3])
    box = np.array([min(left, area[0]), top, max(right, area[2]), bottom])
    grids = frames.grids[(np.abs(frames.grids[:, [0, 2]] - [left, right]) < JOIN).all(1)]
    grids = grids[intersections(grids, area[None])[:, 0] > 0.6 * areas(area[None])]
    return (grids[sides(grids)[:, 1].argmax()] if len(grids) else box), True
