"""Huang et al. 2019, section III-C. Boxes and areas are in pixels at the working size."""

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, areas, sides
from tablesmith.detectors.manifest import Postprocessing
from tablesmith.pages import Pixels
from tablesmith.pages.tone import Tone

MARGIN_SHARE = 0.05  # rule 1
MIN_AREA = 500  # rule 2
MAX_ASPECT = 12  # rule 3
PAPER_TOLERANCE = 0.12  # of the page's contrast


def erase_whitespace(boxes: Boxes, pixels: Pixels, tone: Tone) -> Boxes:
    """Shrink each box to its ink (algorithm 1).

    The paper assumes a white page. We use the page's own background, so that scans work too.
    """
    erased = boxes.copy()
    for box in erased:
        x0, y0 = np.floor(box[:2]).astype(int)
        x1, y1 = np.ceil(box[2:]).astype(int)
        region = pixels[y0:y1, x0:x1].astype(np.int16)
        ink = np.abs(region - tone.paper) > PAPER_TOLERANCE * abs(tone.contrast)
        columns, rows = np.flatnonzero(ink.any(0)), np.flatnonzero(ink.any(1))
        if len(rows):
            box[:2] = np.maximum(box[:2], [x0 + columns[0], y0 + rows[0]])
            box[2:] = np.minimum(box[2:], [x0 + columns[-1] + 1, y0 + rows[-1] + 1])
    return erased


def is_noise(boxes: Boxes, page_height: float, rules: Postprocessing) -> NDArray[np.bool_]:
    """Tell for each box whether it breaks an enabled rule on its margin, area or aspect ratio."""
    noise = np.zeros(len(boxes), dtype=bool)
    if rules.margin_rule:
        noise |= np.minimum(boxes[:, 1], page_height - boxes[:, 3]) < MARGIN_SHARE * page_height
    if rules.area_rule:
        noise |= areas(boxes) < MIN_AREA
    if rules.aspect_rule:
        noise |= sides(boxes).max(1) > MAX_ASPECT * sides(boxes).min(1)
    return noise
