"""Changes to a labelled table that keep its cells: other boxes, fonts and rules, and OCR."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import numpy as np

from tablesmith.boxes import Boxes, as_box, as_boxes
from tablesmith.cells.structure.labelled import OUTSIDE, LabelledTable
from tablesmith.cells.text.phrases import text_height, word_lines
from tablesmith.cells.text.reading import REACH
from tablesmith.cells.text.rules import Rules
from tablesmith.pages.words import Word

MISREAD = str.maketrans("l1O0,.SIe", "1l0O.,5lc")
LINES_OFF = (0,) * 14 + (1, -1, 1, -1, 2, -2, 3, -3)  # by which a detector misses an edge


def augmented(table: LabelledTable, rng: Random, keeps_style: bool = False) -> LabelledTable:
    """Return a random variant of a table. With `keeps_style`, only its box changes."""
    if not keeps_style:
        table = _in_another_font(table, rng)
        if not table.has_true_spans and len(table.rules.vertical) and rng.random() < 0.15:
            table = replace(table, rules=Rules(table.rules.horizontal, as_boxes([])))
        if rng.random() < 0.13:
            table = _as_scanned(table, rng)
        elif rng.random() < 0.15:
            table = replace(table, words=[word._replace(is_bold=False) for word in table.words])
    if rng.random() < 0.12:  # a user's box, around which nothing is read
        return _keeping(table, [owner != OUTSIDE for owner in table.owners])
    return _with_another_box(table, rng)


def _keeping(table: LabelledTable, is_kept: list[bool]) -> LabelledTable:
    kept = np.flatnonzero(is_kept).tolist()
    words, owners = [table.words[n] for n in kept], [table.owners[n] for n in kept]
    return replace(table, words=words, owners=owners)


def _with_boxes(table: LabelledTable, boxes: Boxes) -> list[Word]:
    pairs = zip(table.words, boxes.tolist(), strict=True)
    return [Word(as_box(box), word.text, is_bold=word.is_bold) for word, box in pairs]


def _in_another_font(table: LabelledTable, rng: Random) -> LabelledTable:
    """Fonts state very different heights for letters of one size."""
    boxes = as_boxes(word.box for word in table.words)
    growth = (boxes[:, 3] - boxes[:, 1]) * rng.uniform(-0.1, 0.07)
    boxes += np.outer(growth, [0, -1, 0, 1])
    stretch = np.array([rng.uniform(0.9, 1.1), 1] * 2)
    rules = Rules(*(own * stretch for own in table.rules))
    return replace(table, words=_with_boxes(table, boxes * stretch), rules=rules)


def _as_scanned(table: LabelledTable, rng: Random) -> LabelledTable:
    """OCR gives whole phrases of one height, misreads letters, and loses small marks."""
    height, owner = text_height(table.words), dict(zip(table.words, table.owners, strict=True))
    phrases: list[list[Word]] = []
    for line in word_lines(table.words, height):
        phrases.append([line[0]])
        for before, word in pairwise(line):
            if word.box[0] - before.box[2] > height / 2 or owner[before] != owner[word]:
                phrases.append([])
            phrases[-1].append(word)
    words, owners, skew = [], [], rng.gauss(0, 0.002)
    for first, *rest in phrases:
        text = " ".join(word.text for word in (first, *rest))
        if len(text) == 1 and rng.random() < 0.1:
            continue
        if rng.random() < 0.04:
            text = text.translate(MISREAD) if rng.random() < 0.5 else text.replace(" ", "")
        left, right = first.box[0] + 0.04 * height, (rest or [first])[-1].box[2] - 0.04 * height
        y = (first.box[1] + first.box[3]) / 2 + skew * left + rng.gauss(0, 0.05 * height)
        words.append(Word((left, y - height / 2, max(left, right), y + height / 2), text))
        owners.append(owner[first])
    rules = Rules(*(own[[rng.random() > 0.05 for _ in own]] for own in table.rules))
    return replace(table, words=words, owners=owners, rules=rules) if words else table


def _with_another_box(table: LabelledTable, rng: Random) -> LabelledTable:
    """The box as another detector might draw it, and only the words that are read around it."""
    height, owner = text_height(table.words), dict(zip(table.words, table.owners, strict=True))
    lines = word_lines(table.words, height)
    inside = [n for n, line in enumerate(lines) if any(owner[word] != OUTSIDE for word in line)]
    x0, top, x1, bottom = table.box
    if not inside:
        return table
    ends = np.array([inside[0], inside[-1]]) + rng.choices(LINES_OFF, k=2)
    first, last = ends.clip(0, len(lines) - 1).tolist()
    if last > first and rng.random() < 0.8:
        top, bottom = lines[first][0].box[1], lines[last][0].box[3]
    middles = as_boxes(word.box for word in table.words)[:, 1::2].mean(1)
    reach = REACH * height * rng.choice([0.6, 1, 1, 1])  # OCR reads less far
    is_near = (middles > top - reach) & (middles < bottom + reach)
    return _keeping(replace(table, box=(x0, top, x1, bottom)), is_near.tolist())
