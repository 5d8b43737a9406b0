"""PDF pages through pdfium, as a viewer shows them: cropped and turned."""

import io
import mmap
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pypdfium2 as pdfium
from numpy.typing import NDArray

from tablesmith.boxes import Box, Boxes, areas, as_box, as_boxes, intersections
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.pages.drawing import Drawn, as_shown, page_objects
from tablesmith.pages.page import WORKING_SIZE, Document, Geometry, Pixels, TextLine, working_size
from tablesmith.pages.words import Word, page_words
from tablesmith.system.environment import PDF_PASSWORD

if TYPE_CHECKING:
    from tablesmith.pages.pdf_tags import TaggedTable

MAX_PAGE_POINTS = 20_000  # seven metres; PDF's own limit is 14,400
COLOUR_DPI = 200
MAX_COLOUR_SIDE = 6000
WORD_GAP = 0.6  # of the font's height; a wider gap ends a line
PACKED_OBJECTS = re.compile(rb"/ObjStm\b.{0,300}?stream\r?\n", re.DOTALL)
MAX_PACKED_BYTES = 2**24


class PdfDocument(Document):
    """A PDF as a document. Its unit is the point."""

    def __init__(
        self, path: Path | bytes, source: str | None = None, password: str | None = None
    ) -> None:
        """Open a PDF.

        Args:
            path: The file, or its content.
            source: Its name in results and errors. By default, the file's path.
            password: For an encrypted PDF. By default, that in TABLESMITH_PDF_PASSWORD.

        Raises:
            TablesmithError: If it is damaged or locked, or is a dynamic XFA form.
        """
        self.source, self._content = source or str(path), path
        self._open_page: tuple[int, pdfium.PdfPage] | None = None
        with self._decoding():
            try:
                self._pdf, self._password = pdfium.PdfDocument(path), ""
            except pdfium.PdfiumError:  # a password is for the files that need one
                self._password = password or os.environ.get(PDF_PASSWORD, "")
                self._pdf = pdfium.PdfDocument(path, self._password or None)
            if self._pdf.get_formtype() == pdfium.raw.FORMTYPE_XFA_FULL:
                self._pdf.close()
                raise TablesmithError(
                    f"{self.source}: a dynamic XFA form, which holds no pages to render; "
                    "print it to a PDF from Adobe Reader"
                )
            self._pdf.init_forms()

    def __len__(self) -> int:
        return len(self._pdf)

    def geometry(self, number: int) -> Geometry:
        """Return a page's size in points.

        Raises:
            TablesmithError: If the page is damaged, empty or too large.
        """
        with self._decoding():
            width, height = (s * self._unit(number) for s in self._pdf.get_page_size(number - 1))
        limit = MAX_PAGE_POINTS * max(1, self._unit(number))
        if not 0 < min(width, height) <= max(width, height) <= limit:
            raise TablesmithError(
                f"{self.source}: page {number} measures {width:.0f} x {height:.0f} pt, "
                f"and the limit is {MAX_PAGE_POINTS:,} pt a side"
            )
        return Geometry(width, height, "pt")

    def grey(self, number: int, long_side: int = WORKING_SIZE) -> Pixels:
        """Render page `number` in grey, with `long_side` pixels along its longer side."""
        size = self.geometry(number)
        return self._render(number, *working_size(size.width, size.height, long_side), grey=True)

    def colour(self, number: int) -> Pixels:
        """Render a page in RGB."""
        size = self.geometry(number)
        scale = min(COLOUR_DPI / 72, MAX_COLOUR_SIDE / max(size.width, size.height))
        width, height = (max(1, round(side * scale)) for side in (size.width, size.height))
        return self._render(number, width, height, grey=False)

    def characters(self, number: int) -> NDArray[np.float64]:
        """Return the (x, y) centre of each character that is not a space."""
        letters, boxes = self._glyphs(number, loose=False)
        centres: NDArray[np.float64] = (boxes[:, :2] + boxes[:, 2:]) / 2
        return np.compress([not letter.isspace() for letter in letters], centres, axis=0)

    def text_lines(self, number: int) -> list[TextLine]:
        """Return the runs of the page's text. A wide gap ends a run."""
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

    def words(self, number: int, near: Boxes | None = None) -> list[Word]:
        """Return the words of page `number`, in points. `page_words` describes `near`."""
        with self._page(number) as page:
            unit = self._unit(number)
            words = page_words(page, None if near is None else near / unit)
        return (
            words if unit == 1 else [w._replace(box=as_box(e * unit for e in w.box)) for w in words]
        )

    def has_picture(self, number: int, box: Box) -> bool:
        """Tell whether raster images cover more than 30 % of `box` on page `number`."""
        with self._page(number) as page:
            if not any(page.get_objects([pdfium.raw.FPDF_PAGEOBJ_IMAGE])):
                return False
        pictures = as_boxes(each.box for each in self.drawing(number) if each.kind == "picture")
        own = as_boxes([box])
        return bool(intersections(pictures, own).sum() > 0.3 * areas(own)[0])

    def drawing(self, number: int) -> list[Drawn]:
        """Return the page's objects, placed as a viewer shows them."""
        with self._page(number) as page:
            objects = page_objects(page)
            boxes = as_shown(as_boxes(each.box for each in objects), page) * self._unit(number)
        return [each._replace(box=as_box(box)) for each, box in zip(objects, boxes, strict=True)]

    def tagged_tables(self) -> "list[TaggedTable] | None":
        """Return the tables in the PDF's tags, or None if it has no tags."""
        tables: list[TaggedTable] | None = self._with_pikepdf("tagged_tables")
        return tables

    def close(self) -> None:
        """Release the file."""
        self._pdf.close()

    def _glyphs(self, number: int, loose: bool) -> tuple[list[str], Boxes]:
        """Each character and its box: of its ink, or if `loose` of its font's height."""
        with self._page(number) as page, closing(page.get_textpage()) as text:
            indices = range(text.count_chars())
            codes = [pdfium.raw.FPDFText_GetUnicode(text, index) for index in indices]
            boxes = as_boxes(text.get_charbox(index, loose) for index in indices)
            corners = as_shown(boxes, page) * self._unit(number)
        return [chr(min(code, sys.maxunicode)) for code in codes], corners

    def _unit(self, number: int) -> float:
        """A page's `UserUnit`, which pdfium ignores."""
        return self._units[number - 1] if len(self._units) == len(self) else 1.0

    @cached_property
    def _units(self) -> list[float]:
        if self._may_name_units():
            try:
                return list(self._with_pikepdf("user_units"))
            except TablesmithError:  # pdfium has opened it, and nearly no file has such units
                pass
        return []

    def _may_name_units(self) -> bool:
        """pikepdf is slow to load, so the bytes are asked first."""
        if isinstance(self._content, bytes):
            return _names_units(self._content)
        return _file_names_units(self._content, self._stamp)

    @cached_property
    def _stamp(self) -> tuple[int, ...]:
        if isinstance(self._content, bytes):
            return ()
        status = self._content.stat()
        return status.st_ino, status.st_size, status.st_ctime_ns

    def _with_pikepdf(self, reader: str) -> Any:
        found = _read_with_pikepdf(reader, self._content, self._stamp, self._password)
        if isinstance(found, str):
            raise TablesmithError(f"{self.source}: its tags are damaged: {found}")
        return found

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
        """The latest page stays open, since parsing it costs as much as rendering it."""
        with self._decoding():
            if self._open_page and self._open_page[0] != number:
                self._open_page[1].close()
                self._open_page = None
            self._open_page = self._open_page or (number, self._pdf[number - 1])
            yield self._open_page[1]

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except pdfium.PdfiumError as error:
            cause = "damaged or truncated"
            if "password" in str(error).lower():
                cause = (
                    "password-protected, and the password does not open it"
                    if getattr(self, "_password", "")
                    else f"password-protected; give --password, or set {PDF_PASSWORD}"
                )
            raise TablesmithError(f"{self.source}: {cause}") from error


@lru_cache(maxsize=4)  # a long file is opened anew for each few pages
def _read_with_pikepdf(reader: str, content: Path | bytes, _stamp: object, password: str) -> Any:
    """What that function of `pdf_tags` gives, or the cause of its failure."""
    import pikepdf

    from tablesmith.pages import pdf_tags

    try:
        with pikepdf.open(
            io.BytesIO(content) if isinstance(content, bytes) else content, password=password
        ) as pdf:
            return getattr(pdf_tags, reader)(pdf)
    except (pdf_tags.DamagedTags, pikepdf.PdfError, pikepdf.PasswordError, TypeError) as error:
        return cause_of(error)


@lru_cache(maxsize=4)
def _file_names_units(path: Path, _stamp: object) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return _names_units(content)


def _names_units(content: bytes | mmap.mmap) -> bool:
    if content.find(b"/UserUnit") >= 0:
        return True
    for packed in PACKED_OBJECTS.finditer(content):
        end = content.find(b"endstream", packed.end())
        try:
            objects = zlib.decompressobj().decompress(content[packed.end() : end], MAX_PACKED_BYTES)
        except zlib.error:  # encrypted
            return True
        if b"/UserUnit" in objects:
            return True
    return False
