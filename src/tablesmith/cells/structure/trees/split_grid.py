"""The grid that the row and column borders give, before any of its places are merged."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tablesmith.boxes import Box, Boxes
from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.trees.columns import Border
from tablesmith.cells.structure.types import MAX_CELLS
from tablesmith.cells.text.patterns import Kind, kind_of
from tablesmith.cells.text.phrases import Line, Phrase
from tablesmith.cells.text.rules import covered, covered_between
from tablesmith.errors import TablesmithError


class Layout(NamedTuple):
    """A table's lines of text, column borders and horizontal rules."""

    lines: list[Line]
    borders: list[Border]
    level: Boxes  # the horizontal rules, under release 0.2's name
    height: float  # of the text


class SplitGrid:
    """Arrays have one item for each place. A phrase is in the column that holds most of it."""

    def __init__(self, layout: Layout, starts_row: Array, vertical: Boxes, box: Box) -> None:
        lines, borders, horizontal, height = layout
        self.height, phrases = height, [p for line in lines for p in line.phrases]
        left = min(box[0], *(p.left for p in phrases))
        right = max(box[2], *(p.right for p in phrases))
        inner = [border.x for border in borders]
        xs = [min([left, *inner]) - 1e-3, *inner, max([right, *inner]) + 1e-3]
        top, bottom = min(box[1], lines[0].top), max(box[3], lines[-1].bottom)
        ys, self.row_of_line = _row_edges(layout, starts_row, (left, top, right, bottom))
        self.xs, self.ys = np.array(xs), np.array(ys)
        shape = (len(ys) - 1, len(xs) - 1)
        if shape[0] * shape[1] > MAX_CELLS:
            raise TablesmithError(f"a table exceeds the limit of {MAX_CELLS:,} cells")
        self.phrases: dict[tuple[int, int], list[Phrase]] = {}
        self.is_crossed = np.zeros((shape[0], shape[1] - 1), bool)
        extents: dict[tuple[int, int], Box] = {}
        for line, row in zip(lines, self.row_of_line, strict=True):
            for p in line.phrases:
                column = p.first
                if p.last > p.first:
                    self.is_crossed[row, p.first : p.last] = True
                    overlaps = np.diff(self.xs[p.first : p.last + 2].clip(p.left, p.right))
                    column += int(overlaps.argmax())
                self.phrases.setdefault((row, column), []).append(p)
                x0, y0, x1, _ = extents.get((row, column), (p.left, line.top, p.right, 0))
                extents[row, column] = (min(x0, p.left), y0, max(x1, p.right), line.bottom)
        self.filled, self.bold = np.zeros(shape, bool), np.zeros(shape, bool)
        self.text_boxes, self.texts = np.zeros((*shape, 4)), np.full(shape, "", object)
        kinds = np.zeros((*shape, len(Kind._fields)))
        for place, own in self.phrases.items():
            self.texts[place] = text = " ".join(phrase.text for phrase in own)
            self.filled[place], self.bold[place] = True, own[0].words[0].is_bold
            self.text_boxes[place], kinds[place] = extents[place], kind_of(text)
        self.kinds = {name: kinds[..., index] for index, name in enumerate(Kind._fields)}
        middles_x, middles_y = ((edges[:-1] + edges[1:]) / 2 for edges in (self.xs, self.ys))
        inset, reach = np.diff(self.xs) * 0.15, height / 2
        near_x, near_y = (_around(edges, reach) for edges in (self.xs, self.ys))
        turned, starts, ends = vertical[:, [1, 0, 3, 2]], self.xs[:-1] + inset, self.xs[1:] - inset
        # How much of each place's edges is ruled. `ruled_tops[0]` is the top of the table.
        self.ruled_sides = covered_between(turned, near_x, middles_y - 1, middles_y + 1)[::2].T
        self.ruled_tops = covered_between(horizontal, near_y, starts, ends)[::2]
        self.unbroken_tops = self._unbroken(horizontal, near_y, middles_x)
        self.unbroken_sides = self._unbroken(turned, near_x, middles_y).T

    @staticmethod
    def _unbroken(rules: Boxes, bands: Array, middles: Array) -> Array:
        """Whether a rule runs on from the middle of one place to the middle of the next."""
        return covered_between(rules, bands, middles[:-1], middles[1:])[::2] > 0.985


def _around(edges: Array, reach: float) -> Array:
    """The two sides of a band around each edge, in one list. The bands do not overlap."""
    room = np.minimum(reach, np.diff(edges) / 2)
    return np.stack([edges - np.append(reach, room), edges + np.append(room, reach)], 1).ravel()


def _row_edges(layout: Layout, starts_row: Array, box: Box) -> tuple[list[float], list[int]]:
    """The rows' edges, and each line's row. Rules without text between them hold empty rows."""
    lines, _, horizontal, height = layout
    middles, whole = horizontal[:, 1::2].mean(1), (np.array(box[:1]), np.array(box[2:3]))

    def full_rules(low: float, high: float) -> list[float]:
        found: list[float] = []
        for y in np.unique(middles[(middles > low) & (middles < high)].round()).tolist():
            is_new = not found or y - found[-1] > height
            if is_new and covered(horizontal, y - 2, y + 2, *whole) > 0.8:
                found.append(y)
        return found

    ys, rows, widths = [box[1]], [0], horizontal[:, 2] - horizontal[:, 0]
    for (above, line), starts in zip(pairwise(lines), starts_row, strict=True):
        if starts:
            lengths = np.where((middles > above.middle) & (middles < line.middle), widths, 0)
            is_roomy = line.top - above.bottom > height
            y = middles[lengths.argmax()] if lengths.any() else (above.bottom + line.top) / 2
            y = min(max(y, above.middle + 0.01), line.middle - 0.01)
            ys += (is_roomy and full_rules(above.middle, line.middle)) or [float(y)]
        rows.append(len(ys) - 1)
    return [*ys, *full_rules(lines[-1].middle, box[3] - height), box[3]], rows
