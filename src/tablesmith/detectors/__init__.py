"""Detectors share one interface: a page in, tables out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
from PIL import Image

from tablesmith.boxes import PageTables, Table
from tablesmith.errors import TablesmithError
from tablesmith.pages import Document, Page, PageRanges, Pixels, find_page_files, open_document
from tablesmith.pages.images import ImageDocument

Source = str | PathLike[str] | Pixels | Image.Image


class Detector(ABC):
    @abstractmethod
    def find_tables(self, page: Page) -> list[Table]:
        """The page's tables in its own units, from top to bottom."""

    def detect(self, source: Source, pages: str = "1-") -> list[PageTables]:
        """A result for each page of a file, a folder, a PIL image, or a grey or RGB array."""
        ranges, results = PageRanges(pages), []
        for document in _documents(source):
            with document:
                results += [self.detect_page(document.page(n)) for n in ranges.of(document)]
        return results

    def detect_page(self, page: Page) -> PageTables:
        tables = self.find_tables(page)
        return PageTables(page.source, page.number, page.width, page.height, page.unit, tables)


def _documents(source: Source) -> Iterator[Document]:
    if isinstance(source, np.ndarray):
        yield ImageDocument(_array_image(source))
    elif isinstance(source, Image.Image):
        yield ImageDocument(source)
    else:
        yield from map(open_document, find_page_files(Path(source)))


def _array_image(array: Pixels) -> Image.Image:
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[..., 0]
    if array.ndim == 3 and array.shape[2] in (3, 4) and array.dtype != np.uint8:
        array = array[..., :3] @ np.array([0.299, 0.587, 0.114]) * (1 - 1e-6)
    if not array.size or (array.ndim != 2 and array.shape[2:] not in ((3,), (4,))):
        raise TablesmithError(f"an array of shape {array.shape} is no grey, RGB or RGBA image")
    return Image.fromarray(array if array.dtype == np.uint8 else array.astype(np.float32))
