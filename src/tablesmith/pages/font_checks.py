"""Whether a PDF font's text mapping agrees with the glyphs that it draws."""

import re
from collections.abc import Sequence

from tablesmith.pages.glyphs import Glyphs

TALL = set("bdhklABCDEFGHIJKLMNOPRSTUVWXYZ")
PHONETIC = re.compile("[\u0180-\u02ff]")  # wrong mappings often land among these rare letters
LOWER = 0.11  # of the font's height, by which an `e` is lower than an `h` at least
MAX_CONTRADICTIONS = 0.15  # the share of the tall letters that may be drawn low


def is_mapped_rightly(glyphs: Glyphs, indices: Sequence[int]) -> bool | None:
    """Judge a font by some of its horizontal characters. None if they are too few to tell.

    With a wrong mapping, many of the letters that should be tall are drawn as low as an `e`.
    """
    first = {glyphs.text[index]: index for index in indices}
    letters = [letter for letter in first if letter.isalpha()]
    if len(letters) > 5 and sum(map(bool, map(PHONETIC.match, letters))) > 0.9 * len(letters):
        return False
    if len(TALL.intersection(letters)) < 4:
        return None
    frames = ((letter, glyphs.box(first[letter]), glyphs.ink(first[letter])) for letter in letters)
    heights = {
        c: (ink[3] - box[1]) / max(1e-6, box[3] - box[1]) for c, box, ink in frames if c.isascii()
    }
    full = sorted(heights.values())[-2]
    is_low = {letter: height < full - LOWER for letter, height in heights.items()}
    has_small_capitals = all(low for letter, low in is_low.items() if letter.islower())
    tall = [
        low for c, low in is_low.items() if c in TALL and not (c.islower() and has_small_capitals)
    ]
    return sum(tall) <= max(1, MAX_CONTRADICTIONS * len(tall))


def is_drawn_as_a_dash(glyphs: Glyphs, index: int) -> bool:
    """Tell whether a glyph looks like a dash. Symbol fonts often map their minus sign wrongly."""
    (left, bottom, right, top), (_, low, _, high) = glyphs.ink(index), glyphs.box(index)
    is_flat = top - bottom < 0.25 * (right - left) and right - left > 0.2 * (high - low)
    return is_flat and 0.3 * (high - low) < (top + bottom) / 2 - low < 0.65 * (high - low)
