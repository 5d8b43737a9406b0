"""Whether a line of text starts a row or carries one on. Small boosted trees weigh the signs."""

import re
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load_file

from tablesmith.boxes import Boxes
from tablesmith.cells.columns import Border
from tablesmith.cells.phrases import NUMBER, Line
from tablesmith.cells.rules import covered

TREES = Path(__file__).with_name("rows.safetensors")  # from recipes/fit_rows.py
UNFINISHED = re.compile(r"([-,/&(]|\b(of|and|the|to|in|for|or|by|with|on|from|per|at|a))$", re.I)
RULED = 0.85  # of the table's width


def starts_row(
    lines: list[Line], borders: list[Border], level: Boxes, height: float
) -> NDArray[np.bool_]:
    """For each line but the first."""
    if len(lines) < 2:
        return np.zeros(0, bool)
    signs = row_signs(lines, borders, level, height)
    return np.asarray((signs[:, 0] > RULED) | (_log_odds(signs) > 0))


def row_signs(lines: list[Line], borders: list[Border], level: Boxes, height: float) -> Boxes:
    """A row of numbers for each pair of neighbouring lines. The first is how much a rule covers."""
    shape = (len(lines), len(borders) + 1)
    filled, numeric, lower, unfinished, closed, marked = (np.zeros(shape, bool) for _ in range(6))
    left, right, opening = (np.zeros(shape) for _ in range(3))
    spans = np.zeros(len(lines))
    for row, line in enumerate(lines):
        for phrase in line.phrases[::-1]:
            at, text, word = (row, phrase.first), phrase.text, phrase.words[0]
            if not filled[at]:
                right[at], closed[at] = phrase.right, text[-1] in ".:)?"
                unfinished[at] = bool(UNFINISHED.search(text))
            filled[at], numeric[at], left[at] = True, bool(NUMBER.fullmatch(text)), phrase.left
            lower[at], marked[at] = text[0].islower(), not text[0].isalnum() and not numeric[at]
            opening[at] = (word.box[2] - word.box[0]) / (word.text.count(" ") + 1)
            spans[row] += phrase.last > phrase.first
    starts = np.where(filled, left, np.inf).min(0)
    ends = right.max(0)
    starts, ends = np.where(filled.any(0), starts, 0), np.where(filled.any(0), ends, 0)
    middles, pairs = np.array([line.middle for line in lines]), len(lines) - 1
    cover = np.array([covered(level, a, b, starts, ends) for a, b in pairwise(middles)])
    ruled = cover @ (ends - starts) / max(1e-6, (ends - starts).sum())
    both, pitch = filled[:-1] & filled[1:], np.diff(middles) / height
    # Room that was left at the end of a line, where the next line's first word did not go.
    room = (ends - starts - (right - left)[:-1] - opening[1:]) / height
    band = np.concatenate([[0], np.cumsum(ruled > 0.5)])
    sizes, firsts = np.bincount(band), np.searchsorted(band, band)
    numbers_before = numeric.cumsum(0) - numeric
    numbers_before -= numbers_before[firsts]
    band_numbers = np.array([numeric[band == each].sum(0).max() for each in range(band[-1] + 1)])
    unruled = pitch[ruled <= 0.5] if (ruled <= 0.5).any() else pitch

    def share(mask: Any, among: Any) -> Any:
        return np.where(among.any(1), (mask & among).sum(1) / np.maximum(1, among.sum(1)), -1)

    own = np.stack(
        [
            filled[:, 0],
            filled.mean(1),
            share(numeric, filled),
            share(lower, filled),
            lower[:, 0],
            spans,
        ],
        1,
    )
    padded = np.pad(own.astype(float), ((1, 1), (0, 0)), constant_values=-1)
    steps = np.pad(pitch, 1, mode="edge")
    signs = [
        ruled,
        share(cover > 0.6, both),
        (cover > 0.6).mean(1),
        pitch,
        pitch - np.median(unruled),
        pitch - np.quantile(unruled, 0.15),
        pitch - np.quantile(pitch, 0.85),
        pitch - steps[:-2],
        pitch - steps[2:],
        share(filled[:-1], filled[1:]),
        share(filled[1:], filled[:-1]),
        (numeric[:-1] & numeric[1:]).sum(1),
        share(numbers_before[1:] > 0, numeric[1:]),
        share(unfinished[:-1], both),
        share(closed[:-1], both),
        share(marked[1:], filled[1:]),
        share(room > 0.5, both),
        np.where(both[:, 0], room[:, 0], np.float64(-9)),
        np.where(both[:, 0], np.diff(left[:, 0]) / height, np.float64(-9)),
        unfinished[:-1, 0],
        closed[:-1, 0],
        sizes[band[1:]],
        np.arange(1, len(lines)) - firsts[1:],
        band_numbers[band[1:]],
        band[:-1].clip(0, 3),
        (numeric[:, 1:].mean(1) > 0.4).cumsum()[:-1].clip(0, 3) if borders else np.zeros(pairs),
        np.arange(pairs).clip(0, 8),
    ]
    whole = [
        np.mean(ruled > 0.5),
        min(8, np.sum(ruled > 0.5)),
        sizes.max() / len(lines),
        np.mean([border.is_ruled for border in borders] or 0),
        min(8, len(borders)),
        numeric.sum() / filled.sum(),
        filled[:, 0].mean(),
    ]
    around = [padded[start : start + pairs] for start in range(4)]
    return np.hstack([np.stack(signs, 1), np.tile(whole, (pairs, 1)), *around]).astype(np.float64)


@cache
def _trees() -> dict[str, NDArray[Any]]:
    return load_file(TREES)


def _log_odds(signs: Boxes) -> Boxes:
    """All the trees' nodes lie in one list, and a leaf leads to itself."""
    trees, rows = _trees(), np.arange(len(signs))[:, None]
    nodes = np.tile(trees["roots"], (len(signs), 1))
    for _ in range(int(trees["depth"][0])):
        goes_left = signs[rows, trees["sign"][nodes]] <= trees["threshold"][nodes]
        nodes = np.where(goes_left, trees["left"][nodes], trees["right"][nodes])
    return np.asarray(trees["value"][nodes].sum(1) + trees["bias"][0])
