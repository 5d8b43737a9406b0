"""The tables that a tagged PDF declares, out to their outer rules."""

from typing import TYPE_CHECKING

import numpy as np

from tablesmith.boxes import Box, Boxes, Table, as_box, as_boxes, enclosing, sides
from tablesmith.detectors import Detector
from tablesmith.detectors.decoding import overlaps
from tablesmith.detectors.postprocessing import erase_whitespace
from tablesmith.detectors.tags.layout import is_layout
from tablesmith.detectors.tags.outline import TOUCH, outline
from tablesmith.detectors.tags.pieces import TaggedPage
from tablesmith.errors import TablesmithError
from tablesmith.pages import Document, Page
from tablesmith.pages.pdf import PdfDocument
from tablesmith.pages.tone import Tone, measure_tone

if TYPE_CHECKING:
    from tablesmith.pages.pdf_tags import TaggedTable

FAINTEST_INK = 40  # as a contrast, at which a tint of five grey levels counts
MIN_SIDE = 4  # pixels


class Untagged(TablesmithError):
    """The document has no tags."""


def declared_tables(document: Document | None) -> "list[TaggedTable]":
    """Return the tables in a PDF's tags, or raise `Untagged` if it has no tags."""
    tables = document.tagged_tables() if isinstance(document, PdfDocument) else None
    if tables is None:
        raise Untagged(
            f"{document.source if document else 'the page'}: has no tags; export it as a tagged "
            "(accessible) PDF, or use a model"
        )
    return tables


class TagsDetector(Detector):
    """The detector behind `--method tags`."""

    reads_office_files = True

    def find_tables(self, page: Page) -> list[Table]:
        """Return the page's tagged tables, without those that only serve as layout."""
        declared = [t for t in declared_tables(page.document) if page.number in t.pages]
        if not declared or not isinstance(page.document, PdfDocument):
            return []
        tagged = TaggedPage(page.document, page.number)
        kept: set[TaggedTable] = set()
        frames = []
        for table in declared:
            for piece in [] if _lies_in(table, kept) else tagged.pieces(table):
                frame = outline(piece, tagged)
                if not is_layout(piece, frame, tagged):
                    kept.add(table)
                    frames.append(frame.box)
        # A space can be tagged where nothing shows, and a fill can be white.
        tone = Tone(measure_tone(page.pixels).paper, FAINTEST_INK)
        rows, columns = page.pixels.shape
        boxes = page.to_pixels(as_boxes(frames)).clip(0, [columns, rows] * 2)
        boxes = erase_whitespace(boxes, page.pixels, tone)
        boxes = page.to_page_units(boxes[sides(boxes).min(1) >= MIN_SIDE])
        return sorted(map(Table, _joined(boxes)), key=lambda table: table.box[1::-1])


def _joined(boxes: Boxes) -> list[Box]:
    """Editors leave one table under two tags, such as its heading and its body."""
    joined: list[Boxes] = []
    for box in boxes[boxes[:, 1].argsort()]:
        for index, other in enumerate(joined):
            abuts = box[1] - other[3] < TOUCH and abs(box - other)[::2].max() < 2 * TOUCH
            if abuts or overlaps(box[None], other[None]):
                joined[index] = enclosing(np.stack([box, other]))
                break
        else:
            joined.append(box)
    return [as_box(box) for box in joined]


def _lies_in(table: "TaggedTable", others: "set[TaggedTable]") -> bool:
    return table.parent is not None and (table.parent in others or _lies_in(table.parent, others))
