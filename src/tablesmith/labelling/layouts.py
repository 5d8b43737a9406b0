"""A coarse description of a page's layout, by which `review` chooses pages that differ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, scaled
from tablesmith.pages import Pixels
from tablesmith.pages.tone import measure_tone, resized, to_ink

Layout = NDArray[np.float32]

GRID = 12


def layout_of(pixels: Pixels, boxes: Boxes) -> Layout:
    """Describe on a small grid where a page's ink and tables are.

    Args:
        pixels: The page.
        boxes: Its tables, in pixels.

    Returns:
        A vector that `novelty` compares with those of other pages.
    """
    ink = to_ink(resized(pixels, GRID, GRID), measure_tone(pixels))
    tables = np.zeros((GRID, GRID), np.float32)
    cells = scaled(boxes, GRID / pixels.shape[1], GRID / pixels.shape[0])
    for x0, y0, x1, y1 in cells.tolist():
        tables[int(y0) : int(y1) + 1, int(x0) : int(x1) + 1] = 1
    parts = [part.ravel() / (np.linalg.norm(part) + 1e-6) for part in (ink, tables)]
    return np.concatenate(parts).astype(np.float32)


def novelty(pages: Sequence[Layout | None], labelled: Sequence[Layout]) -> NDArray[np.float64]:
    """Return each page's distance to the nearest labelled one, from 0 (same layout) to about 1."""
    distances = np.zeros(len(pages))
    known = [index for index, layout in enumerate(pages) if layout is not None]
    if known and len(labelled):
        ours, theirs = np.array([pages[index] for index in known]), np.array(labelled)
        squares = np.square(ours).sum(1)[:, None] + np.square(theirs).sum(1) - 2 * ours @ theirs.T
        distances[known] = np.sqrt(squares.min(1).clip(0) / 2)
    return distances
