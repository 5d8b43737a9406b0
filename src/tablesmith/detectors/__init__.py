"""Detectors share one interface: a page in, tables out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from importlib import import_module
from io import TextIOBase
from os import PathLike
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image

from tablesmith.boxes import PageTables, Table
from tablesmith.errors import TablesmithError
from tablesmith.pages import (
    Document,
    Page,
    PageRanges,
    Pixels,
    find_page_files,
    open_content,
    open_document,
    read_stream,
)
from tablesmith.pages.images import ImageDocument
from tablesmith.pages.office import is_office_file, to_pdf

Source = str | PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | Pixels | Image.Image


class Detector(ABC):
    reads_office_files = False  # those in a folder; one that is named is always read

    @abstractmethod
    def find_tables(self, page: Page) -> list[Table]:
        """The page's tables in its own units, from top to bottom."""

    def detect(
        self, source: Source, pages: str = "1-", password: str | None = None
    ) -> list[PageTables]:
        """A result for each page of a file, a folder, bytes, a binary file, or an image.

        An image is PIL's, or a grey or RGB array.
        """
        return [self.detect_page(page) for page in self._pages(source, pages, password)]

    def extract(
        self, source: Source, pages: str = "1-", password: str | None = None
    ) -> list[PageTables]:
        """The same, and each table is an `ExtractedTable`, with its `grid` and `rows()`."""
        # By name, as cells build on detectors.
        with_grids = import_module("tablesmith.cells.extraction").with_grids
        found = (
            with_grids(page, self.detect_page(page))
            for page in self._pages(source, pages, password)
        )
        return list(import_module("tablesmith.cells.continuing").marked(found))

    def _pages(self, source: Source, pages: str, password: str | None) -> Iterator[Page]:
        ranges = PageRanges(pages)
        for document in _documents(source, password, self.reads_office_files):
            with document:
                yield from map(document.page, ranges.of(document))

    def detect_page(self, page: Page) -> PageTables:
        tables = self.find_tables(page)
        return PageTables(page.source, page.number, page.width, page.height, page.unit, tables)


def _documents(source: Source, password: str | None, office: bool) -> Iterator[Document]:
    if isinstance(source, np.ndarray):
        yield ImageDocument(_array_image(source))
    elif isinstance(source, Image.Image):
        yield ImageDocument(source)
    elif isinstance(source, bytes | bytearray | memoryview):
        yield open_content(bytes(source), "<bytes>", password)
    elif isinstance(source, str | PathLike):
        for file in find_page_files(Path(source), office):
            if is_office_file(file) and file.is_file():
                yield open_content(to_pdf(file.read_bytes(), str(file)), str(file))
            else:
                yield open_document(file, password)
    else:
        name = name if isinstance(name := getattr(source, "name", None), str) else "<bytes>"
        if isinstance(source, TextIOBase):
            raise TablesmithError(f"{name}: open it in binary mode, 'rb'")
        yield open_content(read_stream(source, name), name, password)


def _array_image(array: Pixels) -> Image.Image:
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[..., 0]
    if array.ndim == 3 and array.shape[2] in (3, 4) and array.dtype != np.uint8:
        array = array[..., :3] @ np.array([0.299, 0.587, 0.114]) * (1 - 1e-6)
    if not array.size or (array.ndim != 2 and array.shape[2:] not in ((3,), (4,))):
        raise TablesmithError(f"an array of shape {array.shape} is no grey, RGB or RGBA image")
    return Image.fromarray(array if array.dtype == np.uint8 else array.astype(np.float32))
