"""Words become lines, and each line the phrases that a cell could hold."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tablesmith.boxes import Boxes
from tablesmith.pages.words import Word

# Of the text's height.
SAME_LINE, WORD_GAP, NUMBER_GAP = 0.42, 0.62, 0.4
NUMBER = re.compile(r"[-+−–(<>≤≥~$€£¥ ]*\d[\d.,:/ ]*[%)*†a-e]{0,3}|[-–—]+|n/?a", re.IGNORECASE)
OPENS = re.compile(r"[$€£¥•◦▪■●○·‣➢\uf000-\uf8ff]|US\$|o")  # belongs to what follows, however far
CLOSES = re.compile(r"\)|%\)?|\)%")
CJK = re.compile(r"[\u2e80-\u9fff\uff00-\uffef]")


@dataclass(eq=False)
class Phrase:
    words: list[Word]
    line: int
    left: float
    right: float
    first: int = 0  # the columns that it lies in
    last: int = 0

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass
class Line:
    top: float
    bottom: float
    phrases: list[Phrase]

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2


def find_lines(words: list[Word], uprights: Boxes, height: float) -> list[Line]:
    groups: list[list[Word]] = []
    anchor = -np.inf
    for word in sorted(words, key=lambda word: word.box[1] + word.box[3]):
        middle = (word.box[1] + word.box[3]) / 2
        if middle - anchor > SAME_LINE * height:
            groups.append([])
        groups[-1].append(word)
        anchor = middle if len(groups[-1]) < 3 else anchor  # past a raised footnote mark
    lines = []
    for index, group in enumerate(groups):
        top, bottom = (sorted(w.box[side] for w in group)[len(group) // 2] for side in (1, 3))
        middle = (top + bottom) / 2
        walls = uprights[(uprights[:, 1] < middle) & (uprights[:, 3] > middle)][:, ::2].mean(1)
        group.sort(key=lambda word: word.box[0])
        lines.append(
            Line(top, bottom, _phrases(group, index, walls.tolist(), max(height, bottom - top)))
        )
    return lines


def cell_text(phrases: list[Phrase]) -> str:
    """In reading order. A word that a line's end breaks keeps its hyphen, and gets no space."""
    lines: dict[int, list[Word]] = {}
    for phrase in sorted(phrases, key=lambda phrase: (phrase.line, phrase.left)):
        lines.setdefault(phrase.line, []).extend(phrase.words)
    text = ""
    for words in lines.values():
        letters = "".join(word.text for word in words)
        if not letters.isascii() and any(
            unicodedata.bidirectional(c) in ("R", "AL") for c in letters
        ):
            words.reverse()
        is_broken = re.search(r"\w-$", text) or (CJK.match(text[-1:]) and CJK.match(letters))
        text += ("" if is_broken or not text else " ") + " ".join(word.text for word in words)
    return text


def _phrases(words: list[Word], line: int, walls: list[float], height: float) -> list[Phrase]:
    phrases = [Phrase([words[0]], line, words[0].box[0], words[0].box[2])]
    for before, word in pairwise(words):
        last, left = phrases[-1], word.box[0]
        gap = (left - last.right) / height
        are_numbers = NUMBER.fullmatch(before.text) and NUMBER.fullmatch(word.text)
        is_near = gap < (NUMBER_GAP if are_numbers or word.text == "$" else WORD_GAP)
        is_led = len(last.words) == 1 and OPENS.fullmatch(before.text) and word.text != before.text
        is_sum = before.text[-1] in "$€£¥" and NUMBER.fullmatch(word.text)
        is_closed = CLOSES.fullmatch(word.text) and NUMBER.fullmatch(before.text) and gap < 2
        if (is_near or is_closed or (is_led and (gap < 2.2 or is_sum))) and not any(
            before.box[2] - 1 < x < left + 1 for x in walls
        ):
            last.words.append(word)
            last.right = max(last.right, word.box[2])
        else:
            phrases.append(Phrase([word], line, left, word.box[2]))
    return phrases
