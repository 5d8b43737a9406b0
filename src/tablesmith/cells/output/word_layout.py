"""A table's words with their places, which the browser's grid editor sorts into cells."""

from typing import Any

import numpy as np

from tablesmith.boxes import rounded
from tablesmith.cells.structure.locating import Located, on_page
from tablesmith.cells.structure.types import Structure
from tablesmith.pages import Page
from tablesmith.pages.words import UNREAD

NO_CELL = -1


def word_layout(page: Page, located: Located, structure: Structure | None) -> dict[str, Any]:
    """Return the words in and around a table, in a frame in which its text is level.

    Each word is its box, its text and the index of its cell. `matrix` maps that frame to the page,
    as SVG's `matrix(a, b, c, d, e, f)` does.
    """
    x0, y0, x1, y1 = located.box
    corners = np.array([[x0, y0], [x1, y0], [x0, y1]])
    points = corners / 2 + [(x0 + x1) / 4, (y0 + y1) / 4]  # well inside, so that none is clipped
    placed = on_page(page, located.reading, np.tile(points, 2))[:, :2]
    matrix = np.linalg.solve(np.column_stack([points, np.ones(3)]), placed)
    owners = {w: n for n, own in enumerate(structure.words if structure else ()) for w in own}
    words = [
        [*rounded(word.box), word.text.replace(UNREAD, ""), owners.get(word, NO_CELL)]
        for word in located.reading.words
    ]
    return {"matrix": matrix.ravel().tolist(), "words": words, "height": located.height}
