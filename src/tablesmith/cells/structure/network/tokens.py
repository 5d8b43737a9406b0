"""The structure network's input: runs of words, each with its place, its look and its rules.

Lengths are in text heights, so the input does not depend on the page's resolution. The box only
says which lines the detector took, so it does not matter how tightly the box was drawn.
"""

import re
import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tablesmith.boxes import Box, Boxes, as_boxes
from tablesmith.cells.arrays import Array, median, shifted
from tablesmith.cells.text.patterns import CAPTION, NOTE, kind_of
from tablesmith.cells.text.phrases import word_lines
from tablesmith.cells.text.rules import Rules, covered_between
from tablesmith.pages.words import Word

TOKEN_GAP = 0.38  # a space is about 0.25
FAR = 60.0  # rules and text that are further away count as absent
BUCKETS = 4096  # of hashed words and patterns; 0 stands for an unknown word
BINS_A_HEIGHT, MAX_BINS = 6, 1500
BLOCK = 256  # tokens that are compared with the rules at once
WINDOW, MIN_WINDOW_LINES = 128, 5  # tokens that the network sees at once
FEATURES, IDS = 83, 3
# The columns of `Tokens.places`, from which the network derives the features of each pair.
PLACES = (
    *("left", "top", "right", "bottom", "line"),
    *("rule_left", "rule_above", "rule_right", "rule_below"),
    *("row_band", "column_band", "line_above", "line_below"),
)


class Tokens(NamedTuple):
    """The tokens of one table, line by line from left to right. Arrays have a row for each."""

    words: list[list[Word]]
    features: Array
    ids: Array  # the hashes of its first word, its last word and its pattern
    places: Array

    def packed(self) -> Array:
        """Return the network's input: each token's features, ids and places side by side."""
        return np.hstack([self.features, self.ids, self.places], dtype=np.float32)

    def place(self, name: str) -> Array:
        """Return one column of `places`."""
        return self.places[:, PLACES.index(name)]

    @property
    def lines(self) -> Array:
        return self.place("line").astype(int)


def find_tokens(words: list[Word], rules: Rules, box: Box, height: float) -> Tokens:
    """Group words into tokens, and describe them.

    Args:
        words: The words in and around the box. There must be at least one.
        rules: The ruling lines, in the same unit.
        box: The detected or given box.
        height: The height of the table's text.
    """
    lines = [_runs(line, rules.vertical, height) for line in word_lines(words, height)]
    runs = [run for line in lines for run in line]
    line = np.repeat(np.arange(len(lines)), [len(own) for own in lines])
    boxes = as_boxes(map(_extent, runs)) / height
    middles = np.bincount(line, boxes[:, 1::2].mean(1)) / np.bincount(line)
    is_in_box = (middles > box[1] / height) & (middles < box[3] / height)
    if not is_in_box.any():
        is_in_box[:] = True
    rules = Rules(rules.horizontal / height, rules.vertical / height)
    nearest, rule_features = _nearest_rules(boxes, rules)
    inner = boxes[is_in_box[line]]
    left, right = inner[:, :1].min(0), inner[:, 2:3].max(0)
    bounds = np.concatenate([[middles[0] - 2], middles, [middles[-1] + 2]])
    cover = covered_between(rules.horizontal, bounds, left, right)[:, 0]
    neighbours, ink_features = _ink_around(boxes, line, is_in_box, middles)
    texts = [_describe(" ".join(word.text for word in run)) for run in runs]
    features = np.column_stack(
        [
            np.array([described for described, _ in texts]),
            *_looks(runs, boxes, height),
            *_positions(boxes, line, is_in_box, middles),
            *rule_features,
            *ink_features,
            cover[line],
            cover[line + 1],
            np.full(len(runs), np.mean(cover > 0.8)),
        ]
    )
    bands = np.cumsum(cover > 0.8)[line], _column_bands(boxes, rules.vertical)
    places = np.column_stack([boxes, line, nearest, *bands, *neighbours])
    ids = np.array([hashes for _, hashes in texts], np.int64)
    return Tokens(runs, features.astype(np.float32), ids, places.astype(np.float32))


