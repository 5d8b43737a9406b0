"""PDF pages through pdfium, as a viewer shows them: cropped and turned."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pypdfium2 as pdfium
from numpy.typing import NDArray

from tablesmith.errors import TablesmithError
from tablesmith.pages.page import Document, Geometry, Pixels, working_size

MAX_PAGE_POINTS = 20_000  # seven metres; PDF's own limit is 14,400
COLOUR_DPI = 200
MAX_COLOUR_SIDE = 6000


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

    def grey(self, number: int) -> Pixels:
        size = self.geometry(number)
        return self._render(number, *working_size(size.width, size.height), grey=True)

    def colour(self, number: int) -> Pixels:
        size = self.geometry(number)
        scale = min(COLOUR_DPI / 72, MAX_COLOUR_SIDE / max(size.width, size.height))
        width, height = (max(1, round(side * scale)) for side in (size.width, size.height))
        return self._render(number, width, height, grey=False)

    def characters(self, number: int) -> NDArray[np.float64]:
        with self._page(number) as page, closing(page.get_textpage()) as text:
            boxes = [
                text.get_charbox(index)
                for index in range(text.count_chars())
                if not chr(min(pdfium.raw.FPDFText_GetUnicode(text, index), 0x10FFFF)).isspace()
            ]
            left, bottom, right, top = page.get_bbox()
            quarter_turns = page.get_rotation() // 90
        centres = np.array(boxes).reshape(-1, 2, 2).mean(1)
        x, y = centres[:, 0] - left, top - centres[:, 1]
        width, height = right - left, top - bottom
        for _ in range(quarter_turns):
            x, y, width, height = height - y, x, height, width
        return np.stack([x, y], 1)

    def close(self) -> None:
        self._pdf.close()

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
