"""Lines of a PDF's table that are drawn, as a picture or as outlines, among lines of real text."""

from pathlib import Path

import numpy as np

from tablesmith.boxes import OUTWARD, Box, Boxes, as_box
from tablesmith.cells.text import ocr
from tablesmith.pages import Pixels
from tablesmith.pages.words import Word

LEAST_STROKES = 6  # edges in a row of pixels, which is about two letters
LOWEST, HIGHEST, MARGIN = 0.4, 3.0, 0.35  # text heights


def unread_lines(strokes: Pixels, words: list[Word], height: float) -> list[tuple[int, int]]:
    """Return the top and bottom of each band that looks like a line of text and has no words.

    Args:
        strokes: A mask of the edges that belong to no word and no rule.
        words: The table's words.
        height: That of its text.
    """
    counts = np.count_nonzero(strokes[:, 1:] & ~strokes[:, :-1], axis=1)
    changes = np.flatnonzero(np.diff(counts >= LEAST_STROKES, prepend=False, append=False))
    middles = np.array([(word.box[1] + word.box[3]) / 2 for word in words])
    slack = MARGIN * height
    return [
        (top, bottom)
        for top, bottom in changes.reshape(-1, 2).tolist()
        if LOWEST * height <= bottom - top <= HIGHEST * height
        and not ((middles > top - slack) & (middles < bottom + slack)).any()
    ]


def read_line(
    pixels: Pixels, band: tuple[float, float], height: float, model: Path | None
) -> list[Word]:
    """Read one band by OCR. It gives no words if it is an ornament or a row of symbols."""
    top = max(0, round(band[0] - MARGIN * height))
    strip = pixels[top : round(band[1] + MARGIN * height)]
    words = [word for word, _ in ocr.read_words(strip, model=model)]
    if not any(w.confidence >= ocr.SURE and sum(map(str.isalnum, w.text)) > 1 for w in words):
        return []
    return [w._replace(box=as_box(np.add(w.box, (0, top, 0, top)))) for w in words]


def outside(rules: Boxes, word: Box) -> Boxes:
    """Return the rules without the strokes of a word's letters, which were taken for short ones."""
    is_inside = ((rules - (word + 1.5 * OUTWARD)) * OUTWARD <= 0).all(1)
    return np.asarray(rules[~is_inside])
