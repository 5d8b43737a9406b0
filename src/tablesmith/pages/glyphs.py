"""How a PDF draws each character: its box, direction, colour, font and clipping."""

import ctypes
import math
import re
from typing import Any, NamedTuple

import pypdfium2 as pdfium
from pypdfium2 import raw

from tablesmith.boxes import Box, as_box

BOLD_NAME = re.compile(rb"(?i)bold|black|heavy|demi|cmbx|-bd")
INVISIBLE_MODES = (raw.FPDF_TEXTRENDERMODE_INVISIBLE, raw.FPDF_TEXTRENDERMODE_CLIP)
MAX_CLIP_SEGMENTS = 6  # a rectangle


class Style(NamedTuple):
    """What all the characters of one text object share."""

    degrees: float  # clockwise
    grey: int  # from 0 to 255, as it would look on white paper
    is_invisible: bool
    is_bold: bool
    font: bytes  # tells fonts apart, and means nothing else
    clip: Box | None


class Glyphs:
    """A page's characters by their index. Boxes are in the page's own space, with y upward."""

    def __init__(self, page: pdfium.PdfPage) -> None:
        self._textpage = page.get_textpage()
        self._handle, self._rect = self._textpage.raw, raw.FS_RECTF()
        self._styles: dict[bytes, Style] = {}
        self._is_bold: dict[bytes, bool] = {}
        count = self._textpage.count_chars()
        self.text: str = self._textpage.get_text_range(errors="replace") if count else ""
        if len(self.text) != count:
            codes = (raw.FPDFText_GetUnicode(self._handle, index) for index in range(count))
            self.text = "".join(chr(min(code, 0x10FFFF)) for code in codes)

    def close(self) -> None:
        """Release pdfium's text page."""
        self._textpage.close()

    def box(self, index: int) -> Box:
        """Return a character's box, which is as high as its font."""
        raw.FPDFText_GetLooseCharBox(self._handle, index, rect := self._rect)
        return rect.left, rect.bottom, rect.right, rect.top

    def ink(self, index: int) -> Box:
        """Return the box around a character's outline."""
        box: Box = self._textpage.get_charbox(index)
        return box

    def is_unmapped(self, index: int) -> bool:
        """Tell whether the font maps this glyph to no Unicode character."""
        return bool(raw.FPDFText_HasUnicodeMapError(self._handle, index) == 1)

    def style(self, index: int) -> Style:
        """Return how a character is drawn. The characters of one text object share one instance."""
        owner = raw.FPDFText_GetTextObject(self._handle, index)
        if (key := bytes(owner)) not in self._styles:
            self._styles[key] = self._read_style(owner, index)
        return self._styles[key]

    def _read_style(self, owner: Any, index: int) -> Style:
        matrix, mode = raw.FS_MATRIX(), raw.FPDFTextObj_GetTextRenderMode(owner)
        raw.FPDFText_GetMatrix(self._handle, index, matrix)
        red, green, blue, alpha = channels = [ctypes.c_uint() for _ in range(4)]
        is_outlined = mode == raw.FPDF_TEXTRENDERMODE_STROKE
        colour = raw.FPDFPageObj_GetStrokeColor if is_outlined else raw.FPDFPageObj_GetFillColor
        opacity = alpha.value / 255 if colour(owner, *channels) else 1
        darkness = 255 - 0.3 * red.value - 0.59 * green.value - 0.11 * blue.value
        font = raw.FPDFTextObj_GetFont(owner)
        if (key := bytes(font)) not in self._is_bold:
            name = ctypes.create_string_buffer(128)
            raw.FPDFFont_GetBaseFontName(font, name, len(name))
            self._is_bold[key] = bool(BOLD_NAME.search(name.value))
        return Style(
            -math.degrees(math.atan2(matrix.b, matrix.a)),
            round(255 - opacity * darkness),
            mode in INVISIBLE_MODES or not opacity,
            self._is_bold[key] or mode == raw.FPDF_TEXTRENDERMODE_FILL_STROKE,
            key,
            _clip_box(owner, matrix),
        )


def _clip_box(owner: Any, on_page: Any) -> Box | None:
    """pdfium keeps a rectangular clip only on the objects that it cuts."""
    clip, boxes = raw.FPDFPageObj_GetClipPath(owner), []
    for path in range(raw.FPDFClipPath_CountPaths(clip)):
        if 0 < (count := raw.FPDFClipPath_CountPathSegments(clip, path)) <= MAX_CLIP_SEGMENTS:
            x, y, points = ctypes.c_float(), ctypes.c_float(), []
            for index in range(count):
                segment = raw.FPDFClipPath_GetPathSegment(clip, path, index)
                raw.FPDFPathSegment_GetPoint(segment, x, y)
                points.append((x.value, y.value))
            xs, ys = zip(*points, strict=True)
            boxes.append((min(xs), min(ys), max(xs), max(ys)))
    own = raw.FS_MATRIX()
    if not boxes or not raw.FPDFPageObj_GetMatrix(owner, own):
        return None
    if not (size := own.a * own.d - own.b * own.c):
        return None
    # Inside a form, the clip is in the form's space. The text's two matrices lead to the page's.
    inverse = pdfium.PdfMatrix(1, 0, 0, 1, -own.e, -own.f).multiply(
        pdfium.PdfMatrix(own.d / size, -own.b / size, -own.c / size, own.a / size)
    )
    left, bottom, right, top = zip(*boxes, strict=True)
    to_page = inverse.multiply(pdfium.PdfMatrix.from_raw(on_page))
    return as_box(to_page.on_rect(max(left), max(bottom), min(right), min(top)))
