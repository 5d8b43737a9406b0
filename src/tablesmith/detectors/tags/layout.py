"""Recognising tagged tables that only lay out a page, such as a cover or a header."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import numpy as np

from tablesmith.boxes import iou, sides
from tablesmith.detectors.tags.outline import THIN, Frame
from tablesmith.detectors.tags.pieces import CONTENT, Piece, TaggedPage

if TYPE_CHECKING:
    from tablesmith.pages.pdf_tags import TaggedCell

MARGIN, REPEATED_MARGIN = 0.09, 0.18  # of the page's height, at its top and bottom
PROSE_LETTERS = 300  # in a cell


def is_layout(piece: Piece, frame: Frame, page: TaggedPage) -> bool:
    """Tell whether a tagged table only arranges other content, such as a header or prose."""
    table = piece.table
    if table.columns < 2:
        return True  # a call-out, a listing or a list in boxes
    if frame.has_strays:
        return False
    runs_on = len(table.pages) > 1
    if not runs_on and _is_running_head(piece, frame, page):
        return True
    letters = {cell: sum(d.letters for d in drawn) for cell, drawn in piece.cells.items()}
    rows = {cell.row for cell in letters}
    filled = Counter(cell.row for cell, count in letters.items() if count)
    full_rows = sum(count > 1 for count in filled.values())
    is_ruled = _is_ruled(frame)
    has_lines = sides(frame.shapes)[:, 0].sum() > 0.9 * (frame.box[2] - frame.box[0])
    if filled and len(rows) < 4 and (is_ruled or has_lines) and _is_carried(piece, frame, page):
        return False
    if is_ruled:
        if len(rows) == 1:  # a picture beside its text, unless it is a row of values
            return max(filled.values(), default=0) < 3 or max(letters.values()) > PROSE_LETTERS
        divided = sum(count > 1 for count in Counter(cell.row for cell in table.cells).values())
        return not full_rows and divided < (2 if filled else 3)
    written = [count for count in letters.values() if count]
    if not written or _is_a_list(letters):
        return True
    if runs_on and table.rows > 4 * len(table.pages):
        return False
    has_header = any(cell.is_header for cell in table.cells)
    return (
        full_rows < (2 if has_header or has_lines or max(filled.values()) > 2 else 3)
        or sum(cell.has_heading for cell in letters) > len(written) / 2
        or float(np.median(written)) > PROSE_LETTERS
    )


def _is_a_list(letters: "dict[TaggedCell, int]") -> bool:
    """Bullets or numbers, each with its text."""
    rows: dict[int, list[int]] = defaultdict(list)
    for cell, count in letters.items():
        if count:
            rows[cell.row].append(count)
    has_header = any(cell.is_header and cell.row == 0 for cell in letters)
    texts = [row[-1] for row in rows.values() if row]
    is_marked = all(len(row) < 2 or (len(row) == 2 and row[0] <= 5) for row in rows.values())
    return is_marked and float(np.median(texts)) > (50 if has_header else 30)


def _is_carried(piece: Piece, frame: Frame, page: TaggedPage) -> bool:
    """The rows before or after a page break, which Word tags as a table of their own."""
    others = page.other_text(piece)
    ends = {-1: (others[:, 3] < frame.box[1]).any(), 1: (others[:, 1] > frame.box[3]).any()}
    return any(
        other.columns == piece.table.columns and other.rows > 1
        for step, has_text_beyond in ends.items()
        if not has_text_beyond
        for other in page.tables_on(page.number + step)
    )


def _is_ruled(frame: Frame) -> bool:
    """Tell whether inner rules or fills separate the cells. A frame alone does not count."""
    x0, y0, x1, y1 = frame.box
    shapes, (width, height) = frame.shapes, sides(frame.shapes).T
    inner_x = (shapes[:, ::2] > x0 + THIN) & (shapes[:, ::2] < x1 - THIN)
    inner_y = (shapes[:, 1::2] > y0 + THIN) & (shapes[:, 1::2] < y1 - THIN)
    vertical = inner_x.any(1) & (width < THIN) & (height > 2 * THIN)
    # Underlined words and links are not rules, which must cover much of the width.
    horizontal = Counter[int]()
    for shape, across in zip(shapes[inner_y.any(1)], width[inner_y.any(1)], strict=True):
        horizontal[round(shape[1] if shape[1] > y0 + THIN else shape[3])] += across
    return bool(vertical.any() or max(horizontal.values(), default=0) > 0.7 * (x1 - x0))


def _is_running_head(piece: Piece, frame: Frame, page: TaggedPage) -> bool:
    def lies_within(share: float) -> bool:
        return frame.box[3] < share * page.height or frame.box[1] > (1 - share) * page.height

    if piece.table.rows > 4 or not lies_within(REPEATED_MARGIN):
        return False
    if piece.table.rows < 3 and lies_within(MARGIN) and page.height > page.width:
        return True
    letters = sum(each.letters for each in piece.objects)
    for number in (page.number - 2, page.number - 1, page.number + 1, page.number + 2):
        for other in page.tables_on(number):
            if len(other.cells) == len(piece.table.cells) and len(other.pages) == 1:
                for twin in TaggedPage(page.document, number).pieces(other):
                    overlap = iou(piece.extent(*CONTENT)[None], twin.extent(*CONTENT)[None])
                    change = abs(letters - sum(each.letters for each in twin.objects))
                    if overlap > 0.9 and change < 3:  # only the page's number differs
                        return True
    return False
