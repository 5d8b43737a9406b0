"""A PDF's words become the text that a person sees. Boxes are in the pixels of the table's view."""

import math
import re
from collections import defaultdict

import numpy as np

from tablesmith.boxes import Box, as_box, as_boxes, enclosing
from tablesmith.cells.arrays import median
from tablesmith.cells.text.patterns import RAISED, kind_of
from tablesmith.cells.text.phrases import word_lines
from tablesmith.cells.text.rules import Rules
from tablesmith.pages import Pixels
from tablesmith.pages.words import BARS, Word

LEAST_CONTRAST = 10  # grey levels
WATERMARK_SIZE, WATERMARK_GREY = 1.8, 110  # text heights; and the least grey level
RAISABLE = re.compile(r"[\d+\-−(),]*\d[\d+\-−(),]*")
SUPERSCRIPTS = str.maketrans("0123456789+-()−", f"{RAISED}⁻")
TYPED_RULE = re.compile(r"[+:]?[-=_─━═┄┈┌┐└┘├┤┬┴┼╔╗╚╝╠╣╦╩╬+]{4,}[+:]?")
PHRASE_GAP = 0.7  # text heights


def is_text_layer(words: list[Word]) -> bool:
    """Tell whether most of the words are invisible, as in a searchable scan."""
    return 2 * sum(word.is_invisible for word in words) > len(words)


def without_hidden(words: list[Word], pixels: Pixels, height: float) -> list[Word]:
    """Remove invisible, white, covered and doubled text, and watermarks."""
    is_scan = is_text_layer(words)
    kept, seen = [], defaultdict[str, list[Box]](list)
    for word in words:
        x0, y0, x1, y1 = word.box
        patch = pixels[max(0, round(y0)) : round(y1) + 1, max(0, int(x0)) : int(x1) + 1]
        if not patch.size or int(patch.max()) - int(patch.min()) < LEAST_CONTRAST:
            continue
        if word.is_invisible and not is_scan:
            continue
        if word.grey > 240 and not word.is_invisible and median(patch) > word.grey - LEAST_CONTRAST:
            continue
        size = _size(word) / height
        if size > WATERMARK_SIZE and (word.slant or word.grey > WATERMARK_GREY):
            continue
        reach = min(0.3 * height, 0.5 * (x1 - x0))
        if not any(abs(x0 - b[0]) < reach and abs(y0 - b[1]) < reach for b in seen[word.text]):
            seen[word.text].append(word.box)
            kept.append(word)
    return kept


def without_typed_rules(words: list[Word], height: float) -> tuple[list[Word], Rules]:
    """Separate rows of dashes and columns of bars from the words, and return them as rules."""
    bars = as_boxes(word.box for word in words if word.text in BARS)
    middles = bars[:, ::2].mean(1)
    kept, horizontal, vertical = [], [], []
    for word in words:
        x0, y0, x1, y1 = word.box
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        if TYPED_RULE.fullmatch(word.text) and (x1 - x0 > 3 * height or len(bars)):
            horizontal.append((x0 - height / 2, y, x1 + height / 2, y))
        elif word.text in BARS and np.sum(np.abs(middles - x) < height / 5) >= 3:
            vertical.append((x, y0 - height / 3, x, y1 + height / 3))
        else:
            kept.append(word)
    return kept, Rules(as_boxes(horizontal), as_boxes(vertical))


def with_raised_marks(words: list[Word]) -> list[Word]:
    """Join the parts of a word, and turn raised digits into superscripts."""
    joined: list[Word] = []
    follows_subscript = False
    for word, after in zip(words, [*words[1:], None], strict=False):
        last = joined[-1] if joined else None
        if last and RAISABLE.fullmatch(word.text) and _is_raised(word, last):
            word = word._replace(text=word.text.translate(SUPERSCRIPTS), is_glued=True)
        elif after and RAISABLE.fullmatch(word.text) and _is_raised(word, after):
            word = word._replace(text=word.text.translate(SUPERSCRIPTS))
        elif last and word.text.isdigit() and _size(word) < 0.88 * _size(last):  # a subscript
            word = word._replace(is_glued=word.is_glued or abs(_gap(last, word)) < _size(last) / 12)
        elif last and follows_subscript and abs(_gap(last, word)) < _size(last) / 12:
            word = word._replace(is_glued=True)
        follows_subscript = bool(last) and word.is_glued and _size(word) < 0.88 * _size(joined[-1])
        if last and word.is_glued and _gap(last, word) < 0.45 * max(_size(last), _size(word)):
            x0, y0, x1, y1 = enclosing(as_boxes([last.box, word.box])).tolist()
            main = max(last, word, key=lambda part: len(part.text) * _size(part))
            box = (x0, y0, x1, y1) if word.turns else (x0, main.box[1], x1, main.box[3])
            is_garbled = last.is_garbled or word.is_garbled
            joined[-1] = main._replace(box=box, text=last.text + word.text, is_garbled=is_garbled)
        else:
            joined.append(word)
    return joined


