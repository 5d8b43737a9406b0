"""A file becomes upright pages. Detection and training both read through here."""

import re
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.pages.images import ImageDocument, image_suffixes
from tablesmith.pages.page import Document, Geometry, Page, Pixels

__all__ = [
    "Document",
    "Geometry",
    "Page",
    "PageRanges",
    "Pixels",
    "find_page_files",
    "is_page_file",
    "open_document",
]

# Pages that need a Pillow plug-in: naming them beats passing over them in silence.
PLUGIN_SUFFIXES = {".heic", ".heif", ".jxl"}


def open_document(path: Path) -> Document:
    """Open a PDF or an image, known by its content."""
    try:
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise TablesmithError(f"{path}: {error.strerror}") from error
    if not head:
        raise TablesmithError(f"{path}: the file is empty")
    if re.search(rb"(^|[\s\xbf])%PDF-\d", head):
        from tablesmith.pages.pdf import PdfDocument  # pdfium is slow to load

        return PdfDocument(path)
    return ImageDocument(path)


def is_page_file(path: Path) -> bool:
    """True for what opens as pages, and for what is named so, whose fault must be reported."""
    if path.suffix.lower() in {".pdf", *PLUGIN_SUFFIXES, *image_suffixes()}:
        return True
    try:
        open_document(path).close()
    except TablesmithError:
        return False
    return True


def find_page_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = [file for file in walk(path) if is_page_file(file)]
    if not found:
        raise TablesmithError(f"{path}: holds no images or PDFs")
    return found


class PageRanges:
    """A choice of pages such as `2-5,8,11-`."""

    def __init__(self, text: str = "1-") -> None:
        self._ranges: list[tuple[int, int | None]] = []
        for part in text.split(","):
            match = re.fullmatch(r"(\d{1,9})([-–](\d{1,9})?)?", part.replace(" ", ""))
            first = int(match[1]) if match else 0
            last = int(match[3]) if match and match[3] else None if match and match[2] else first
            if first < 1 or (last is not None and last < first):
                raise TablesmithError(f"pages {text!r}: write them like 2-5,8,11-, counted from 1")
            self._ranges.append((first, last))

    def of(self, document: Document) -> list[int]:
        count = len(document)
        spans = (range(first, min(last or count, count) + 1) for first, last in self._ranges)
        numbers = sorted({number for span in spans for number in span})
        if not numbers:
            raise TablesmithError(
                f"{document.source}: ends at page {count}, before those asked for"
            )
        return numbers
