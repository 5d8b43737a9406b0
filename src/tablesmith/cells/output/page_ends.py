"""Tables at the top and bottom of a page: running headers, and those that may run over a break."""

import re
from collections import Counter
from dataclasses import replace

import cv2
import numpy as np

from tablesmith.boxes import OUTWARD, Box, as_boxes
from tablesmith.cells.text.patterns import CONTINUED
from tablesmith.errors import TablesmithError
from tablesmith.pages import Page, Pixels
from tablesmith.pages.tone import measure_tone
from tablesmith.pages.words import Word
from tablesmith.tables import ExtractedTable

RUNNING_HEAD = 0.11  # of the page's height, at its top and bottom
HEADER_BAND, MAX_HEADER_ROWS = 0.2, 5  # within which a running header lies whole
PAGE_NUMBER = re.compile(
    r"(?i)\b(page|seite|página|pagina|sheet|blatt)\b\W*\d+ ?(of|von|de|di|sur|/) ?\d"
)
SAME_PICTURE = 0.93  # correlation


def with_page_positions(
    page: Page, tables: list[ExtractedTable], words: list[Word]
) -> list[ExtractedTable]:
    """Return the tables with `running_header`, `opens_page` and `closes_page` set."""
    tables = [replace(t, running_header=_is_running_header(page, t, words)) for t in tables]
    middles = as_boxes(word.box for word in words)[:, 1::2].mean(1)
    if not words:
        tone = measure_tone(page.pixels)
        is_inked = (np.abs(page.pixels - tone.paper) > 0.5 * abs(tone.contrast)).mean(1) > 0.01
        middles = np.flatnonzero(is_inked) * page.height / len(page.pixels)
    gap = 0.005 * page.height
    for table in tables:
        if table.running_header:
            middles = middles[(middles < table.box[1] - gap) | (middles > table.box[3] + gap)]
    body = [table for table in tables if not table.running_header]
    for table in body:
        _, top, _, bottom = table.box
        start, end = RUNNING_HEAD * page.height, (1 - 2 * RUNNING_HEAD) * page.height
        caption = top - 0.03 * page.height  # one just above it is no running head
        is_first = not ((middles > min(start, caption)) & (middles < top - gap)).any()
        above = " ".join(w.text for w in words if top - 0.06 * page.height < w.box[3] < top + gap)
        is_first |= top < page.height / 3 and bool(CONTINUED.search(table.caption or above))
        is_last = not ((middles > bottom + gap) & (middles < end)).any()
        tables[tables.index(table)] = replace(
            table,
            opens_page=is_first and top == min(other.box[1] for other in body),
            closes_page=is_last and bottom == max(other.box[3] for other in body),
        )
    return tables


def _is_running_header(page: Page, table: ExtractedTable, words: list[Word]) -> bool:
    """A small table in the page's margin, which numbers the page or recurs on a neighbour."""
    _, top, _, bottom = table.box
    is_in_margin = bottom < HEADER_BAND * page.height or top > (1 - HEADER_BAND) * page.height
    if not is_in_margin or table.shape[0] > MAX_HEADER_ROWS or not page.document:
        return False
    if PAGE_NUMBER.search(" ".join(cell.text for cell in table.grid)):
        return True
    own = _texts_in(table.box, words)
    for number in (page.number + step for step in (1, -1, 2, -2)):
        try:
            if not 1 <= number <= len(page.document):
                continue
            if not own:
                if _looks_the_same(page, table.box, page.document.grey(number)):
                    return True
            elif _differ_only_in_page_number(
                own, _texts_in(table.box, page.document.words(number, as_boxes([])))
            ):
                return True
        except TablesmithError:  # that page reports its own fault
            continue
    return False


def _texts_in(box: Box, words: list[Word]) -> Counter[str]:
    x0, y0, x1, y1 = box
    middles = as_boxes(word.box for word in words).reshape(-1, 2, 2).mean(1).tolist()
    return Counter(
        w.text for w, (x, y) in zip(words, middles, strict=True) if x0 < x < x1 and y0 < y < y1
    )


def _differ_only_in_page_number(ours: Counter[str], theirs: Counter[str]) -> bool:
    changed = (ours - theirs) + (theirs - ours)
    is_count = all(re.fullmatch(r"\D{0,5}\d{1,4}(/\d+)?\W?", text) for text in changed)
    return is_count and changed.total() <= 2 < ours.total()


def _looks_the_same(page: Page, box: Box, other: Pixels) -> bool:
    def crop(pixels: Pixels, margin: int) -> Pixels:
        x0, y0, x1, y1 = (page.to_pixels(as_boxes([box]))[0] + margin * OUTWARD).clip(0).astype(int)
        return cv2.GaussianBlur(pixels, (3, 3), 0)[y0:y1, x0:x1]

    own, around = crop(page.pixels, 0), crop(other, 8)
    if other.shape != page.pixels.shape or not own.size:
        return False
    return bool(cv2.matchTemplate(around, own, cv2.TM_CCOEFF_NORMED).max() > SAME_PICTURE)