def with_drawn_minus_signs(words: list[Word], pixels: Pixels) -> list[Word]:
    """Add a minus sign to a number that has a short drawn stroke just before it."""
    boxes, result = as_boxes(word.box for word in words), []
    for word in words:
        x0, y0, x1, y1 = word.box
        size = y1 - y0
        if word.text[0].isdigit() and not word.turns and size >= 7 and x0 > size and y0 > 0:
            patch = pixels[round(y0 + size / 5) : round(y1 - size / 8), int(x0 - size) : int(x0)]
            if patch.size and np.ptp(patch) > 60 and kind_of(word.text).is_number:
                ink = np.abs(patch - median(patch)) > 0.4 * np.ptp(patch)
                rows, columns = np.flatnonzero(ink.any(1)), np.flatnonzero(ink.any(0))
                is_stroke = rows[0] > 0 and rows[-1] < min(len(ink) - 1, rows[0] + 0.2 * size + 1)
                is_stroke &= columns[0] > 0 and columns[-1] > 0.7 * size
                is_stroke &= 0.25 * size < len(columns) == np.ptp(columns) + 1
                spot = np.array([x0 - size / 4, (y0 + y1) / 2])
                if is_stroke and not ((boxes[:, :2] < spot) & (boxes[:, 2:] > spot)).all(1).any():
                    word = word._replace(text=f"−{word.text}", box=(x0 - size / 2, y0, x1, y1))
        result.append(word)
    return result


def made_horizontal(words: list[Word], height: float) -> list[Word]:
    """Replace each line of turned or slanted text with one horizontal word at its start."""
    horizontal, by_angle = [], defaultdict(list)
    for word in words:
        if degrees := round((90 * word.turns + word.slant) / 5) * 5:
            by_angle[degrees].append(word)
        else:
            horizontal.append(word)
    phrases = [p for degrees, own in by_angle.items() for p in _phrases(own, degrees, height)]
    turned, plain = (as_boxes(word.box for word in own) for own in (phrases, horizontal))
    middles = plain[:, 1::2].mean(1)
    for phrase in phrases:
        x0, top, x1, bottom = phrase.box
        # Turned headings share a line with each other, and with a horizontal one beside them.
        beside = turned[(turned[:, 1] < bottom) & (turned[:, 3] > top)]
        top, bottom = beside[:, 1].min(), beside[:, 3].max()
        is_under = ((plain[:, :1] < beside[:, 2]) & (plain[:, 2:3] > beside[:, 0])).any(1)
        near = np.sort(middles[(middles > top - height / 2) & (middles < bottom + 2 * height)])
        free = [
            y for y in near if y < bottom or not (abs(middles[is_under] - y) < height / 2).any()
        ]
        y = free[0] if free else (top + bottom) / 2
        if phrase.slant:
            is_upward = math.sin(math.radians(2 * (90 * phrase.turns + phrase.slant))) < 0
            x0, x1 = (x0, x0 + height) if is_upward else (x1 - height, x1)
        horizontal.append(phrase._replace(box=as_box((x0, y - height / 2, x1, y + height / 2))))
    return horizontal


def _phrases(words: list[Word], degrees: float, height: float) -> list[Word]:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    originals = {}
    for word in words:
        x0, y0, x1, y1 = word.box
        x, y, size = (x0 + x1) / 2, (y0 + y1) / 2, _size(word)
        along, across = x * cos + y * sin, y * cos - x * sin
        half = ((x1 - x0 + y1 - y0) / (abs(cos) + abs(sin)) - size) / 2
        box = (along - half, across - size / 2, along + half, across + size / 2)
        originals[word._replace(box=box)] = word
    groups: list[list[Word]] = []
    for line in word_lines(list(originals), height):
        for before, word in zip([None, *line], line, strict=False):
            if not before or word.box[0] - before.box[2] > PHRASE_GAP * height:
                groups.append([])
            groups[-1].append(originals[word])
    return [
        own[0]._replace(
            box=as_box(enclosing(as_boxes(word.box for word in own))),
            text=" ".join(word.text for word in own),
        )
        for own in groups
    ]


def _size(word: Word) -> float:
    """The height of its letters. For a slanted word it is an estimate."""
    width, height = word.box[2] - word.box[0], word.box[3] - word.box[1]
    if not word.slant:
        return width if word.turns % 2 else height
    angle = math.radians(word.slant)
    return (
        (width + height) / (abs(math.cos(angle)) + abs(math.sin(angle))) / (1 + len(word.text) / 2)
    )


def _gap(first: Word, second: Word) -> float:
    a, b = first.box, second.box
    return max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3])


def _is_raised(mark: Word, base: Word) -> bool:
    size = _size(base)
    if mark.turns or mark.slant or mark.is_invisible or not -size < _gap(mark, base) < 0.35 * size:
        return False
    is_beside = min(mark.box[2], base.box[2]) - max(mark.box[0], base.box[0]) < 0.2 * size
    rise = (base.box[3] - mark.box[3]) / size
    is_small = _size(mark) < 0.88 * size and mark.box[1] < base.box[1] + 0.15 * size
    return is_beside and (0.2 if is_small else 0.27) < rise < 0.8
