"""The features of the gap between two neighbouring words, which may be the end of a cell."""

import numpy as np

from tablesmith.boxes import Boxes, as_boxes
from tablesmith.cells.arrays import Array, median, shifted
from tablesmith.cells.structure.trees.decisions import Features, probabilities
from tablesmith.cells.text.patterns import Kind, kind_of
from tablesmith.cells.text.phrases import Line, split_lines, word_lines
from tablesmith.pages.words import Word

BINS_A_HEIGHT, MAX_BINS = 8, 2000
WIDE = 0.75  # of the text's height; a space is about 0.25

STRONG_EVIDENCE = 0.1  # two amounts share a phrase only if a split is less likely than this


def find_lines(words: list[Word], vertical: Boxes, height: float) -> list[Line]:
    """Group words into lines, and split each line into phrases.

    A phrase ends at a vertical rule, and at a gap that the trees take for a cell's end.
    """
    groups = word_lines(words, height)
    features = gap_features(groups, vertical, height)
    chances = np.maximum(probabilities("gap", features), features["is_ruled"])
    chances[np.asarray(features["are_amounts"]) & (chances > STRONG_EVIDENCE)] = 1
    return split_lines(groups, chances.tolist())


def gap_features(lines: list[list[Word]], vertical: Boxes, height: float) -> Features:
    """Return the features of each gap between words, line by line. Lengths are in text heights."""
    words = [word for line in lines for word in line]
    boxes = as_boxes(word.box for word in words) / height
    line = np.repeat(np.arange(len(lines)), [len(own) for own in lines])
    kinds = np.array([kind_of(word.text) for word in words], float)
    named = dict(zip(Kind._fields, kinds.T, strict=True))
    is_bold = np.array([word.is_bold for word in words])
    before = np.flatnonzero(line[1:] == line[:-1])
    after, row = before + 1, line[before]
    start, end, sizes = boxes[before, 2], boxes[after, 0], boxes[:, 2:] - boxes[:, :2]
    gap, middle = end - start, (boxes[before, 1] + boxes[before, 3]) / 2
    gap_after = np.full(len(words), 9.0)
    gap_after[before] = gap
    gap_before = shifted(gap_after, -1, 9)
    narrowest, widest = np.full(len(lines), 99.0), np.zeros(len(lines))
    np.minimum.at(narrowest, row, gap)
    np.maximum.at(widest, row, gap)
    x, (top, bottom) = vertical[:, ::2].mean(1) / height, vertical[:, 1::2].T / height
    passes = (top < middle[:, None]) & (bottom > middle[:, None])
    inside = (x > start[:, None] - 1 / height) & (x < end[:, None] + 1 / height)
    letter = sizes[:, 0] / np.maximum(1, named["length"])
    features = {
        "is_ruled": (passes & inside).any(1),
        "rule_elsewhere": inside.any(1),
        "rules_on_line": (passes & (x > boxes[:, 0].min()) & (x < boxes[:, 2].max())).sum(1),
        "gap": gap,
        "gap_in_own_heights": gap / np.maximum(0.1, sizes[before, 1]),
        "gap_in_letters": gap / np.maximum(0.05, (letter[before] + letter[after]) / 2),
        "gap_over_space": gap - median(gap[gap < WIDE], 0.25),
        "gap_over_narrowest": gap - narrowest[row],
        "gap_over_widest": gap / np.maximum(0.05, widest[row]),
        "gap_over_usual_wide": gap / median(gap[gap > WIDE], 1),
        "gap_over_previous": gap - gap_before[before],
        "gap_over_next": gap - gap_after[after],
        "next_gap": gap_after[after],
        "previous_gap": gap_before[before],
        "share_wide": np.mean(gap > WIDE) if len(gap) else 0,
        "letter_spread": letter.std() / max(0.05, letter.mean()),  # none in a monospaced font
        "boldness_changes": is_bold[before] != is_bold[after],
        "height_changes": sizes[after, 1] - sizes[before, 1],
        "line": row.clip(0, 12),
        "lines_left": (len(lines) - row).clip(0, 12),
        "words_on_line": np.bincount(line)[row],
        "numbers_on_line": (np.bincount(line, named["is_number"]) / np.bincount(line))[row],
    }
    for name, values in named.items():
        features |= {f"left_{name}": values[before], f"right_{name}": values[after]}
    is_value, digits = named["is_amount"] + named["is_year"] > 0, named["trailing_digits"][before]
    is_whole = (digits > 0) & (digits <= 3) & (named["length"][before] <= digits + 1)
    features["are_thousands"] = is_whole & (named["leading_digits"][after] == 3)
    features["are_amounts"] = is_value[before] & is_value[after] & ~features["are_thousands"]
    return features | _alignment(boxes, line, before, gap_before, gap_after)


