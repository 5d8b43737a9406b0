"""The text in a PDF page's filled form fields and typed notes, which is no part of its content."""

import ctypes
from collections.abc import Iterator
from typing import Any

import pypdfium2 as pdfium
from pypdfium2 import raw

from tablesmith.boxes import Box

TEXT_FIELDS = (raw.FPDF_FORMFIELD_TEXTFIELD, raw.FPDF_FORMFIELD_COMBOBOX)
TICKED_FIELDS = (raw.FPDF_FORMFIELD_CHECKBOX, raw.FPDF_FORMFIELD_RADIOBUTTON)
NOT_SHOWN = raw.FPDF_ANNOT_FLAG_HIDDEN | raw.FPDF_ANNOT_FLAG_NOVIEW
PASSWORD = 1 << 13  # a text field's flag
LINE_HEIGHT, LETTER_WIDTH = 11.0, 5.0  # points; a field does not tell where its text ends


def field_texts(page: pdfium.PdfPage) -> Iterator[tuple[Box, str]]:
    """Yield each field's or note's estimated box, in the page's own coordinates, and its text."""
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation, rect = raw.FPDFPage_GetAnnot(page, index), raw.FS_RECTF()
        try:
            text = " ".join(_shown_text(annotation, page.pdf.formenv).split())
            if text and raw.FPDFAnnot_GetRect(annotation, rect):
                (left, right), middle = (
                    sorted((rect.left, rect.right)),
                    (rect.top + rect.bottom) / 2,
                )
                half = min(LINE_HEIGHT, abs(rect.top - rect.bottom)) / 2
                end = max(left + 3, min(right - 2, left + 2 + LETTER_WIDTH * len(text)))
                yield (left + 2, middle - half, end, middle + half), text
        finally:
            raw.FPDFPage_CloseAnnot(annotation)


def _shown_text(annotation: Any, form: Any) -> str:
    kind = raw.FPDFAnnot_GetSubtype(annotation)
    if raw.FPDFAnnot_GetFlags(annotation) & NOT_SHOWN:
        return ""
    if kind == raw.FPDF_ANNOT_FREETEXT:
        return _string(raw.FPDFAnnot_GetStringValue, annotation, b"Contents")
    if kind != raw.FPDF_ANNOT_WIDGET or not form:
        return ""
    field = raw.FPDFAnnot_GetFormFieldType(form, annotation)
    if field in TICKED_FIELDS:
        return "☒" if raw.FPDFAnnot_IsChecked(form, annotation) else ""
    if field not in TEXT_FIELDS or raw.FPDFAnnot_GetFormFieldFlags(form, annotation) & PASSWORD:
        return ""
    return _string(raw.FPDFAnnot_GetFormFieldValue, form, annotation)


def _string(getter: Any, *arguments: Any) -> str:
    size = getter(*arguments, None, 0)
    buffer = (ctypes.c_ushort * (size // 2 + 1))()
    getter(*arguments, buffer, size)
    return bytes(buffer).decode("utf-16-le", "replace").rstrip("\0")
