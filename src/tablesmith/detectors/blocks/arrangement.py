"""Tran et al. 2015, section 2.4: are these text blocks arranged like a table's cells?"""

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, areas, sides

# Lengths are in word heights.
DEVIATION = 0.35  # the paper's tau, 3 pixels at its resolution
PROSE_WIDTH = 19
BULLET_WIDTH, BULLET_GAP = 3.0, 5.0
JUSTIFIED_GAP = 1.8
MIN_ALIGNED = 0.6
MIN_DENSITY = 0.07


def text_lines(blocks: Boxes) -> list[Boxes]:
    """Group blocks into lines by their vertical middle (equation 4), each from left to right."""
    if not len(blocks):
        return []
    blocks = blocks[np.argsort(blocks[:, 1] + blocks[:, 3], kind="stable")]
    inset = 0.3 * sides(blocks)[:, 1]
    reach = np.maximum.accumulate(blocks[:, 3] - inset)
    starts = np.flatnonzero((blocks[:, 1] + inset)[1:] > reach[:-1]) + 1
    return [line[np.argsort(line[:, 0])] for line in np.split(blocks, starts)]


def phrases(line: Boxes, unit: float) -> list[float]:
    """Return the widths of a line's blocks, with bullets and justified text joined again."""
    widths: list[float] = []
    end = -np.inf
    for left, right in (line[:, [0, 2]] / unit).tolist():
        last, width, gap = widths[-1] if widths else 0, right - left, left - end
        is_justified = gap < JUSTIFIED_GAP and max(last, width) > PROSE_WIDTH / 2.5
        is_bullet = last < BULLET_WIDTH and last + gap < BULLET_GAP and width > 2 * BULLET_WIDTH
        if is_justified or is_bullet:
            widths[-1] += gap + width
        else:
            widths.append(width)
        end = right
    return widths


def is_row(line: Boxes, unit: float) -> bool:
    """Tell whether a line has several blocks.

    Departure: pieces of a sentence and columns of prose do not count.
    """
    widths = phrases(line, unit)
    return len(widths) > 1 and sum(width > PROSE_WIDTH for width in widths) < max(
        2, len(widths) / 2
    )


def aligned(blocks: Boxes, unit: float, least: int = 2) -> NDArray[np.bool_]:
    """Tell which blocks share a left edge, centre or right edge with enough others (equation 6)."""
    result = np.zeros(len(blocks), dtype=bool)
    for positions in (blocks[:, 0], (blocks[:, 0] + blocks[:, 2]) / 2, blocks[:, 2]):
        ordered, reach = np.sort(positions), DEVIATION * unit
        near = ordered.searchsorted(positions + reach, "right") - ordered.searchsorted(
            positions - reach
        )
        result |= near >= least
    return result


def column_count(rows: list[Boxes]) -> int:
    """Count the columns: one more than the white channels that run through most rows."""
    blocks = np.concatenate(rows).astype(int)
    cover = np.zeros(blocks[:, 2].max() + 1)
    np.add.at(cover, blocks[:, 0], 1)
    np.add.at(cover, blocks[:, 2], -1)
    is_column = cover.cumsum() > max(1, 0.25 * len(rows))
    return int(np.count_nonzero(np.diff(is_column.astype(int), prepend=0) == 1))


def table_score(lines: list[Boxes], unit: float, least_rows: int, least_columns: int) -> float:
    """Return the share of blocks that stand in columns, or 0 if the lines are not a table."""
    rows = [line for line in lines if is_row(line, unit)]
    if len(rows) < least_rows or column_count(rows) < least_columns:
        return 0.0
    blocks, everything = np.concatenate(rows), np.concatenate(lines)
    share = float(aligned(blocks, unit, 2 + (len(rows) > 4)).mean())
    extent = (everything[:, 2:].max(0) - everything[:, :2].min(0)).prod()
    return (
        share if share >= MIN_ALIGNED and areas(everything).sum() >= MIN_DENSITY * extent else 0.0
    )