def windows(lines: Array, size: int = WINDOW) -> Iterator[tuple[range, range]]:
    """Cut a long table into overlapping windows of whole lines.

    Args:
        lines: Each token's line.
        size: How many tokens a window may have, unless its lines are very long.

    Yields:
        A window's tokens, and those of them for which no other window has more context.
    """
    starts = [*np.flatnonzero(np.diff(lines, prepend=-1)).tolist(), len(lines)]
    count, first, done = len(starts) - 1, 0, 0
    while done < count:
        last = int(np.searchsorted(starts, starts[first] + size, "right")) - 1
        last = min(count, max(last, first + MIN_WINDOW_LINES, done + 1))
        overlap = max(1, (last - first) // 6)
        own_end = count if last == count else max(done + 1, last - overlap)
        if last == count:  # the last window reaches back as far as it may
            first = min(first, int(np.searchsorted(starts, len(lines) - size)))
        yield range(starts[first], starts[last]), range(starts[done], starts[own_end])
        first, done = max(0, own_end - overlap), own_end


def _runs(line: list[Word], vertical: Boxes, height: float) -> list[list[Word]]:
    """The network can join tokens but not split them, so two numbers are always two tokens."""
    middle = (line[0].box[1] + line[0].box[3]) / 2
    passing = vertical[(vertical[:, 1] < middle) & (vertical[:, 3] > middle)]
    xs = ((passing[:, 0] + passing[:, 2]) / 2).tolist()
    runs = [[line[0]]]
    for before, word in pairwise(line):
        start, end = before.box[2], word.box[0]
        is_apart = end - start > TOKEN_GAP * height or any(start - 1 < x < end + 1 for x in xs)
        if is_apart or (kind_of(before.text).is_number and _starts_amount(word)):
            runs.append([])
        runs[-1].append(word)
    return runs


def _starts_amount(word: Word) -> bool:
    kind = kind_of(word.text)
    return kind.is_currency or kind.is_amount


def _extent(run: list[Word]) -> Box:
    longest = max(run, key=lambda word: len(word.text)).box
    return run[0].box[0], longest[1], max(word.box[2] for word in run), longest[3]


def _log(lengths: Array | float) -> Array:
    """A signed logarithm, which keeps small differences apart."""
    return np.asarray(np.sign(lengths) * np.log1p(4 * np.minimum(np.abs(lengths), FAR)) / 3)


@lru_cache(maxsize=20_000)
def _describe(text: str) -> tuple[list[float], list[int]]:
    kind, words = kind_of(text), text.lower().split() or [""]
    features = [
        *kind[:-3],
        min(kind.leading_digits, 5) / 3,
        min(kind.trailing_digits, 5) / 3,
        len(text) ** 0.5 / 4,
        len(words) ** 0.5 / 2,
        sum(map(str.isdigit, text)) / max(1, len(text)),
        sum(map(str.isalpha, text)) / max(1, len(text)),
        text.isupper(),
        text.count("(") > text.count(")"),
        text.count("(") < text.count(")"),
        bool(CAPTION.match(text)),
        bool(NOTE.match(text)),
    ]
    letters = "".join("A" if c.isupper() else "a" if c.isalpha() else c for c in text)
    pattern = re.sub(r"(.)\1+", r"\1", re.sub(r"\d", "9", letters))
    pattern = pattern if len(pattern) < 8 else f"{pattern[:3]}…{pattern[-3:]}"
    first, last = (re.sub(r"\d", "9", word)[:9] for word in (words[0], words[-1]))
    hashes = [zlib.crc32(key.encode(errors="replace")) for key in (first, last, f" {pattern}")]
    return features, [1 + value % (BUCKETS - 1) for value in hashes]


def _looks(runs: list[list[Word]], boxes: Boxes, height: float) -> list[Array]:
    is_bold = np.array([run[0].is_bold for run in runs])
    # OCR gives whole phrases, so the first word's width is estimated from its letters.
    first_words = [
        (word.box[2] - word.box[0]) * len(word.text.partition(" ")[0]) / max(1, len(word.text))
        for word, *_ in runs
    ]
    return [
        is_bold,
        np.array([run[-1].is_bold for run in runs]),
        np.full(len(runs), is_bold.mean()),
        np.full(len(runs), np.mean([kind_of(run[0].text).is_number for run in runs])),
        _log(boxes[:, 2] - boxes[:, 0]),
        3 * (boxes[:, 3] - boxes[:, 1] - 1).clip(-1, 1),
        _log(np.array(first_words) / height),
    ]


def _positions(boxes: Boxes, line: Array, is_in_box: Array, middles: Array) -> list[Array]:
    """Where a token stands in its line and in the table, and how the lines are spaced."""
    inner, in_box = boxes[is_in_box[line]], np.flatnonzero(is_in_box)
    left, right = inner[:, 0].min(), inner[:, 2].max()
    centres, counts = boxes[:, ::2].mean(1), np.bincount(line)
    is_last = np.append(line[1:] != line[:-1], True)
    gap_after = np.where(is_last, FAR, shifted(boxes[:, 0], 1) - boxes[:, 2])
    pitches = np.diff(middles)
    inner_pitches = np.sort(pitches[in_box[0] : in_box[-1]])
    usual = median(inner_pitches, 1.2)
    tight = inner_pitches[len(inner_pitches) // 8] if len(inner_pitches) else usual
    above, below = np.append(4, pitches)[line], np.append(pitches, 4)[line]
    table = [_log(usual - 1), _log(tight - 1), np.log(len(in_box)) / 3, _log((right - left) / 4)]
    return [
        _log(boxes[:, 0] - left),
        _log(right - boxes[:, 2]),
        _log(centres - (left + right) / 2),
        ((centres - left) / max(1, right - left)).clip(-1, 2),
        _log(gap_after),
        _log(shifted(gap_after, -1, FAR)),
        is_last,
        shifted(is_last, -1, 1),
        *(_log(2 * (pitch - norm)) for pitch in (above, below) for norm in (usual, tight)),
        np.log(counts[line]) / 2,
        np.log(counts[line] / median(counts[in_box])) / 2,
        is_in_box[line],
        _log((line - in_box[0]).clip(-8, 12) / 2),
        _log((in_box[-1] - line).clip(-8, 12) / 2),
        *(np.full(len(line), value) for value in table),
    ]


def _nearest_rules(boxes: Boxes, rules: Rules) -> tuple[Array, list[Array]]:
    """The place of the nearest rule on each side, and its distance and length as features."""
    blocks = []
    for start in range(0, len(boxes), BLOCK):
        own = boxes[start : start + BLOCK]
        low, high = own[:, 1].min() - FAR, own[:, 3].max() + FAR
        horizontal, vertical = (r[(r[:, 3] > low) & (r[:, 1] < high)] for r in rules)
        padded = own + np.array([-0.45, 0, 0.45, 0.15])
        inside = (horizontal[:, None, :2] >= padded[:, :2]) & (
            horizontal[:, None, 2:] <= padded[:, 2:]
        )
        is_underline = inside.all(2).any(1)
        above, below = _nearest(own, horizontal[~is_underline])
        left, right = _nearest(own[:, [1, 0, 3, 2]], vertical[:, [1, 0, 3, 2]])
        blocks.append(np.stack([left, above, right, below], 1))
    found = np.concatenate(blocks)  # by token and side: its place, and its overhang at both ends
    distances = (found[..., 0] - boxes) * [-1, -1, 1, 1]
    overhangs = _log(found[..., 1:].reshape(len(boxes), -1))
    return found[..., 0], [*_log(distances).T, *(distances > FAR).T, *overhangs.T]


def _nearest(boxes: Boxes, horizontal: Boxes) -> Iterator[Array]:
    """For the nearest rule above each box's centre and then below it: its y and its overhangs."""
    x, y = boxes[:, ::2].mean(1, keepdims=True), boxes[:, 1::2].mean(1, keepdims=True)
    horizontal = np.vstack([horizontal, np.zeros(4)])  # so that there is one to choose
    ys = horizontal[:, 1::2].mean(1)
    passes = (horizontal[:, 0] < x + 0.2) & (horizontal[:, 2] > x - 0.2)
    passes[:, -1] = False
    for way in (-1, 1):
        distances = np.where(passes & (way * (ys - y) > 0), way * (ys - y), np.inf)
        best, is_found = distances.argmin(1), distances.min(1) < FAR
        overhangs = (horizontal[best, ::2] - boxes[:, ::2]) * [-1, 1] * is_found[:, None]
        yield np.column_stack([np.where(is_found, ys[best], y[:, 0] + way * 9 * FAR), overhangs])


def _column_bands(boxes: Boxes, vertical: Boxes) -> Array:
    """How many vertical rules, at whatever height, stand to the left of each token."""
    xs = np.sort(vertical[:, ::2].mean(1))
    distinct = xs[np.diff(xs, prepend=-np.inf) > 0.7]
    return np.asarray(np.searchsorted(distinct, boxes[:, ::2].mean(1)))


def _ink_around(
    boxes: Boxes, line: Array, is_in_box: Array, middles: Array
) -> tuple[list[Array], list[Array]]:
    """The nearest lines with text above and below a token, and how it aligns with the others."""
    edges = boxes[:, ::2] - boxes[:, 0].min()
    scale = min(BINS_A_HEIGHT, MAX_BINS / max(1, edges.max()))
    left, right = (edges * scale).round().astype(int).T + 3
    right = np.maximum(right, left + 1)
    count, width = len(middles), right.max() + 4
    changes = np.zeros((count + 2, width), np.int16)  # with an empty line at either end
    np.add.at(changes, (line + 1, left), 1)
    np.add.at(changes, (line + 1, right), -1)
    is_inked = changes.cumsum(1, dtype=np.int16) > 0
    index = np.arange(-1, count + 1, dtype=np.int16)[:, None]
    above = np.maximum.accumulate(np.where(is_inked, index, -1))
    below = np.minimum.accumulate(np.where(is_inked, index, count)[::-1])[::-1]
    spans = np.column_stack([left, right])

    def over_spans(reduce: np.ufunc, values: Array, rows: Array) -> Array:
        bounds = (spans + rows[:, None] * width).ravel()
        return np.asarray(reduce.reduceat(values.ravel(), bounds)[::2])

    upper, lower = over_spans(np.maximum, above, line), over_spans(np.minimum, below, line + 2)
    ys = np.concatenate([[middles[0] - FAR], middles, [middles[-1] + FAR]])
    ink, is_counted = is_inked[1:-1][is_in_box].mean(0), is_in_box[line]
    features = [
        _log(middles[line] - ys[upper + 1] - 1),
        _log(ys[lower + 1] - middles[line] - 1),
        np.minimum.reduceat(ink, spans.ravel())[::2],
        np.maximum.reduceat(ink, spans.ravel())[::2],
        ink[left - 2],
        ink[right + 1],
    ]
    for places in (left, right, (left + right) // 2):
        near = np.convolve(np.bincount(places[is_counted], minlength=width), [1, 1, 1], "same")
        others = near[places] - is_counted
        features += [others / is_in_box.sum(), np.log1p(others.clip(max=20)) / 2]
    return [upper, lower], features
