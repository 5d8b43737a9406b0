"""Whether two similar pages are one page, by their pixels."""

from contextlib import suppress
from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages import Pixels
from tablesmith.pages.tone import resized

Likeness = Literal["same", "doubtful", "different"]
Greys = NDArray[Any]

TILES, TILE_SIDE = 32, 16
BLURS = (0.0, 0.5, 0.8, 1.2, 1.7)  # that a smaller copy may have gone through
# In grey levels.
INK_RANGE = 30
CLEAR_CHANGE, MAX_USUAL_CHANGE = 7, 30  # below the first, a changed digit cannot hide
SAME_SPOT, OTHER_SPOT = (4, 2.0), (7, 2.6)  # a margin, and a multiple of the usual change


def likeness(first: Pixels, second: Pixels) -> Likeness:
    """Compare two similar pages by their pixels.

    Rescaling and compression change the whole page a little. Different content, such as another
    amount, changes one spot a lot.
    """
    one, other = _smooth(first), _smooth(second)
    if np.abs(one - other).max() <= SAME_SPOT[0]:
        return "same"
    one, other = _equally_sharp(one, _aligned(other, one))
    one, other = (greys.reshape(TILES, TILE_SIDE, TILES, TILE_SIDE) for greys in (one, other))
    changes = np.abs(one - other).max((1, 3))
    contrasts = np.maximum(np.ptp(one, axis=(1, 3)), np.ptp(other, axis=(1, 3)))
    inked = changes[contrasts > INK_RANGE]
    usual = float(np.quantile(inked, 0.75 if len(inked) > 40 else 0.25)) if len(inked) else 0.0
    spot = float(changes.max())
    if usual > MAX_USUAL_CHANGE or spot > OTHER_SPOT[0] + OTHER_SPOT[1] * usual:
        return "different"
    is_clear = usual <= CLEAR_CHANGE and spot <= SAME_SPOT[0] + SAME_SPOT[1] * usual
    return "same" if is_clear else "doubtful"


def _smooth(pixels: Pixels) -> Greys:
    side = TILES * TILE_SIDE
    return cv2.GaussianBlur(resized(pixels, side, side).astype(np.float32), (0, 0), 1)


def _aligned(moving: Greys, fixed: Greys) -> Greys:
    """Align two scans, whose offset would otherwise hide a changed number."""
    warp: Greys = np.eye(2, 3, dtype=np.float32)
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 1e-4)
    with suppress(cv2.error):  # blank or unlike pages do not converge
        for shrink in (4, 2):
            small = [
                resized(each, *(side // shrink for side in each.shape)) for each in (fixed, moving)
            ]
            warp = cv2.findTransformECC(
                small[0], small[1], warp, cv2.MOTION_AFFINE, until, None, 3
            )[1]  # type: ignore[call-overload]
            # Pixels' centres, not their corners, lie at whole numbers.
            warp[:, 2] = 2 * warp[:, 2] + 0.5 * (1 - warp[:, :2].sum(1))
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        turned = cv2.warpAffine(
            moving, warp, fixed.shape, fixed.copy(), flags, cv2.BORDER_TRANSPARENT
        )
        return min(moving, turned, key=lambda each: cv2.norm(each, fixed))
    return moving


def _equally_sharp(one: Greys, other: Greys) -> tuple[Greys, Greys]:
    """Blur the sharper image and match its contrast to the other's, as far as that helps."""
    sharp, soft = sorted(
        (one, other), key=lambda g: -cv2.norm(cv2.Laplacian(g, -1)) / (g.std() + 1)
    )
    best, least = sharp, np.inf
    for blur in BLURS:
        tried = cv2.GaussianBlur(sharp, (0, 0), blur) if blur else sharp
        gain = np.clip((soft.std() + 0.01) / (tried.std() + 0.01), 0.6, 1.6)
        tried = (tried - tried.mean()) * gain + soft.mean()
        if (error := cv2.norm(tried, soft)) >= least:
            break
        best, least = tried, error
    return best, soft
