"""Words become lines, and each line the phrases that a cell could hold."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from tablesmith.cells.arrays import median
from tablesmith.cells.text.patterns import Kind, kind_of
from tablesmith.pages.words import UNREAD, Word

SAME_LINE = 0.42  # of the text's height
CJK = re.compile(r"[\u2e80-\u9fff\uff00-\uffef]")


@dataclass(eq=False)
class Phrase:
    """Neighbouring words of one line that belong to the same cell."""

    words: list[Word]
    line: int
    left: float
    right: float
    first: int = 0  # the columns that it lies in
    last: int = 0
    uncertainty: float = 0  # the probability that it should be two phrases

    @cached_property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @property
    def kind(self) -> Kind:
        return kind_of(self.text)


@dataclass
class Line:
    """One line of a table's text."""

    top: float
    bottom: float
    phrases: list[Phrase]

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2

    @property
    def words(self) -> list[Word]:
        return [word for phrase in self.phrases for word in phrase.words]


def word_lines(words: list[Word], height: float) -> list[list[Word]]:
    """Group words into lines, from top to bottom, each ordered from left to right."""
    groups: list[list[Word]] = []
    anchor = -np.inf
    for word in sorted(words, key=lambda word: word.box[1] + word.box[3]):
        middle = (word.box[1] + word.box[3]) / 2
        if middle - anchor > SAME_LINE * height:
            groups.append([])
        groups[-1].append(word)
        anchor = middle if len(groups[-1]) < 3 else anchor  # past a raised footnote mark
    return [sorted(group, key=lambda word: word.box[0]) for group in groups]


def split_lines(groups: list[list[Word]], chances: list[float]) -> list[Line]:
    """Split each line of words into phrases.

    `chances` has the probability of a split for each two neighbouring words, line by line.
    """
    lines, gaps = [], iter(chances)
    for index, group in enumerate(groups):
        phrases: list[Phrase] = []
        for word in group:
            if not phrases or (chance := next(gaps)) > 0.5:
                phrases.append(Phrase([word], index, word.box[0], word.box[2]))
            else:
                last = phrases[-1]
                last.words.append(word)
                last.right = max(last.right, word.box[2])
                last.uncertainty = max(last.uncertainty, chance)
        top, bottom = (sorted(w.box[side] for w in group)[len(group) // 2] for side in (1, 3))
        lines.append(Line(top, bottom, phrases))
    return lines


def cell_text(phrases: list[Phrase]) -> str:
    """Join phrases in reading order. A word that is broken at a line's end keeps its hyphen."""
    lines: dict[int, list[Word]] = {}
    for phrase in sorted(phrases, key=lambda phrase: (phrase.line, phrase.left)):
        lines.setdefault(phrase.line, []).extend(phrase.words)
    text = ""
    for words in lines.values():
        line = " ".join(word.text for word in words)
        if not line.isascii() or words[0].turns:
            line = " ".join(word.text for word in _in_reading_order(words))
        is_broken = ends_in_broken_word(text)
        is_broken |= bool(CJK.match(text[-1:]) and CJK.match(line))
        text += ("" if is_broken or not text else " ") + line
    return text


def cell_lines(words: list[Word], height: float) -> list[str]:
    """Return the text of each line of a cell's words."""
    lines = (cell_text([Phrase(line, 0, 0, 0)]) for line in word_lines(words, height))
    return [text for line in lines if (text := " ".join(line.replace(UNREAD, "").split()))]


def ends_in_broken_word(text: str) -> bool:
    """Tell whether the text ends with a hyphen after a letter or digit."""
    return text[-2:-1].isalnum() and text[-1] == "-"


def _in_reading_order(words: list[Word]) -> list[Word]:
    """Inside right-to-left text, a run of left-to-right words keeps its own order."""
    if all(word.turns == 1 for word in words):  # the lines of a heading that is read downward
        return words[::-1]
    kinds = [set(map(unicodedata.bidirectional, word.text)) for word in words]
    backward = [bool(kind & {"R", "AL"}) for kind in kinds]
    if not any(backward):
        return words
    runs = []
    for is_backward, group in groupby(range(len(words)), backward.__getitem__):
        run = list(group)
        runs.append(run if not is_backward and any("L" in kinds[n] for n in run) else run[::-1])
    is_backward = backward[0] or backward[-1] or 2 * sum(backward) >= len(words)
    return [words[n] for run in (runs[::-1] if is_backward else runs) for n in run]


def text_height(words: list[Word]) -> float:
    """Return the median height of the words."""
    return max(1e-3, median(np.array([word.box[3] - word.box[1] for word in words]), 10))
