"""Where columns part: at upright rules, and at gaps that the lines of text keep open."""

from bisect import bisect
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tablesmith.boxes import Boxes
from tablesmith.cells.phrases import Line, Phrase
from tablesmith.cells.rules import Rules, joins_rules

WIDE_SPACE = 0.42  # of the text's height


class Border(NamedTuple):
    x: float
    is_ruled: bool


class _Gap(NamedTuple):
    start: float
    end: float
    support: int  # lines with text on both sides
    crossings: float


def find_borders(lines: list[Line], rules: Rules, height: float) -> list[Border]:
    """The inner ones, from left to right. Each phrase is told its columns."""
    phrases = [phrase for line in lines for phrase in line.phrases]
    walls = _walls(lines, phrases, rules, height)
    between: dict[int, list[Phrase]] = defaultdict(list)
    for phrase in phrases:
        if (index := bisect(walls, phrase.left + height / 3)) == bisect(
            walls, phrase.right - height / 3
        ):
            between[index].append(phrase)
    gaps = [(gap, own) for own in between.values() for gap in _gaps(own, height)]
    borders = [Border(x, True) for x in walls]
    for gap, own in gaps:
        count = len({phrase.line for phrase in own})
        # Where rules part most columns, a gap in a cell's text must be plain to part one more.
        is_plain = gap.support >= max(3, 0.6 * count) and gap.crossings <= 0.25 * gap.support
        if len(walls) < len(gaps) or not walls or is_plain:
            borders.append(Border((gap.start + gap.end) / 2, False))
    borders.sort()
    xs = [border.x for border in borders]
    for line in lines:
        line.phrases = [part for phrase in line.phrases for part in _placed(phrase, xs, height)]
    return borders


def _placed(phrase: Phrase, xs: list[float], height: float) -> list[Phrase]:
    """Headings that stand close are parted at a space that is wider than their others."""
    slack = min(height / 2, (phrase.right - phrase.left) / 2)
    phrase.first = bisect(xs, phrase.left + slack)
    phrase.last = max(phrase.first, bisect(xs, phrase.right - slack))
    spaces = [after.box[0] - word.box[2] for word, after in pairwise(phrase.words)]
    if phrase.first == phrase.last or max(spaces, default=0) < WIDE_SPACE * height:
        return [phrase]
    cut = int(np.argmax(spaces)) + 1
    if len(spaces) > 2 and max(spaces) < 1.5 * np.median(spaces):  # a justified line
        return [phrase]
    parts = [
        Phrase(words, phrase.line, words[0].box[0], words[-1].box[2])
        for words in (phrase.words[:cut], phrase.words[cut:])
    ]
    for part in parts:
        part.first = part.last = bisect(xs, (part.left + part.right) / 2)
    return parts if parts[0].last < parts[1].first and phrase.last == phrase.first + 1 else [phrase]


def _walls(lines: list[Line], phrases: list[Phrase], rules: Rules, height: float) -> list[float]:
    """The upright rules that pass beside some text, a double rule as one."""
    middles, uprights = np.array([line.middle for line in lines]), rules.upright
    is_joined = joins_rules(rules, height)
    passes = (uprights[:, 1:2] < middles) & (uprights[:, 3:4] > middles)
    groups: list[list[int]] = []
    xs = uprights[:, ::2].mean(1)
    for index in xs.argsort().tolist():
        if passes[index].any():
            if not groups or xs[index] - xs[groups[-1][-1]] > 0.7 * height:
                groups.append([])
            groups[-1].append(index)
    centres = sorted((phrase.left + phrase.right) / 2 for phrase in phrases)
    walls: list[tuple[float, float]] = []
    for group in groups:
        x, share = float(np.median(xs[group])), float(passes[group].any(0).mean())
        crossed = sum(p.left + height / 2 < x < p.right - height / 2 for p in phrases) / len(lines)
        # Text in merged cells may cross a wall's line, though never the wall.
        is_stray = crossed > share and not is_joined[group].any()
        if is_stray or (not centres[0] < x < centres[-1] and share < 0.8):
            continue
        # Two with no text between them hold an empty column only if both run the whole way.
        is_empty = walls and bisect(centres, walls[-1][0]) == bisect(centres, x)
        if is_empty and (min(share, walls[-1][1]) < 0.8 or x - walls[-1][0] < 1.5 * height):
            walls[-1] = max(walls[-1], (x, share), key=lambda wall: wall[1])
        else:
            walls.append((x, share))
    # The outermost, where no text lies beyond them, are the frame.
    first = int(bool(walls) and walls[0][0] < centres[0])
    last = len(walls) - (bool(walls) and walls[-1][0] > centres[-1])
    return [x for x, _ in walls[first:last]]


def _gaps(phrases: list[Phrase], height: float) -> list[_Gap]:
    """Narrow phrases found columns, and wider ones widen them or span them."""
    counts = Counter(phrase.line for phrase in phrases)
    phrases = sorted(phrases, key=lambda p: (counts[p.line] == 1, p.right - p.left))
    columns = _widened([], phrases, may_found=True)
    left, right = np.array([[phrase.left, phrase.right] for phrase in phrases]).T
    line = np.array([phrase.line for phrase in phrases])
    weight = np.where(np.bincount(line)[line] > 1, 1, 0.6)  # a title crosses every column
    while len(columns) > 1:
        starts, ends = np.array(columns).T
        inside = (left[:, None] < ends) & (right[:, None] > starts)
        filled = np.zeros((line.max() + 1, len(columns)), bool)
        np.logical_or.at(filled, line, inside & (inside.sum(1, keepdims=True) == 1))
        support = (filled[:, :-1] & filled[:, 1:]).sum(0)
        crossings = weight @ (inside[:, :-1] & inside[:, 1:])
        gaps = [
            _Gap(a[1], b[0], int(s), float(c))
            for (a, b), s, c in zip(pairwise(columns), support, crossings, strict=True)
        ]
        weak = [
            (gap.support / (gap.crossings + 1), gap.end - gap.start, index)
            for index, gap in enumerate(gaps)
            if not gap.support or gap.crossings > gap.support + (gap.end - gap.start > height)
        ]
        if not weak:
            return gaps
        index = min(weak)[2]
        columns[index : index + 2] = [_merged(columns, filled, index)]
        columns = _widened(columns, phrases, may_found=False)
    return []


def _widened(
    columns: list[list[float]], phrases: list[Phrase], may_found: bool
) -> list[list[float]]:
    for phrase in phrases:
        touched = [c for c in columns if c[0] < phrase.right and c[1] > phrase.left]
        if len(touched) == 1:
            touched[0][:] = min(touched[0][0], phrase.left), max(touched[0][1], phrase.right)
        elif may_found and not touched:
            columns.append([phrase.left, phrase.right])
    return sorted(columns)


def _merged(columns: list[list[float]], filled: Boxes, index: int) -> list[float]:
    """A heading that stands alone between two columns widens neither."""
    for alone, other in ((index, index + 1), (index + 1, index)):
        is_between = 0 < alone < len(columns) - 1
        if is_between and filled[:, alone].sum() == 1 < filled[:, other].sum():
            lines = filled[:, alone].nonzero()[0]
            if not filled[lines, alone - 1].any() and not filled[lines, alone + 1].any():
                return columns[other]
    return [columns[index][0], columns[index + 1][1]]
