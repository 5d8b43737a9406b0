"""What a PDF page draws, object by object: text, pictures, and the rules and fills between them."""

import ctypes
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from tablesmith.boxes import Box, Boxes, as_box, as_boxes

MAX_FORM_DEPTH = 12
MAX_SEGMENTS = 4000  # of one path; more make a picture, not a grid
SLANT = 0.6  # points that a straight rule's ends may be out of line

Mark = tuple[bool, int]  # whether it lies in a form's own stream, and its marked-content id


class Drawn(NamedTuple):
    """One object that a PDF page draws."""

    kind: str  # text, blank (white space), picture, stroke or fill
    box: Box  # in the page's own space, with y upward
    mark: Mark | None
    letters: int = 0
    colour: tuple[int, ...] = ()


def page_objects(page: pdfium.PdfPage) -> list[Drawn]:
    """List the text, pictures, rules and fills that a page draws, in its own coordinates."""
    text = page.get_textpage()
    try:
        letters: dict[int | None, int] = {}
        for index in range(text.count_chars()):
            if not chr(min(raw.FPDFText_GetUnicode(text, index), 0x10FFFF)).isspace():
                owner = _address(raw.FPDFText_GetTextObject(text, index))
                letters[owner] = letters.get(owner, 0) + 1
    finally:
        text.close()
    objects = (raw.FPDFPage_GetObject(page, n) for n in range(raw.FPDFPage_CountObjects(page)))
    return [d for each in objects for d in _drawn(each, pdfium.PdfMatrix(), None, letters, 0)]


def as_shown(boxes: Boxes, page: pdfium.PdfPage) -> Boxes:
    """Convert boxes from the page's coordinates to a viewer's: cropped, rotated, y downward."""
    left, bottom, right, top = page.get_bbox()
    x, y = boxes[:, ::2] - left, top - boxes[:, 1::2]
    width, height = right - left, top - bottom
    for _ in range(page.get_rotation() // 90):
        x, y, width, height = height - y, x, height, width
    return as_boxes(np.stack([x.min(1), y.min(1), x.max(1), y.max(1)], 1))


def _address(pointer: Any) -> int | None:
    return ctypes.cast(pointer, ctypes.c_void_p).value


def _drawn(
    item: Any, outer: Any, mark: Mark | None, letters: dict[int | None, int], depth: int
) -> Iterator[Drawn]:
    kind, own = raw.FPDFPageObj_GetType(item), raw.FPDFPageObj_GetMarkedContentID(item)
    mark = mark or ((depth > 0, own) if own >= 0 else None)
    if kind == raw.FPDF_PAGEOBJ_FORM:
        inner = _matrix(item).multiply(outer)
        for index in range(raw.FPDFFormObj_CountObjects(item) if depth < MAX_FORM_DEPTH else 0):
            yield from _drawn(
                raw.FPDFFormObj_GetObject(item, index), inner, mark, letters, depth + 1
            )
        return
    if kind == raw.FPDF_PAGEOBJ_PATH and (parts := _rules_and_fills(item, outer, mark)) is not None:
        yield from parts
        return
    edges = [ctypes.c_float() for _ in range(4)]
    if raw.FPDFPageObj_GetBounds(item, *edges):
        box = as_box(outer.on_rect(*(edge.value for edge in edges)))
        count = letters.get(_address(item), 0)
        name = "picture" if kind != raw.FPDF_PAGEOBJ_TEXT else "text" if count else "blank"
        yield Drawn(name, box, mark, count)


def _rules_and_fills(path: Any, outer: Any, mark: Mark | None) -> list[Drawn] | None:
    """Return each horizontal or vertical stroke and each fill, as a path may hold many grids.

    Returns None for a path that is a picture.
    """
    count, filled, stroked = raw.FPDFPath_CountSegments(path), ctypes.c_int(), ctypes.c_int()
    if count > MAX_SEGMENTS:
        return None
    raw.FPDFPath_GetDrawMode(path, filled, stroked)
    matrix, x, y = _matrix(path).multiply(outer), ctypes.c_float(), ctypes.c_float()
    outlines: list[list[tuple[float, float]]] = []
    for index in range(count):
        segment = raw.FPDFPath_GetPathSegment(path, index)
        raw.FPDFPathSegment_GetPoint(segment, x, y)
        if not outlines or raw.FPDFPathSegment_GetType(segment) == raw.FPDF_SEGMENT_MOVETO:
            outlines.append([])
        outlines[-1].append(matrix.on_point(x.value, y.value))
    fill = _colour(raw.FPDFPageObj_GetFillColor, path) if filled.value else ()
    stroke = _colour(raw.FPDFPageObj_GetStrokeColor, path) if stroked.value else ()
    parts, askew = [], 0
    for points in outlines:
        xs, ys = zip(*points, strict=True)
        if fill and len(points) > 2:
            parts.append(Drawn("fill", (min(xs), min(ys), max(xs), max(ys)), mark, 0, fill))
        for (x0, y0), (x1, y1) in zip(points, points[1:], strict=False):  # noqa: RUF007
            if min(abs(x1 - x0), abs(y1 - y0)) > SLANT:
                askew += 1
            elif stroke:
                box = (min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))
                parts.append(Drawn("stroke", box, mark, 0, stroke))
    return None if askew > max(0.6 * count, 1) else parts


def _matrix(item: Any) -> Any:
    matrix = raw.FS_MATRIX()
    raw.FPDFPageObj_GetMatrix(item, matrix)
    return pdfium.PdfMatrix.from_raw(matrix)


def _colour(getter: Any, item: Any) -> tuple[int, ...]:
    """Empty for one that is transparent; black for a pattern, which has no one colour."""
    red, green, blue, alpha = channels = [ctypes.c_uint() for _ in range(4)]
    if not getter(item, *channels):
        return 0, 0, 0
    return (red.value, green.value, blue.value) if alpha.value else ()
