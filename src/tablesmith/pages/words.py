"""A PDF page's words, each with its place and its direction."""

import math
import re
from typing import NamedTuple

import pypdfium2 as pdfium
from pypdfium2 import raw

from tablesmith.boxes import Box, as_box, as_boxes
from tablesmith.pages.drawing import as_shown

LINE_END_HYPHENS = "\x02\ufffe"  # pdfium's marks for one, after which it gives no line break
TOKEN = re.compile(
    rf"(?:[._…·] ?){{4,}}|(?:(?![._…·]{{4}})[^\s{LINE_END_HYPHENS}\0])+[{LINE_END_HYPHENS}]?"
)
LEADER = re.compile(r"(?:[._…·] ?){4,}")
ASKEW = 0.25  # of a quarter turn; text that is further off level or upright is a watermark
GAP = 0.45  # of a letter's height; a wider one parts words, though the file has no space there


class Word(NamedTuple):
    box: Box
    text: str
    turns: int = 0  # quarter turns, clockwise, by which it lies turned
    is_garbled: bool = False


def page_words(page: pdfium.PdfPage) -> list[Word]:
    """Dot leaders are left out. For speed, only a word's ends are measured where that is enough."""
    textpage = page.get_textpage()
    handle, rect = textpage.raw, raw.FS_RECTF()

    def box_of(index: int) -> Box:
        raw.FPDFText_GetLooseCharBox(handle, index, rect)
        return rect.left, rect.bottom, rect.right, rect.top

    try:
        count = textpage.count_chars()
        text = textpage.get_text_range(errors="replace") if count else ""
        if len(text) != count:
            text = "".join(
                chr(min(raw.FPDFText_GetUnicode(handle, i), 0x10FFFF)) for i in range(count)
            )
        found: list[Word] = []
        for token in TOKEN.finditer(text):
            start, end = token.span()
            quarters = raw.FPDFText_GetCharAngle(handle, start) / (math.pi / 2)
            if LEADER.fullmatch(token[0]) or abs(quarters - round(quarters)) > ASKEW:
                continue
            turns, runs = (
                round(quarters) % 4,
                [(start, end, _union(box_of(start), box_of(end - 1)))],
            )
            along, across = _sides(runs[0][2], turns)
            if end - start > 1 and not 0.15 * across < along / (end - start) < 0.62 * across:
                runs = _runs([box_of(index) for index in range(start, end)], start, turns)
            is_garbled = raw.FPDFText_HasUnicodeMapError(handle, start) == 1
            found += [Word(box, _clean(text[a:b]), turns, is_garbled) for a, b, box in runs]
    finally:
        textpage.close()
    boxes, turned = as_shown(as_boxes(word.box for word in found), page), page.get_rotation() // 90
    return [
        Word(as_box(box), word.text, (word.turns + turned) % 4, word.is_garbled)
        for word, box in zip(found, boxes.tolist(), strict=True)
        if box[2] > box[0] or box[3] > box[1]
    ]


def _runs(boxes: list[Box], start: int, turns: int) -> list[tuple[int, int, Box]]:
    runs = [(start, start + 1, boxes[0])]
    for index, box in enumerate(boxes[1:], start + 1):
        first, _, last = runs[-1]
        (length, height), (own, tall), both = (
            _sides(last, turns),
            _sides(box, turns),
            _union(last, box),
        )
        along, across = _sides(both, turns)
        if along - length - own > GAP * max(height, tall) or across > 1.6 * max(height, tall):
            runs.append((index, index + 1, box))
        else:
            runs[-1] = (first, index + 1, both)
    return runs


def _sides(box: Box, turns: int) -> tuple[float, float]:
    width, height = box[2] - box[0], box[3] - box[1]
    return (height, width) if turns % 2 else (width, height)


def _union(a: Box, b: Box) -> Box:
    return min(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])


def _clean(text: str) -> str:
    """pdfium gives a character past the first plane as its two halves."""
    text = re.sub(f"[{LINE_END_HYPHENS}]", "-", text)
    return (
        text
        if text.isascii()
        else text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    )
