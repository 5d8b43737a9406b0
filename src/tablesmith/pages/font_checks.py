"""Whether a PDF font's text mapping agrees with the glyphs that it draws."""

import re
from collections.abc import Sequence

from tablesmith.pages.glyphs import Glyphs

SHORT, TALL = set("acemnorsuvwxz"), set("bdhklABCDEFGHIJKLMNOPRSTUVWXYZ0123456789")
PHONETIC = re.compile("[\u0180-\u02ff]")  # wrong mappings often land among these rare letters
SAMPLE = 16  # different characters
TALLER, MAX_CONTRADICTIONS = 0.12, 0.06  # of the font's height; of the pairs that are compared


def is_mapped_rightly(glyphs: Glyphs, indices: Sequence[int]) -> bool | None:
    """Judge a font by some of its horizontal characters. None if they are too few to tell.

    In any real font, no `a` or `e` is taller than an `h` or a capital.
    """
    first = {glyphs.text[index]: index for index in indices}
    letters = [letter for letter in first if letter.isalpha()]
    if len(letters) > 5 and sum(map(bool, map(PHONETIC.match, letters))) > 0.9 * len(letters):
        return False

    def heights(kind: set[str]) -> list[float]:
        chosen = [index for letter, index in first.items() if letter in kind][:SAMPLE]
        frames = ((glyphs.box(index), glyphs.ink(index)) for index in chosen)
        return [(ink[3] - box[1]) / (box[3] - box[1]) for box, ink in frames if box[3] > box[1]]

    short, tall = heights(SHORT), heights(TALL)
    if min(len(short), len(tall)) < 3:
        return None
    contradictions = sum(low > high + TALLER for low in short for high in tall)
    return contradictions <= MAX_CONTRADICTIONS * len(short) * len(tall)


def is_drawn_as_a_dash(glyphs: Glyphs, index: int) -> bool:
    """Symbol fonts often map their minus sign to a digit, a letter or nothing."""
    (left, bottom, right, top), (_, low, _, high) = glyphs.ink(index), glyphs.box(index)
    is_flat = top - bottom < 0.25 * (right - left) and right - left > 0.2 * (high - low)
    return is_flat and 0.3 * (high - low) < (top + bottom) / 2 - low < 0.65 * (high - low)
