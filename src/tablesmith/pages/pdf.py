"""PDF pages through pdfium, as a viewer shows them: cropped and turned."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pypdfium2 as pdfium
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, as_boxes
from tablesmith.errors import TablesmithError
from tablesmith.pages.page import WORKING_SIZE, Document, Geometry, Pixels, TextLine, working_size

MAX_PAGE_POINTS = 20_000  # seven metres; PDF's own limit is 14,400
COLOUR_DPI = 200
MAX_COLOUR_SIDE = 6000
WORD_GAP = 0.6  # of the font's height; a wider gap ends a line


class PdfDocument(Document):
    def __init__(self, path: Path) -> None:
        self.source = str(path)
        with self._decoding():
            self._pdf = pdfium.PdfDocument(path)
            self._pdf.init_forms()

    def __len__(self) -> int:
        return len(self._pdf)

    def geometry(self, number: int) -> Geometry:
        with self._decoding():
            width, height = self._pdf.get_page_size(number - 1)
        if not 0 < min(width, height) <= max(width, height) <= MAX_PAGE_POINTS:
            raise TablesmithError(
                f"{self.source}: page {number} measures {width:.0f} x {height:.0f} pt, "
                f"and the limit is {MAX_PAGE_POINTS:,} pt a side"
            )
        return Geometry(width, height, "pt")

    def grey(self, number: int, long_side: int = WORKING_SIZE) -> Pixels:
        size = self.geometry(number)
        return self._render(number, *working_size(size.width, size.height, long_side), grey=True)

    def colour(self, number: int) -> Pixels:
        size = self.geometry(number)
        scale = min(COLOUR_DPI / 72, MAX_COLOUR_SIDE / max(size.width, size.height))
        width, height = (max(1, round(side * scale)) for side in (size.width, size.height))
        return self._render(number, width, height, grey=False)

    def characters(self, number: int) -> NDArray[np.float64]:
        letters, boxes = self._glyphs(number, loose=False)
        centres: NDArray[np.float64] = (boxes[:, :2] + boxes[:, 2:]) / 2
        return np.compress([not letter.isspace() for letter in letters], centres, axis=0)

    def text_lines(self, number: int) -> list[TextLine]:
        letters, boxes = self._glyphs(number, loose=True)
        lines: list[TextLine] = []
        space = ""
        for letter, (x0, y0, x1, y1) in zip(letters, boxes.tolist(), strict=True):
            if letter.isspace() or y1 <= y0:
                space = " "
                continue
            (left, top, right, bottom), text = lines[-1] if lines else ((0, 0, 0, 0), "")
            if top < (y0 + y1) / 2 < bottom and left <= x0 < right + WORD_GAP * (y1 - y0):
                box = (left, min(top, y0), max(right, x1), max(bottom, y1))
                lines[-1] = TextLine(box, text + space + letter)
            else:
                lines.append(TextLine((x0, y0, x1, y1), letter))
            space = ""
        return lines

    def close(self) -> None:
        self._pdf.close()

    def _glyphs(self, number: int, loose: bool) -> tuple[list[str], Boxes]:
        """Each character and its box: of its ink, or if `loose` of its font's height."""
        with self._page(number) as page, closing(page.get_textpage()) as text:
            indices = range(text.count_chars())
            codes = [pdfium.raw.FPDFText_GetUnicode(text, index) for index in indices]
            boxes = as_boxes(text.get_charbox(index, loose) for index in indices)
            left, bottom, right, top = page.get_bbox()
            quarter_turns = page.get_rotation() // 90
        x, y = boxes[:, ::2] - left, top - boxes[:, 1::2]
        width, height = right - left, top - bottom
        for _ in range(quarter_turns):
            x, y, width, height = height - y, x, height, width
        corners = np.stack([x.min(1), y.min(1), x.max(1), y.max(1)], 1)
        return [chr(min(code, sys.maxunicode)) for code in codes], corners

    def _render(self, number: int, width: int, height: int, grey: bool) -> Pixels:
        # The raw calls take an exact size, where `render` rounds a scale up.
        raw = pdfium.raw
        bitmap = pdfium.PdfBitmap.new_native(
            width, height, raw.FPDFBitmap_Gray if grey else raw.FPDFBitmap_BGR
        )
        with self._page(number) as page, closing(bitmap):
            bitmap.fill_rect((255, 255, 255, 255), 0, 0, width, height)
            placement = (bitmap, page, 0, 0, width, height, 0, raw.FPDF_ANNOT)
            raw.FPDF_RenderPageBitmap(*placement)
            if self._pdf.formenv:
                raw.FPDF_FFLDraw(self._pdf.formenv, *placement)
            pixels = bitmap.to_numpy()
            return np.array(pixels.reshape(height, width) if grey else pixels[..., ::-1])

    @contextmanager
    def _page(self, number: int) -> Iterator[pdfium.PdfPage]:
        with self._decoding(), closing(self._pdf[number - 1]) as page:
            yield page

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except pdfium.PdfiumError as error:
            locked = "password" in str(error).lower()
            cause = "password-protected; save a copy without" if locked else "damaged or truncated"
            raise TablesmithError(f"{self.source}: {cause}") from error
