"""A table's own caption, from the lines just above it or below it."""

import re
from itertools import pairwise

import numpy as np

from tablesmith.boxes import Box, Boxes, as_boxes
from tablesmith.cells.arrays import median
from tablesmith.cells.text.patterns import CAPTION
from tablesmith.cells.text.phrases import Line, Phrase, cell_text, word_lines
from tablesmith.pages.words import Word

MAX_GAP, MAX_LEADING = 2.5, 0.6  # text heights: to the table, and between a caption's lines
MAX_TITLE_WORDS = 15
# In text heights: how far above its table a heading may stand, and a large one as a page's title.
HEADING_REACH, TITLE_REACH = 7, 12
LARGER, MUCH_LARGER, OTHER_GREY = 1.15, 1.4, 25
MAX_INTRODUCTION = 3  # lines between a heading and its table
# A line that states units or a period stands between a title and its table.
UNITS = re.compile(
    r"\(.*\)|in (thousands|millions|billions)\b.*|(for the|as at|as of|at|years? ended) .*\d{4}.*",
    re.IGNORECASE,
)


def find_caption(above: list[Line], below: list[Line], table: list[Line], top: float) -> str | None:
    """Find a table's caption.

    It is a numbered caption on either side, or else a title inside the detected box or in bold
    above it.

    Args:
        above: The lines above the table.
        below: The lines below it.
        table: Its own lines.
        top: The top edge of the detected box.

    Returns:
        The caption's text, or None.
    """
    height = table[0].bottom - table[0].top
    for index in reversed(range(len(above))):
        if is_numbered_caption(above[index]):
            return _paragraph(above[index:], height)
    if (
        below
        and is_numbered_caption(below[0])
        and below[0].top - table[-1].bottom < MAX_GAP * height
    ):
        return _paragraph(below, height)
    edge = table[0].top
    for line in reversed(above):
        text = cell_text(line.phrases)
        if edge - line.bottom > MAX_GAP * height or len(line.phrases) > 1:
            break
        if not UNITS.fullmatch(text):
            is_title = all(word.is_bold for word in line.words) or line.middle > top
            is_short = len(text.split()) <= MAX_TITLE_WORDS and text[-1] != "."
            return text if is_title and is_short else None
        edge = line.top
    return None


def heading_above(words: list[Word], box: Box, boxes: Boxes) -> str | None:
    """Find the heading that a table stands under, perhaps with a short introduction between them.

    Args:
        words: The page's words.
        box: The table's box.
        boxes: Those of all the page's tables. A heading above another table is not this one's.
    """
    x0, top, x1, _ = box
    upright = [
        word for word in words if not word.turns and not word.slant and not word.is_invisible
    ]
    places = as_boxes(word.box for word in upright)
    height = median(places[:, 3] - places[:, 1], 10)
    is_above = (boxes[:, 3] <= top + 1) & (boxes[:, 0] < x1) & (boxes[:, 2] > x0)
    ceiling = max(boxes[is_above, 3].max(initial=0), top - TITLE_REACH * height)
    ys = places[:, 1::2].mean(1)
    is_near = (
        (ys < top) & (ys > ceiling) & (places[:, 2] > x0 - height) & (places[:, 0] < x1 + height)
    )
    near = [upright[index] for index in np.flatnonzero(is_near)]
    is_styled = (ys > ceiling) & (ys < box[3]) & (places[:, 2] > x0) & (places[:, 0] < x1)
    grey = median(np.array([upright[index].grey for index in np.flatnonzero(is_styled)]))
    lines = word_lines(near, height)[::-1]
    for index, line in enumerate(lines[: MAX_INTRODUCTION + 1]):
        size, text = median(np.array([w.box[3] - w.box[1] for w in line])), _text_of([line])
        reach = TITLE_REACH if size > MUCH_LARGER * height else HEADING_REACH
        if top - line[0].box[3] > reach * height:
            return None
        gaps = [b.box[0] - a.box[2] for a, b in pairwise(line[1:])]  # its number may stand apart
        is_title = (
            text[-1] not in ".,;" and not text[0].islower() and max(gaps, default=0) < 2 * size
        )
        stands_out = (
            size > LARGER * height
            or (text.isupper() and len(text) > 5)
            or all(word.is_bold or abs(word.grey - grey) > OTHER_GREY for word in line)
        )
        if not (is_title and stands_out and re.search(r"[^\W\d]{2}", text)) or UNITS.fullmatch(
            text
        ):
            continue
        own = [line]
        for upper in lines[index + 1 : index + 2]:
            is_alike = abs(upper[0].box[3] - upper[0].box[1] - size) < 0.05 * size
            is_alike &= (upper[0].is_bold, upper[0].grey) == (line[0].is_bold, line[0].grey)
            if is_alike and line[0].box[1] - upper[0].box[3] < MAX_LEADING * size:
                own = [upper, line]
        text = _text_of(own)
        return text if len(text.split()) <= MAX_TITLE_WORDS else None
    return None


def _text_of(lines: list[list[Word]]) -> str:
    return cell_text([Phrase(line, index, 0, 0) for index, line in enumerate(lines)])


def is_numbered_caption(line: Line) -> bool:
    """Tell a caption such as `Table 2. Sales` from prose such as `Table 2 shows the sales`."""
    text = cell_text(line.phrases)
    return bool(CAPTION.match(text)) and not re.match(r"\S+ \S*\w,? [a-z]{2}", text)


def _paragraph(lines: list[Line], height: float) -> str:
    count = 1
    while count < len(lines) and len(lines[count].phrases) == 1:
        if lines[count].top - lines[count - 1].bottom > MAX_LEADING * height:
            break
        count += 1
    return cell_text([phrase for line in lines[:count] for phrase in line.phrases])