def _alignment(
    boxes: Boxes, line: Array, before: Array, gap_before: Array, gap_after: Array
) -> dict[str, Array]:
    """What the other lines have at the same place, from a raster of lines by narrow bins."""
    edges = boxes[:, ::2] - boxes[:, 0].min()
    scale = min(BINS_A_HEIGHT, MAX_BINS / max(1, edges.max()))
    left, right = (edges * scale).round().astype(int).T + 2
    count, width, row = line[-1] + 1, right.max() + 4, line[before]

    def marks(places: Array, chosen: Array | slice = slice(None)) -> Array:
        flat = np.bincount((line * width + places)[chosen], minlength=count * width)
        return flat.reshape(count, width)

    def aligned(places: Array, chosen: Array, words: Array) -> Array:
        totals = np.convolve(np.bincount(places[chosen], minlength=width), [1, 1, 1], "same")
        return np.asarray(totals[places[words]] - chosen[words])

    opened = marks(left).cumsum(1)
    is_inked = opened > marks(right).cumsum(1)
    is_wide_before, is_wide_after = gap_before > WIDE, gap_after > WIDE
    in_phrase = marks(left, is_wide_before).cumsum(1) > marks(right, is_wide_after).cumsum(1)
    is_between = ~is_inked & (opened > 0) & (opened < opened[:, -1:])
    index = np.arange(count)[:, None]
    above = np.maximum.accumulate(np.where(is_inked, index, -1))
    below = np.minimum.accumulate(np.where(is_inked, index, count)[::-1])[::-1]
    supported = np.vstack([np.zeros(width), is_between.cumsum(0)])
    wide, inked = (is_between & ~in_phrase).mean(0), is_inked.mean(0)
    everywhere, centres = np.ones(len(line), bool), (left + right) // 2
    features = {
        "starts_aligned": aligned(left, everywhere, before + 1) / count,
        "ends_aligned": aligned(right, everywhere, before) / count,
        "phrase_starts_aligned": aligned(left, is_wide_before, before + 1),
        "phrase_ends_aligned": aligned(right, is_wide_after, before),
        "next_end_aligned": aligned(right, gap_after > 0.4, before + 1) / count,
        "previous_start_aligned": aligned(left, gap_before > 0.4, before) / count,
        "next_centre_aligned": aligned(centres, everywhere, before + 1) / count,
        "previous_centre_aligned": aligned(centres, everywhere, before) / count,
    }
    start, end = right[before], np.maximum(right[before], left[before + 1] - 1)
    for name, x in (("start", start), ("middle", (start + end) // 2), ("end", end)):
        top, bottom = above[row, x], below[row, x]
        features |= {
            f"{name}_ink": inked[x],
            f"{name}_wide_gaps": wide[x],
            f"{name}_free_above": row - top,
            f"{name}_free_below": bottom - row,
            f"{name}_free_share": (bottom - top - 1) / count,
            f"{name}_support": supported[bottom, x] - supported[top + 1, x],
        }
    for name, x in (("left", centres[before]), ("right", centres[before + 1])):
        features |= {f"{name}_word_ink": inked[x], f"{name}_word_wide_gaps": wide[x]}
    return features
