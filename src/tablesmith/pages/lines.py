"""Ruling lines are polylines: (x, y) points from the top left corner."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

DIRECTIONS = HORIZONTAL, VERTICAL = ("horizontal", "vertical")

Points = NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    """A horizontal or vertical ruling line."""

    direction: str
    points: Points

    def to_json(self) -> dict[str, Any]:
        """Return the line as `tablesmith rulings` prints it."""
        return {"direction": self.direction, "points": self.points.round(1).tolist()}


def draw_lines(
    lines: Iterable[Line], shape: tuple[int, ...], scale: float | Points = 1, width: int = 1
) -> NDArray[np.uint8]:
    """Draw lines in white on a black image.

    Args:
        lines: The lines to draw.
        shape: The image's height and width.
        scale: The factor from the lines' coordinates to pixels, or one for each axis.
        width: The lines' thickness in pixels.
    """
    canvas = np.zeros(shape[:2], np.uint8)
    paths = [(line.points * scale).clip(-1e6, 1e6).round().astype(np.int32) for line in lines]
    cv2.polylines(canvas, paths, False, 255, width)
    return canvas
