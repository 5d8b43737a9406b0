"""The features of two neighbouring positions of a grid, which may be one merged cell."""

import numpy as np

from tablesmith.cells.arrays import Array, shifted
from tablesmith.cells.structure.trees.decisions import Features
from tablesmith.cells.structure.trees.split_grid import SplitGrid

MAX_REACH = 16  # places to either side over which a text may be centred
FAR = 30.0


def merge_features(grid: SplitGrid, heading_rows: int, is_vertical: bool) -> Features:
    """Return the features of each grid position and the one to its right.

    With `is_vertical` the neighbour is the one below, and the arrays are transposed.
    """

    def along(values: Array) -> Array:
        return values.T if is_vertical else values

    filled, axis = along(grid.filled), int(is_vertical)
    low, high = (along(grid.text_boxes[..., side]) / grid.height for side in (axis, axis + 2))
    edges = (grid.ys if is_vertical else grid.xs) / grid.height
    between, beside = (
        (grid.ruled_tops.T, grid.ruled_sides.T)
        if is_vertical
        else (grid.ruled_sides, grid.ruled_tops)
    )
    unbroken = grid.unbroken_sides.T if is_vertical else grid.unbroken_tops
    ruled, count = between[:, 1:-1], filled.shape[1]
    row, column = (along(index) for index in np.indices(grid.filled.shape))
    # The nearest text before each border and after it, short of a rule.
    index, lines = np.arange(count), np.arange(len(filled))[:, None]
    section = np.pad(ruled > 0.5, ((0, 0), (1, 0))).cumsum(1)
    before = np.maximum.accumulate(np.where(filled, index, -1), axis=1)[:, :-1]
    after = np.minimum.accumulate(np.where(filled, index, count)[:, ::-1], axis=1)[:, ::-1][:, 1:]
    first, second = (lines, before.clip(0)), (lines, after.clip(max=count - 1))
    has_first = (before >= 0) & (section[first] == section[:, :-1])
    has_second = (after < count) & (section[second] == section[:, 1:])
    is_own = filled & (low > edges[:-1] - 0.3) & (high < edges[1:] + 0.3)
    starts = np.where(is_own.any(0), np.where(is_own, low, np.inf).min(0), edges[:-1])
    ends = np.where(is_own.any(0), np.where(is_own, high, -np.inf).max(0), edges[1:])
    misses = _centring(filled, section, (low + high) / 2, starts, ends, edges)
    texts = along(grid.texts)
    next_texts = np.vstack([texts[1:], np.full((1, count), "", object)])
    leading = next_texts[:, min(1, count - 1), None]
    features = {
        "ruled": ruled,
        "border_ruled": ruled.mean(0),
        "line_ruled": ruled.mean(1, keepdims=True) if ruled.size else 0,
        "table_ruled": ruled.mean() if ruled.size else 0,
        "table_ruled_beside": beside.mean(),
        "is_crossed": 0 if is_vertical else grid.is_crossed,
        "side_unbroken_before": unbroken[:-1],
        "side_unbroken_after": unbroken[1:],
        "side_after_unbroken_share": unbroken[1:].mean(1, keepdims=True) if ruled.size else 0,
        "side_after_ruled_share": beside[1:].mean(1, keepdims=True),
        "to_first_text": np.where(has_first, index[:-1] - before, -1),
        "to_second_text": np.where(has_second, after - index[1:], -1),
        "first_overhang": np.where(has_first, high[first] - edges[1:-1], -FAR),
        "second_overhang": np.where(has_second, edges[1:-1] - low[second], -FAR),
        "texts_apart": np.where(has_first & has_second, low[second] - high[first], FAR),
        "first_off_start": np.where(has_first, (low - starts)[first], FAR),
        "first_off_end": np.where(has_first, (ends - high)[first], FAR),
        "second_off_start": np.where(has_second, (low - starts)[second], FAR),
        "second_off_end": np.where(has_second, (ends - high)[second], FAR),
        "first_size": np.where(has_first, (high - low)[first], -1),
        "second_size": np.where(has_second, (high - low)[second], -1),
        "line_filled": filled.mean(1, keepdims=True),
        "line_texts": filled.sum(1, keepdims=True),
        "places_a_text": count / np.maximum(1, filled.sum(1, keepdims=True)),
        "next_line_starts_anew": (next_texts[:, 1:] == leading) & (leading != "") & (index[1:] > 1),
        "row": row[:, :-1].clip(0, 6),
        "column": column[:, :-1].clip(0, 4),
        "rows_left": (len(grid.filled) - row[:, :-1]).clip(0, 6),
        "columns_left": (grid.filled.shape[1] - column[:, :-1]).clip(0, 4),
        "below_headings": (row[:, :-1] - heading_rows).clip(-4, 2),
        "heading_rows": heading_rows,
    }
    for name, (taken, left) in zip(("first", "second"), misses, strict=True):
        features |= {f"{name}_miss_if_merged": taken, f"{name}_miss_gain": left - taken}
    pairs = {
        "filled": filled,
        "side_before": beside[:-1],
        "side_after": beside[1:],
        "previous_filled": shifted(filled, -1),
        "next_filled": shifted(filled, 1),
        "cross_line_filled": np.broadcast_to(filled.mean(0), filled.shape),
    }
    for name, values in pairs.items():
        features |= {f"{name}_here": values[:, :-1], f"{name}_there": values[:, 1:]}
    for name in ("is_number", "is_currency", "is_total", "starts_lower", "is_unfinished"):
        values = along(grid.kinds[name])
        features[f"first_{name}"] = np.where(has_first, values[first], -1)
        features[f"second_{name}"] = np.where(has_second, values[second], -1)
    return features


def _centring(
    filled: Array, section: Array, centres: Array, starts: Array, ends: Array, edges: Array
) -> Array:
    """Measure how far off centre a text is in the best span that crosses a border, and without.

    The result has those two values for the text before each border, and for the text after it.
    """
    misses = np.full((2, 2, len(filled), filled.shape[1] - 1), FAR)
    is_open = section[:, 1:] == section[:, :-1]
    free_before = np.pad(is_open & ~filled[:, :-1], ((0, 0), (1, 0)))
    free_after = np.pad(is_open & ~filled[:, 1:], ((0, 0), (0, 1)))
    middles = np.stack([starts[:, None] + ends, edges[:-1, None] + edges[1:]]) / 2
    for line, home in np.argwhere(filled & (free_before | free_after)).tolist():
        low = high = home
        while free_before[line, low] and home - low < MAX_REACH:
            low -= 1
        while free_after[line, high] and high - home < MAX_REACH:
            high += 1
        miss = np.abs(middles[:, low : home + 1, home : high + 1] - centres[line, home]).min(0)
        by_end, by_start = miss.min(0), miss.min(1)
        misses[0, 0, line, home:high] = np.minimum.accumulate(by_end[::-1])[::-1][1:]
        misses[0, 1, line, home:high] = np.minimum.accumulate(by_end)[:-1]
        misses[1, 0, line, low:home] = np.minimum.accumulate(by_start)[:-1]
        misses[1, 1, line, low:home] = np.minimum.accumulate(by_start[::-1])[::-1][1:]
    return misses
