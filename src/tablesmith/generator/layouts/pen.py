"""Text placed as boxes of words, without drawing any pixels."""

from dataclasses import dataclass
from functools import lru_cache
from random import Random

from tablesmith.boxes import Box, Boxes, as_boxes
from tablesmith.cells.structure.labelled import OUTSIDE
from tablesmith.cells.text.rules import Rules
from tablesmith.pages.words import Word

HEIGHT = 12.0  # of the text, in pixels
NARROW, WIDE = set(" iljtfrI.,:;'()/-*•"), set("mwMW%—")
CURRENCY_SIGNS = ("$", "€")


@dataclass(frozen=True)
class Look:
    """How one block of text is set."""

    align: str = "left"  # or centre, right or justified
    is_bold: bool = False
    hanging: float = 0  # the indentation of its later lines
    size: float = 1


@lru_cache(maxsize=100_000)
def _proportional_width(text: str) -> float:
    return sum(
        0.26 if c in NARROW else 0.75 if c in WIDE else 0.58 if c.isupper() else 0.48 for c in text
    )


class Pen:
    """Collects the words and rules of one page, in one font."""

    def __init__(self, rng: Random, height: float = HEIGHT) -> None:
        """Choose the font and the line spacing, for text of this height."""
        self.words: list[Word] = []
        self.owners: list[int] = []
        self.horizontal: list[Box] = []
        self.vertical: list[Box] = []
        self.height, self._rng = height, rng
        self.is_monospaced = rng.random() < 0.06
        self.leading = height * rng.choice([rng.uniform(0.92, 1.15), rng.uniform(1, 1.4)])
        self._stretch = rng.uniform(0.75, 1.15)
        self._paragraph_gap = rng.choice([0.25, 0.4, 0.6, 1]) * self.leading
        self._signs_stand_left = rng.random() < 0.7

    def width(self, text: str) -> float:
        """Measure a line of text."""
        if self.is_monospaced:
            return 0.55 * self.height * len(text)
        tabs = 0.6 * text.count("\t")
        return (_proportional_width(text) * self._stretch + tabs) * self.height

    def wrap(self, text: str, room: float) -> list[str]:
        """Break a text into lines. An empty line stands between two paragraphs."""
        lines: list[str] = []
        space = self.width(" ")
        for paragraph in text.split("\n") if text else ():
            used = None
            for word in paragraph.split(" "):
                width = self.width(word)
                if used is not None and used + space + width <= room + 1e-6:
                    lines[-1] += f" {word}"
                    used += space + width
                else:
                    lines.append(word)
                    used = width
        return lines

    def depth(self, lines: list[str]) -> float:
        """Measure how far lines reach downward."""
        return sum(self.leading if line else self._paragraph_gap for line in lines)

    def write(
        self,
        lines: list[str],
        left: float,
        right: float,
        y: float,
        look: Look,
        owner: int = OUTSIDE,
    ) -> None:
        """Place lines between `left` and `right`, from `y` downward, as words of `owner`."""
        hanging = look.hanging
        for index, line in enumerate(lines):
            bullet, tab, text = line.rpartition("\t")
            start = left + hanging if index and not tab else left
            if tab:
                hanging = self.width(bullet + tab)
                self._place(bullet, left, y, look, owner)
                start += hanging
            words, space = text.split(), self.width(" ") * look.size
            slack = right - start - self.width(text) * look.size
            x = start + slack * {"centre": 0.5, "right": 1}.get(look.align, 0)
            is_full = index + 1 < len(lines) and slack < self.width(lines[index + 1][:12])
            if look.align == "justified" and is_full and len(words) > 1:
                space += min(4 * self.height, max(0, slack) / (len(words) - 1))
            for word in words:
                is_apart = word == words[0] and word in CURRENCY_SIGNS and self._signs_stand_left
                self._place(word, min(x, left) if is_apart else x, y, look, owner)
                x += self.width(word) * look.size + space
            y += self.leading if line else self._paragraph_gap

    def rules(self) -> Rules:
        """Return the rules, with touching pieces joined, as they are in pixels."""
        return Rules(_joined(self.horizontal, 0), _joined(self.vertical, 1))

    def _place(self, text: str, x: float, y: float, look: Look, owner: int) -> None:
        shift = self._rng.gauss(0, 0.01 * self.height)
        right, bottom = x + self.width(text) * look.size, y + self.height * look.size
        self.words.append(Word((x + shift, y, right + shift, bottom), text, is_bold=look.is_bold))
        self.owners.append(owner)


def _joined(segments: list[Box], axis: int) -> Boxes:
    rules: list[list[float]] = []
    for segment in sorted(segments, key=lambda s: (round(s[1 - axis], 2), s[axis])):
        is_in_line = rules and abs(rules[-1][1 - axis] - segment[1 - axis]) < 0.01
        if is_in_line and segment[axis] <= rules[-1][axis + 2] + 1:
            rules[-1][axis + 2] = max(rules[-1][axis + 2], segment[axis + 2])
        else:
            rules.append(list(segment))
    return as_boxes(rules)
