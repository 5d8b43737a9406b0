"""Which lines in and near a detected box belong to its table.

This drops a title or a note, takes in a row that the box cut off, and splits stacked tables.
"""

from itertools import groupby

import numpy as np

from tablesmith.boxes import Box
from tablesmith.cells.arrays import Array, median, shifted
from tablesmith.cells.structure.captions import is_numbered_caption
from tablesmith.cells.structure.trees.decisions import Features, clipped_log_odds
from tablesmith.cells.text.patterns import CAPTION, NOTE
from tablesmith.cells.text.phrases import Line
from tablesmith.cells.text.rules import Rules, covered_between

SPLIT_COST = 5.0  # log odds by which the lines between two tables must be outside them
TRUST = 1.0  # log odds in favour of the box, since training sees more wrong boxes than there are
SURELY_OUTSIDE = -9  # log odds
MIN_LINES, MAX_CAPTIONS = 2, 2  # a box with more captions holds a list of tables


def table_runs(
    lines: list[Line], rules: Rules, box: Box, height: float
) -> tuple[list[range], float]:
    """Find which lines belong to each table in a box.

    Returns:
        A range of lines for each table, and the highest probability that an end is wrong.
    """
    features = line_features(lines, rules, box, height)
    inside = np.flatnonzero(features["is_inside"]).tolist()
    odds = clipped_log_odds("line", features) + np.where(features["is_inside"], TRUST, -TRUST)
    captions = [n for n in inside if is_numbered_caption(lines[n]) and len(lines[n].phrases) == 1]
    odds[captions if len(captions) <= MAX_CAPTIONS else []] = SURELY_OUTSIDE
    chances = 1 / (1 + np.exp(-odds))
    for beyond in (odds[: inside[0]][::-1], odds[inside[-1] + 1 :]) if inside else ():
        beyond[np.logical_or.accumulate(beyond < 0)] = SURELY_OUTSIDE  # no line may be skipped
    totals = np.concatenate([[0], odds.cumsum()])
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    start = int(totals[: end + 1].argmin())
    runs, splits = [], []
    for is_outside, group in groupby(range(len(lines)), lambda line: odds[line] < 0):
        own = list(group)
        is_inner = inside and inside[0] < own[0] and own[-1] < inside[-1]
        if is_outside and is_inner and odds[own].sum() < -SPLIT_COST:
            splits.append(own)
    if splits:
        kept = [line for line in range(len(lines)) if odds[line] > 0]
        start, end = (kept[0], kept[-1] + 1) if kept else (0, 0)
    for own in splits:
        runs.append(range(start, min(end, own[0])))
        start = max(start, own[-1] + 1)
    runs = [run for run in [*runs, range(start, end)] if len(run) >= MIN_LINES]
    runs = [run for run in runs if set(run) & set(inside)]
    if not runs:  # the detector saw a table, so its box is kept
        return [range(inside[0], inside[-1] + 1)] if inside else [], 0.5
    ends = [n for run in runs for n in (run.start - 1, run.start, run.stop - 1, run.stop)]
    return runs, float(max(min(chances[n], 1 - chances[n]) for n in ends if 0 <= n < len(lines)))


