"""Opening PDFs and images as pages. Detection and training both read pages this way."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import IO

from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.pages.images import ImageDocument, image_suffixes
from tablesmith.pages.office import is_office_file, office_suffix, to_pdf
from tablesmith.pages.page import Document, Geometry, Page, Pixels

__all__ = [
    "Document",
    "Geometry",
    "Page",
    "PageRanges",
    "Pixels",
    "find_page_files",
    "has_page_suffix",
    "is_page_file",
    "open_content",
    "open_document",
    "read_stream",
]

# These need a Pillow plug-in. They count as pages, so that one that fails is reported.
PLUGIN_SUFFIXES = {".heic", ".heif", ".hif", ".jxl"}
HEAD_BYTES = 1032  # viewers look for a PDF's header in its first 1,024
MAX_STREAM_BYTES = 2**30


def open_document(path: Path, password: str | None = None) -> Document:
    """Open a PDF or an image. Its content decides which, not its name.

    Args:
        path: The file.
        password: For an encrypted PDF.

    Returns:
        The document, which the caller closes.

    Raises:
        TablesmithError: If the file is missing, empty, damaged, locked or past a size limit.
    """
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError as error:
        raise TablesmithError(f"{path}: {error.strerror}") from error
    return _open(path, head, str(path), password)


def open_content(content: bytes, source: str, password: str | None = None) -> Document:
    """Open a PDF, an image or an office file from memory.

    Args:
        content: The file's bytes.
        source: Its name in results and errors.
        password: For an encrypted PDF.

    Returns:
        The document, which the caller closes.

    Raises:
        TablesmithError: If the content is empty, damaged, locked or past a size limit.
    """
    if office_suffix(content):
        content = to_pdf(content, source)
    return _open(content, content[:HEAD_BYTES], source, password)


def read_stream(stream: IO[bytes], source: str) -> bytes:
    """Read a binary `stream` to its end. `source` is its name in errors.

    Raises:
        TablesmithError: If it holds more than 1 GB.
    """
    content = bytearray()
    while part := stream.read(2**20):
        content += part
        if len(content) > MAX_STREAM_BYTES:
            raise TablesmithError(f"{source}: exceeds the limit of 1 GB; save it as a file")
    return bytes(content)


def _open(content: Path | bytes, head: bytes, source: str, password: str | None) -> Document:
    if not head:
        raise TablesmithError(f"{source}: the file is empty")
    header = re.search(rb"%PDF-\d", head)
    if not header or header.start():
        try:
            return ImageDocument(content, source)  # whose metadata may mention a PDF
        except TablesmithError:
            if not header:
                raise
    from tablesmith.pages.pdf import PdfDocument  # pdfium is slow to load

    return PdfDocument(content, source, password)


def has_page_suffix(name: str) -> bool:
    """Tell whether a name ends like that of a PDF or a readable image."""
    suffix = f".{name.rpartition('.')[2].lower()}"
    return "." in name and (
        suffix == ".pdf" or suffix in PLUGIN_SUFFIXES or suffix in image_suffixes()
    )


def is_page_file(path: Path) -> bool:
    """Tell whether a file opens as pages, or is named as if it should."""
    if has_page_suffix(path.name):
        return True
    try:
        open_document(path).close()
    except TablesmithError:
        return False
    return True


def find_page_files(
    path: Path, office: bool = False, on_error: Callable[[TablesmithError], None] | None = None
) -> list[Path]:
    """List the PDFs and images in a folder, or return the one file that `path` is.

    With `office`, Word, PowerPoint and OpenDocument files count too. `on_error` takes the error of
    each folder that cannot be read.

    Raises:
        TablesmithError: If a folder holds none, or one cannot be read and there is no `on_error`.
    """
    if not path.is_dir():
        return [path]
    found = [f for f in walk(path, on_error) if (office and is_office_file(f)) or is_page_file(f)]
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
        """Return the requested page numbers that the document has.

        Raises:
            TablesmithError: If it has none of them.
        """
        count = len(document)
        spans = (range(first, min(last or count, count) + 1) for first, last in self._ranges)
        numbers = sorted({number for span in spans for number in span})
        if not numbers:
            raise TablesmithError(
                f"{document.source}: ends at page {count}, before the requested pages"
            )
        return numbers
