"""A PDF page's words, each with its place, its direction and its look."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from typing import NamedTuple

import pypdfium2 as pdfium

from tablesmith.boxes import Box, Boxes, as_box, as_boxes, intersections
from tablesmith.pages.drawing import as_shown
from tablesmith.pages.font_checks import is_drawn_as_a_dash, is_mapped_rightly
from tablesmith.pages.form_fields import field_texts
from tablesmith.pages.glyphs import Glyphs, Style

LINE_END_HYPHENS = "\x02\ufffe"  # pdfium's marks for one, after which it gives no line break
BARS = "|│┃║"  # which may be typed rules
LEADER = re.compile(r"(?:[._…·] ?){3,}[._…·]|… ?…")
TOKEN = re.compile(
    rf"{LEADER.pattern}|[{BARS}]"
    rf"|(?:(?!{LEADER.pattern})[^\s{LINE_END_HYPHENS}{BARS}\0])+[{LINE_END_HYPHENS}]?"
)
ACCENTS = dict(
    zip("`´ˆ^˜~¯˘˙¨˚˝ˇ¸˛", "\u0300\u0301\u0302\u0302\u0303\u0303\u0304\u0306"
    "\u0307\u0308\u030a\u030b\u030c\u0327\u0328", strict=True)
)  # fmt: skip
HAS_ACCENT = re.compile(f"[{''.join(ACCENTS)}]")
SIGNED = re.compile(r"[^-–—−_+($]\d[\d.,]*%?")  # a number whose first character may be a minus
UNREADABLE = re.compile(
    "[\0-\x08\x0e-\x1f\x7f-\x9f\ufffd]|(?<=.)[\ue000-\uf8ff]|[\ue000-\uf8ff]\\d"
)
ASKEW = 0.05  # of a quarter turn; text that is further off horizontal or vertical is slanted
GAP = 0.45  # of a letter's height; a wider one parts words, though the file has no space there
UNREAD = "\ufffc"  # keeps the place of a word that OCR could not read
NO_STYLE = Style(0, 0, False, False, b"", None)


class Word(NamedTuple):
    """A word with its box and its appearance."""

    box: Box
    text: str
    turns: int = 0  # quarter turns, clockwise, by which it lies turned
    is_garbled: bool = False  # its text is not what the page shows
    slant: float = 0  # further degrees, clockwise
    grey: int = 0  # of its ink, from 0 to 255
    is_invisible: bool = False  # as in a scan's text layer
    is_bold: bool = False
    is_glued: bool = False  # it follows the word before without a space, in another look
    confidence: float = 1  # OCR's


class _Run(NamedTuple):
    start: int  # the index of its first character
    text: str
    box: Box
    style: Style
    is_glued: bool = False


def page_words(page: pdfium.PdfPage, near: Boxes | None = None) -> list[Word]:
    """Return a page's words in the file's order, followed by those of its form fields.

    With `near`, only the words that touch one of those boxes are examined closely, for speed, and
    dot leaders count as words.
    """
    with closing(Glyphs(page)) as glyphs:
        tokens = [
            t for t in TOKEN.finditer(glyphs.text) if near is not None or not LEADER.fullmatch(t[0])
        ]
        spans = [_union(glyphs.box(t.start()), glyphs.box(t.end() - 1)) for t in tokens]
        is_near = [True] * len(tokens)
        if near is not None:
            overlaps = intersections(as_shown(as_boxes(spans), page), near)
            is_near = (overlaps.sum(1) > 0).tolist()
        runs: list[_Run] = []
        for token, span, is_wanted in zip(tokens, spans, is_near, strict=True):
            own = _Run(token.start(), token[0], span, NO_STYLE)
            follows = bool(runs) and runs[-1].start + len(runs[-1].text) == own.start
            own = own._replace(is_glued=follows and runs[-1].text[-1] not in LINE_END_HYPHENS)
            runs += _examined(glyphs, own) if is_wanted and not LEADER.match(own.text) else [own]
        runs = _clipped(runs)
        garbled = _garbled(glyphs, runs)
    runs += [_Run(-1, text, box, NO_STYLE) for box, text in field_texts(page)]
    boxes, turned = as_shown(as_boxes(run.box for run in runs), page), page.get_rotation()
    return [
        _word(run, as_box(box), turned, run.start in garbled)
        for run, box in zip(runs, boxes.tolist(), strict=True)
        if box[2] > box[0] or box[3] > box[1]
    ]


def _word(run: _Run, box: Box, page_degrees: int, is_garbled: bool) -> Word:
    degrees, grey, is_invisible, is_bold, *_ = run.style
    turns, slant = divmod(degrees + page_degrees + 45.5, 90)  # 45° upward is slanted, not turned
    slant = slant - 45.5 if abs(slant - 45.5) > 90 * ASKEW else 0
    look = (slant, grey, is_invisible, is_bold, run.is_glued)
    return Word(box, _clean(run.text), int(turns) % 4, is_garbled, *look)


def _examined(glyphs: Glyphs, token: _Run) -> list[_Run]:
    """The token with its style; in parts where it has wide gaps, or changes its size or colour."""
    start, text, box = token[:3]
    style, last = glyphs.style(start), start + len(text) - 1
    turns = round(style.degrees / 90)
    if not turns and SIGNED.fullmatch(text) and is_drawn_as_a_dash(glyphs, start):
        text = f"−{text[1:]}"
    along, across = _sides(box, turns)
    is_plain = 0.15 * across < along / len(text) < 0.62 * across and not HAS_ACCENT.search(text)
    is_slanted = abs(style.degrees / 90 - turns) > ASKEW
    if last == start or is_slanted or (is_plain and glyphs.style(last) is style):
        return [_Run(start, text, box, style, token.is_glued)]
    letters = [
        _Run(index, letter, glyphs.box(index), glyphs.style(index), token.is_glued)
        for index, letter in enumerate(text, start)
    ]
    if not turns and HAS_ACCENT.search(text):
        letters = _with_accents(letters)
    runs, before = letters[:1], letters[0]
    for letter in letters[1:]:
        (length, height), (own, tall) = _sides(runs[-1].box, turns), _sides(letter.box, turns)
        along, across = _sides(both := _union(runs[-1].box, letter.box), turns)
        is_apart = along - length - own > GAP * max(height, tall) or across > 1.6 * max(
            height, tall
        )
        is_other = letter.style is not before.style
        if is_other and letter.text == before.text and along - length < 0.4 * own:
            continue  # drawn twice, to look bold
        is_other &= letter.style[1:3] != before.style[1:3] or across > 1.15 * min(height, tall)
        if is_apart or is_other:
            runs.append(letter._replace(is_glued=not is_apart))
        else:
            runs[-1] = runs[-1]._replace(text=runs[-1].text + letter.text, box=both)
        before = letter
    return runs


def _with_accents(letters: list[_Run]) -> list[_Run]:
    """An accent that is drawn over a letter, as TeX does, becomes part of it."""
    kept = [letter for letter in letters if letter.text not in ACCENTS]
    for accent in (letter for letter in letters if letter.text in ACCENTS):
        middle = (accent.box[0] + accent.box[2]) / 2
        for place, base in enumerate(kept):
            if base.box[0] < middle < base.box[2] and base.text[0].isalpha():
                text = base.text.replace("ı", "i") + ACCENTS[accent.text]
                kept[place] = base._replace(text=unicodedata.normalize("NFC", text))
                break
        else:
            kept.append(accent)
    return sorted(kept, key=lambda letter: letter.start)


def _clipped(runs: list[_Run]) -> list[_Run]:
    """Text that overflows its clip stays whole, inside it. Text that is wholly outside goes."""
    kept: list[_Run] = []
    for clip, group in groupby(runs, lambda run: run.style.clip):
        own = list(group)
        kept += _inside(own, clip) if clip else own
    return kept


def _inside(runs: list[_Run], clip: Box) -> Iterator[_Run]:
    left, bottom, right, top = clip
    for _, group in groupby(runs, lambda run: id(run.style)):
        line = [run for run in group if bottom < (run.box[1] + run.box[3]) / 2 < top]
        shown = [n for n, run in enumerate(line) if run.box[2] > left and run.box[0] < right]
        for n in shown:
            own = line[0 if n == shown[0] else n : None if n == shown[-1] else n + 1]
            x0, y0, x1, y1 = line[n].box
            text = " ".join(run.text for run in own)
            yield line[n]._replace(text=text, box=(max(x0, left), y0, min(x1, right), y1))


def _garbled(glyphs: Glyphs, runs: list[_Run]) -> set[int]:
    """The starts of the runs whose text cannot be what their glyphs show."""
    by_font = defaultdict(list)
    for run in runs:
        if run.style is not NO_STYLE:
            by_font[run.style.font].append(run)
    found = set()
    for own in by_font.values():
        horizontal = (
            run for run in own[:40] if not run.style.degrees and not run.style.is_invisible
        )
        sample = [i for r in horizontal for i in range(r.start, r.start + len(r.text))]
        verdict = is_mapped_rightly(glyphs, [i for i in sample if i < len(glyphs.text)])
        has_rare_letters = not any(run.text.isascii() and run.text.isalpha() for run in own)
        for run in own:
            if verdict is False:
                is_wrong = not has_rare_letters or not run.text.isascii()
            else:
                is_wrong = not verdict and len(run.text) > 1 and glyphs.is_unmapped(run.start)
            if is_wrong or (len(run.text) > 1 and UNREADABLE.search(run.text.rstrip("\x02"))):
                found.add(run.start)
    return found


def _sides(box: Box, turns: int) -> tuple[float, float]:
    width, height = box[2] - box[0], box[3] - box[1]
    return (height, width) if turns % 2 else (width, height)


def _union(a: Box, b: Box) -> Box:
    return min(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])


def _clean(text: str) -> str:
    """pdfium gives a character past the first plane as its two halves."""
    if text[-1] in LINE_END_HYPHENS:
        text = text[:-1] + "-"
    if text.isascii():
        return text
    return unicodedata.normalize(
        "NFC", text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    )
