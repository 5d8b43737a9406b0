"""A page is known by its content: exactly by its id, and roughly by its sketch."""

import base64
import hashlib
from collections.abc import Iterator, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages import Pixels
from tablesmith.pages.tone import resized

SKETCH_SIDE = 32  # the signs of 32 x 32 low frequencies
# Of 1,024 bits. Copies differ in up to 40, crudely scaled ones in 110, other pages in about 500.
SIMILAR_BITS = 115
COPY_BITS = 48
NEIGHBOURS = 4  # pages on one template are all similar; only the nearest can be copies
TILES, TILE_SIDE = 32, 16
# In grey levels. A copy's tiles change by up to 30; a changed number changes its own by 40 or more.
INK_RANGE, MAX_USUAL_CHANGE, SPOT_MARGIN, SPOT_FACTOR = 40, 30, 12, 3


def page_id(pixels: Pixels) -> str:
    return hashlib.sha256(str(pixels.shape).encode() + pixels.tobytes()).hexdigest()[:20]


def sketch(pixels: Pixels) -> str:
    spectrum = cv2.dct(resized(pixels, 128, 128).astype(np.float32))
    # The margin gives a blank page's zeros one sign, whatever the rounding.
    signs = spectrum[1 : SKETCH_SIDE + 1, 1 : SKETCH_SIDE + 1] > 0.01
    return base64.b64encode(np.packbits(signs).tobytes()).decode()


def similar_pairs(first: Sequence[str], second: Sequence[str]) -> Iterator[tuple[int, int, int]]:
    """(index in first, index in second, differing bits) for each sketch's nearest few."""
    if not first or not second:
        return
    mine, theirs = _signs(first), _signs(second)
    nearest = min(NEIGHBOURS, len(second))
    for start in range(0, len(mine), 512):
        distances = (SKETCH_SIDE**2 - mine[start : start + 512] @ theirs.T) / 2
        for row, column in np.ndenumerate(distances.argpartition(nearest - 1)[:, :nearest]):
            if (bits := distances[row[0], column]) <= SIMILAR_BITS:
                yield start + row[0], int(column), int(bits)


def is_copy(first: Pixels, second: Pixels) -> bool:
    """Rescaling and compression change all of a page a little; another amount, one spot a lot."""
    one, other = _tiles(first), _tiles(second)
    changes = np.abs(one - other).max((1, 3))
    inked = changes[np.ptp(one, axis=(1, 3)) + np.ptp(other, axis=(1, 3)) > INK_RANGE]
    usual = float(np.median(inked)) if len(inked) else 0.0
    return usual <= MAX_USUAL_CHANGE and float(changes.max()) <= SPOT_MARGIN + SPOT_FACTOR * usual


def _tiles(pixels: Pixels) -> NDArray[np.float32]:
    side = TILES * TILE_SIDE
    blurred = cv2.GaussianBlur(resized(pixels, side, side).astype(np.float32), (0, 0), 1)
    return np.asarray(blurred, np.float32).reshape(TILES, TILE_SIDE, TILES, TILE_SIDE)


def _signs(sketches: Sequence[str]) -> NDArray[np.float32]:
    packed = np.frombuffer(b"".join(map(base64.b64decode, sketches)), np.uint8)
    return np.unpackbits(packed).reshape(len(sketches), -1).astype(np.float32) * 2 - 1
