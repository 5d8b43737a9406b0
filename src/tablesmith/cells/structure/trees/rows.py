"""Whether a line of text starts a new row or continues the previous one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tablesmith.boxes import Boxes
from tablesmith.cells.arrays import Array, median, share, shifted
from tablesmith.cells.structure.trees.columns import Border
from tablesmith.cells.structure.trees.decisions import Features, probabilities
from tablesmith.cells.text.patterns import Kind
from tablesmith.cells.text.phrases import Line
from tablesmith.cells.text.rules import covered_between

RULED = 0.85  # of the table's width
CLOSE = 1.7  # text heights, up to which a line may carry on the text above it
STRONG_EVIDENCE = 0.03  # two amounts share a cell only if a row border is less likely than this


class LineGrid:
    """What each line has in each column. A phrase counts in its first column."""

    def __init__(self, lines: Sequence[Line], columns: int) -> None:
        shape = (len(lines), columns)
        self.filled, self.spanned, self.bold = (np.zeros(shape, bool) for _ in range(3))
        self.left, self.right, self.first_word = (np.zeros(shape) for _ in range(3))
        self.reach = np.zeros(shape, int)  # further columns that the phrase lies in
        kinds = np.zeros((*shape, len(Kind._fields)))
        for row, line in enumerate(lines):
            for phrase in line.phrases[::-1]:
                at, word = (row, phrase.first), phrase.words[0]
                self.right[at] = max(self.right[at], phrase.right)
                self.filled[at], self.left[at], self.bold[at] = True, phrase.left, word.is_bold
                self.first_word[at] = (word.box[2] - word.box[0]) / (word.text.count(" ") + 1)
                self.reach[at], kinds[at] = phrase.last - phrase.first, phrase.kind
                self.spanned[row, phrase.first : phrase.last + 1] = True
        self.kinds = {name: kinds[..., n] > 0 for n, name in enumerate(Kind._fields)}
        own = self.filled & (self.reach == 0)
        own |= self.filled & ~own.any(0)
        self.starts = np.where(own.any(0), np.where(own, self.left, np.inf).min(0), 0)
        self.ends = np.where(own, self.right, 0).max(0)


def row_chances(
    lines: list[Line], borders: list[Border], horizontal: Boxes, height: float
) -> Array:
    """Return for each line after the first the probability that it starts a row."""
    if len(lines) < 2:
        return np.zeros(0)
    grid = LineGrid(lines, len(borders) + 1)
    features = row_features(lines, grid, borders, horizontal, height)
    is_ruled = (np.asarray(features["ruled"]) > RULED) | np.asarray(features["rule_parts_texts"])
    chances = np.maximum(probabilities("row", features), is_ruled)
    for column in grid.kinds["is_amount"].T:
        for upper, lower in pairwise(np.flatnonzero(column).tolist()):
            likeliest = upper + int(chances[upper:lower].argmax())
            if STRONG_EVIDENCE < chances[likeliest] <= 0.5:
                chances[likeliest] = 0.6
    return np.asarray(chances)


def row_features(
    lines: list[Line], grid: LineGrid, borders: list[Border], horizontal: Boxes, height: float
) -> Features:
    """Return the features of each pair of neighbouring lines. Lengths are in text heights."""
    filled, numeric, count = grid.filled, grid.kinds["is_number"], len(lines)
    middles = np.array([line.middle for line in lines])
    pitch, widths = np.diff(middles) / height, grid.ends - grid.starts
    cover = covered_between(horizontal, middles, grid.starts, grid.ends)
    ruled = cover @ widths / max(1e-6, widths.sum())
    # In each column, the nearest text above the gap and the nearest below it.
    index, columns = np.arange(count)[:, None], np.arange(filled.shape[1])
    above = np.maximum.accumulate(np.where(filled, index, -1))[:-1]
    below = np.minimum.accumulate(np.where(filled, index, count)[::-1])[::-1][1:]
    has_both = (above >= 0) & (below < count)
    upper, lower = (above.clip(0), columns), (below.clip(max=count - 1), columns)
    apart = (middles[lower[0]] - middles[upper[0]]) / height
    close = has_both & (apart < CLOSE)
    unruled = has_both & (cover < 0.5)
    leading = float(np.quantile(apart[unruled], 0.1)) if unruled.any() else 1.0
    tight = unruled & (apart < leading + 0.08)
    # Room that was left at the end of a line, where the next line's first word did not go.
    room = (widths - (grid.right - grid.left)[upper] - grid.first_word[lower]) / height
    indent = (grid.left[lower] - grid.left[upper]) / height
    band = np.concatenate([[0], np.cumsum(ruled > 0.5)])
    sizes, firsts = np.bincount(band), np.searchsorted(band, band)
    numbers_before = numeric.cumsum(0) - numeric
    numbers_before -= numbers_before[firsts]
    band_numbers = np.add.reduceat(numeric, np.unique(firsts), dtype=int).max(1)
    has_amount = grid.kinds["is_amount"][:, 1:].sum(1) > 0
    is_named, usual = filled[:, 0], pitch[ruled <= 0.5] if (ruled <= 0.5).any() else pitch
    label = min(1, len(borders))  # the second column often holds what the first would
    features = {
        "ruled": ruled,
        "rule_parts_texts": (close & (cover > 0.8)).any(1),
        "ruled_columns": (cover > 0.6).mean(1),
        "ruled_between_texts": share(cover > 0.6, has_both),
        "pitch": pitch,
        "pitch_over_usual": pitch - median(usual),
        "pitch_over_leading": pitch - leading,
        "pitch_over_wide": pitch - np.sort(pitch)[int(0.85 * len(pitch))],
        "pitch_over_previous": pitch - shifted(pitch, -1, pitch[0]),
        "pitch_over_next": pitch - shifted(pitch, 1, pitch[-1]),
        "previous_pitch": shifted(pitch, -1),
        "next_pitch": shifted(pitch, 1),
        "nearest_over_leading": np.where(has_both, apart, 9).min(1) - leading,
        "close_columns": close.mean(1),
        "tight_columns": tight.sum(1),
        "filled_above": share(filled[:-1], filled[1:]),
        "filled_below": share(filled[1:], filled[:-1]),
        "under_a_span": (filled[1:] & grid.spanned[:-1] & ~filled[:-1]).sum(1),
        "spans_alike": share(grid.reach[upper] == grid.reach[lower], close),
        "numbers_stacked": (close & numeric[upper] & numeric[lower]).sum(1),
        "amounts_stacked": (close & grid.kinds["is_amount"][upper] & numeric[lower]).sum(1),
        "number_after_number_in_band": share(numbers_before[1:] > 0, numeric[1:]),
        "upper_unfinished": share(grid.kinds["is_unfinished"][upper], close),
        "upper_finished": share(grid.kinds["is_finished"][upper], close),
        "upper_colon": share(grid.kinds["ends_with_colon"][upper], close),
        "lower_starts_lower": share(grid.kinds["starts_lower"][lower], close),
        "lower_bracket": share(grid.kinds["starts_with_bracket"][lower], close),
        "lower_bullet": share(grid.kinds["is_bullet"][lower], close),
        "lower_year": share(grid.kinds["is_year"][lower], close),
        "lower_total": grid.kinds["is_total"][1:].any(1),
        "boldness_changes": share(grid.bold[upper] != grid.bold[lower], close),
        "had_room": share(room > 0.5, close),
        "label_room": np.where(close[:, 0], room[:, 0], -9),
        "label_indent": np.where(close[:, 0], indent[:, 0], -9),
        "label_unfinished": grid.kinds["is_unfinished"][:-1, 0],
        "label_colon": grid.kinds["ends_with_colon"][:-1, 0],
        "second_room": np.where(close[:, label], room[:, label], -9),
        "lines_since_label": np.where(above[:, 0] < 0, -1, index[:-1, 0] - above[:, 0]),
        "lines_until_label": np.where(below[:, 0] < count, below[:, 0] - index[1:, 0], -1),
        "band_lines": sizes[band[1:]],
        "line_in_band": np.arange(1, count) - firsts[1:],
        "band_numbers": band_numbers[band[1:]],
        "band": band[:-1].clip(0, 3),
        "amount_lines_so_far": has_amount.cumsum()[:-1].clip(0, 3),
        "line": np.arange(count - 1).clip(0, 8),
        "lines_left": np.arange(count - 1)[::-1].clip(0, 4),
        "table_ruled_share": np.mean(ruled > 0.5),
        "table_rules": min(8, np.sum(ruled > 0.5)),
        "table_largest_band": sizes.max() / count,
        "table_bands_of_one_number": np.mean(band_numbers == 1) * (len(sizes) > 2),
        "table_bands_of_many_numbers": np.mean(band_numbers > 1),
        "table_vertical_rules": np.mean([border.is_ruled for border in borders] or 0),
        "table_columns": min(8, len(borders)),
        "table_numbers": numeric.sum() / filled.sum(),
        "table_labelled": is_named.mean(),
        "table_amounts_beside_labels": share(has_amount, is_named),
        "table_labels_beside_amounts": share(is_named, has_amount),
        "table_ends_with_amount": has_amount[-1],
        "table_leading": leading,
    }
    own = {
        "has_label": is_named,
        "filled": filled.mean(1),
        "numbers": share(numeric, filled),
        "has_amount": has_amount,
        "lower_case": share(grid.kinds["starts_lower"], filled),
        "label_lower_case": grid.kinds["starts_lower"][:, 0],
        "spans": (grid.reach > 0).sum(1),
        "bold": share(grid.bold, filled),
    }
    for name, values in own.items():
        features |= {f"{name}_at_{by}": shifted(values, by)[:-1] for by in (-1, 0, 1, 2)}
    return features
