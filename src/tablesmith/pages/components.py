"""Connected components of a mask."""

import cv2
import numpy as np

from tablesmith.boxes import Boxes
from tablesmith.pages import Pixels


def component_boxes(mask: Pixels) -> tuple[Pixels, Boxes]:
    """Return each pixel's component, counted from 1, and each component's box."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    corners = stats[1:, :2]
    return labels, np.hstack([corners, corners + stats[1:, 2:4]]).astype(np.float64)
