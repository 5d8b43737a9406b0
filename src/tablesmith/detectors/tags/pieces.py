"""A tagged table's part of one page: its cells, with what each of them draws."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from tablesmith.boxes import OUTWARD, Boxes, areas, as_boxes, enclosing
from tablesmith.pages.drawing import Drawn, Mark
from tablesmith.pages.pdf import PdfDocument

if TYPE_CHECKING:
    from tablesmith.pages.pdf_tags import TaggedCell, TaggedTable

CONTENT = ("text", "picture", "blank")  # an empty cell often holds a space
LINE, HALF_RULE = 10, 0.4  # points
WHITE = 251


@dataclass(frozen=True)
class Piece:
    """The part of one tagged table that lies on one page, in one text column."""

    table: "TaggedTable"
    cells: "dict[TaggedCell, list[Drawn]]"

    @property
    def objects(self) -> list[Drawn]:
        return [each for drawn in self.cells.values() for each in drawn]

    def extent(self, *kinds: str) -> Boxes:
        """Return the box around the piece's objects of these kinds."""
        return enclosing(as_boxes(each.box for each in self.objects if each.kind in kinds))


class TaggedPage:
    """The objects that one page draws, matched to the document's tags."""

    def __init__(self, document: PdfDocument, number: int) -> None:
        """Read page `number` of `document`."""
        self.document, self.number = document, number
        size = document.geometry(number)
        self.width, self.height = size.width, size.height
        self.objects = [each for each in document.drawing(number) if self._shows(each)]
        self._by_mark: dict[Mark | None, list[Drawn]] = defaultdict(list)
        for each in self.objects:
            self._by_mark[each.mark].append(each)

    @cached_property
    def shapes(self) -> Boxes:
        """The rules and fills that show, but for the page's own background."""
        drawn = [d for d in self.objects if d.kind in ("stroke", "fill") and min(d.colour) < WHITE]
        boxes = as_boxes(each.box for each in drawn)
        boxes += HALF_RULE * OUTWARD * np.array([[each.kind == "stroke"] for each in drawn] or 0)
        return as_boxes(boxes[areas(boxes) <= 0.85 * self.width * self.height])

    def pieces(self, table: "TaggedTable") -> list[Piece]:
        """Return the table's parts on this page: one for each text column that it flows through."""
        runs: list[dict[TaggedCell, list[Drawn]]] = []
        top = right = last_top = 0.0
        for _, row in groupby(table.cells, lambda cell: cell.row):
            cells = {cell: drawn for cell in row if (drawn := self._drawn(cell))}
            if not any(d.kind in CONTENT for drawn in cells.values() for d in drawn):
                continue
            x0, y0, x1, _ = Piece(table, cells).extent(*CONTENT)
            if not runs or (x0 > right and y0 < last_top - LINE and last_top > top + LINE):
                runs.append({})
                top, right = y0, x1
            runs[-1] |= cells
            right, last_top = max(right, x1), y0
        return [Piece(table, cells) for cells in runs]

    def other_text(self, piece: Piece) -> Boxes:
        """Return the boxes of the tagged text outside the piece.

        Untagged text is left out, because it may be a heading row that repeats on each page.
        """
        own = {None, *(each.mark for each in piece.objects)}
        return as_boxes(d.box for d in self.objects if d.kind == "text" and d.mark not in own)

    def loose_text(self) -> Boxes:
        """Return the boxes of the tagged text that is in no table."""
        cells = (cell for table in self.tables_on(self.number) for cell in table.cells)
        held = {None, *(mark for cell in cells for page, mark in cell.marks if page == self.number)}
        return as_boxes(d.box for d in self.objects if d.kind == "text" and d.mark not in held)

    def tables_on(self, number: int) -> "list[TaggedTable]":
        """Return the document's tagged tables that have content on page `number`."""
        return [table for table in self.document.tagged_tables() or () if number in table.pages]

    def _drawn(self, cell: "TaggedCell") -> list[Drawn]:
        return [d for page, mark in cell.marks if page == self.number for d in self._by_mark[mark]]

    def _shows(self, drawn: Drawn) -> bool:
        x0, y0, x1, y1 = drawn.box
        return x1 >= 0 and y1 >= 0 and x0 <= self.width and y0 <= self.height