def line_features(lines: list[Line], rules: Rules, box: Box, height: float) -> Features:
    """Return each line's features. Lengths are in text heights, or shares of the box's width."""
    x0, y0, x1, y1 = box
    width, count = max(1e-3, x1 - x0), len(lines)
    middles = np.array([line.middle for line in lines])
    is_inside = (middles > y0) & (middles < y1)
    phrases = [phrase for line in lines for phrase in line.phrases]
    row = np.repeat(np.arange(count), counts := np.array([len(line.phrases) for line in lines]))
    left, right = np.array([[phrase.left, phrase.right] for phrase in phrases]).T
    firsts = counts.cumsum() - counts
    starts, ends = left[firsts], np.maximum.reduceat(right, firsts)
    probes = np.linspace(x0, x1, 200)
    ink = np.logical_or.reduceat((left[:, None] < probes) & (right[:, None] > probes), firsts)
    core = is_inside & (counts > 1) if (is_inside & (counts > 1)).any() else is_inside | True
    usual = ink[core].mean(0)

    def aligned(places: Array) -> Array:
        others = np.sort(places[core[row]])
        near = np.searchsorted(others, places + height / 5) - np.searchsorted(
            others, places - height / 5
        )
        return np.asarray(near - core[row] > 0)

    is_aligned = aligned(left) | aligned(right) | aligned((left + right) / 2)
    bounds = np.concatenate([[middles[0] - 2 * height], middles, [middles[-1] + 2 * height]])
    cover = covered_between(rules.horizontal, bounds, np.array([x0]), np.array([x1]))[:, 0]
    x, (top, bottom) = rules.vertical[:, ::2].mean(1), rules.vertical[:, 1::2].T
    passes = (top < middles[:, None]) & (bottom > middles[:, None])
    is_inner = (x > x0 + height) & (x < x1 - height)
    inner_rules = (passes & is_inner).sum(1)
    pitch = np.diff(middles) / height
    texts = [" ".join(phrase.text for phrase in line.phrases) for line in lines]
    is_caption = np.array([bool(CAPTION.match(text)) for text in texts])
    is_note = np.array([bool(NOTE.match(text)) for text in texts])
    is_full = counts >= max(2, 0.6 * median(counts[core]))
    full = np.cumsum(cover > 0.8)
    own = {
        "is_inside": is_inside,
        "phrases": counts,
        "phrases_over_usual": counts / median(counts[core]),
        "start": (starts - x0) / width,
        "end": (x1 - ends) / width,
        "longest": np.maximum.reduceat(right - left, firsts) / width,
        "in_gaps": (ink & (usual < 0.15)).sum(1) / max(1, (usual < 0.15).sum()),
        "aligned": np.add.reduceat(is_aligned, firsts, dtype=int) / counts,
        "numbers": np.add.reduceat([p.kind.is_number for p in phrases], firsts, dtype=int) / counts,
        "is_caption": is_caption,
        "is_note": is_note,
        "size": np.array([line.bottom - line.top for line in lines]) / height,
        "vertical_rules": inner_rules,
        "is_framed": (passes & ~is_inner).any(1),
        "rule_above": cover[:-1],
        "rule_below": cover[1:],
        "pitch_above": np.concatenate([[9], pitch - median(pitch)]),
        "pitch_below": np.concatenate([pitch - median(pitch), [9]]),
        "starts_lower": np.array([text[0].islower() for text in texts]),
        "ends_sentence": np.array([text[-1] in ".:" for text in texts]),
        "is_bold": np.array([line.phrases[0].words[0].is_bold for line in lines]),
    }
    features = own | {
        "below_top": ((middles - y0) / height).clip(-9, 9),
        "above_bottom": ((y1 - middles) / height).clip(-9, 9),
        "off_centre": np.abs(starts + ends - x0 - x1) / width,
        "is_total": np.array([line.phrases[0].kind.is_total for line in lines]),
        "rules_above": full[:-1].clip(0, 3),
        "rules_below": (full[-1] - full[:-1]).clip(0, 3),
        "full_lines_above": ((is_full & is_inside).cumsum() - (is_full & is_inside)).clip(0, 4),
        "full_lines_below": ((is_full & is_inside).sum() - (is_full & is_inside).cumsum()).clip(
            0, 4
        ),
        "lines_since_caption": _since(is_caption),
        "lines_since_note": _since(is_note),
        "rules_since_caption": _rules_since(is_caption, full),
        "rules_since_note": _rules_since(is_note, full),
        "lines_since_full": _since(is_full),
        "lines_until_full": _since(is_full[::-1])[::-1],
        "table_vertical_rules": median(inner_rules[core]),
        "table_ruled": np.mean(cover > 0.8),
        "table_phrases": median(counts[core]),
    }
    for name, values in own.items():
        features |= {f"previous_{name}": shifted(values, -1), f"next_{name}": shifted(values, 1)}
    return features


def _rules_since(marked: Array, rules_so_far: Array) -> Array:
    since = _since(marked)
    return np.where(
        since < 9, rules_so_far[:-1] - rules_so_far[(np.arange(len(marked)) - since).clip(0)], -1
    )


def _since(marked: Array) -> Array:
    index = np.arange(len(marked))
    return np.asarray(index - np.maximum.accumulate(np.where(marked, index, -99))).clip(0, 9)
