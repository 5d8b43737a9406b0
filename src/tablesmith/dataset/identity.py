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
# Of 1,024 bits. Real copies differ in up to 40, and unrelated pages in about 500.
SIMILAR_BITS = 160
COPY_BITS = 48
NEIGHBOURS = 4  # pages on one template are all similar; only the nearest can be copies
DETAIL_SIDE = 512
COPY_DIFFERENCE = 0.2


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
    """True if no spot differs by more than rescaling and compression explain.

    Two invoices on one template agree nearly everywhere, so the largest difference decides.
    """
    return difference(first, second) <= COPY_DIFFERENCE


def difference(first: Pixels, second: Pixels) -> float:
    blurred = [
        cv2.GaussianBlur(resized(pixels, DETAIL_SIDE, DETAIL_SIDE).astype(np.float32), (0, 0), 1)
        for pixels in (first, second)
    ]
    return float(np.abs(blurred[0] - blurred[1]).max()) / 128


def _signs(sketches: Sequence[str]) -> NDArray[np.float32]:
    packed = np.frombuffer(b"".join(map(base64.b64decode, sketches)), np.uint8)
    return np.unpackbits(packed).reshape(len(sketches), -1).astype(np.float32) * 2 - 1
