"""A table's own caption, from the lines just above it or below it."""

import re

from tablesmith.cells.patterns import CAPTION
from tablesmith.cells.phrases import Line, cell_text

MAX_GAP, MAX_LEADING = 2.5, 0.6  # text heights: to the table, and between a caption's lines
MAX_TITLE_WORDS = 15
UNITS = re.compile(r"\(.*\)|(?i:in (thousands|millions|billions))\b.*")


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
