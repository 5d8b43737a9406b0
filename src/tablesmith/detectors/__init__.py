"""Detectors share one interface: a page in, tables out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from io import TextIOBase
from os import PathLike
from pathlib import Path
from typing import IO, Literal, TypeGuard

import numpy as np
from PIL import Image

from tablesmith.boxes import PageTables, Table, in_reading_order
from tablesmith.cells.extraction import TextOptions, with_grids
from tablesmith.cells.output.continuing import marked
from tablesmith.cells.structure.readers import CellReader, NetworkReader
from tablesmith.cells.text.reading import Ocr
from tablesmith.detectors.given import GivenBoxes
from tablesmith.detectors.manifest import BASE_MODEL, STRUCTURE
from tablesmith.errors import TablesmithError
from tablesmith.notation import DecimalMark, Notation, Parentheses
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
from tablesmith.system.workers import own_threads
from tablesmith.tables import ExtractedPage

Source = str | PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | Pixels | Image.Image
PageChoice = str | int | Iterable[int]


class Detector(ABC):
    """Finds the tables on pages, and reads their cells. `tablesmith.load` returns one."""

    reads_office_files = False  # those in a folder; one that is named is always read

    @property
    def reader(self) -> CellReader:
        """What reads the cells. A method without a model uses the newest base model's network."""
        return _base_reader(own_threads())

    @abstractmethod
    def find_tables(self, page: Page) -> list[Table]:
        """Return the page's tables in its own unit, from top to bottom."""

    def with_threshold(self, threshold: float | None) -> "Detector":
        """Return the same detector with another score threshold. None changes nothing.

        Raises:
            TablesmithError: If this detector has no threshold.
        """
        if threshold is not None:
            raise TablesmithError("only the method yolo has a score threshold")
        return self

    def detect(
        self,
        source: Source | Iterable[Source],
        pages: PageChoice = "1-",
        password: str | None = None,
        *,
        threshold: float | None = None,
    ) -> list[PageTables]:
        """Find the tables on each page.

        Args:
            source: A file, a folder, bytes, a binary file, a PIL image, a grey or RGB array, or
                a list of those.
            pages: A page number, several, or ranges such as "2-5,8,11-". They count from 1.
            password: For locked PDFs.
            threshold: The minimum score of a table. By default, the model's own.

        Returns:
            One result for each page, in order.

        Raises:
            TablesmithError: If a file cannot be read, or an argument is not valid.
        """
        detector = self.with_threshold(threshold)
        return [detector.detect_page(page) for page in self._pages(source, pages, password)]

    def extract(
        self,
        source: Source | Iterable[Source],
        pages: PageChoice = "1-",
        password: str | None = None,
        *,
        threshold: float | None = None,
        area: Sequence[float] | Sequence[Sequence[float]] | None = None,
        boxes: str | PathLike[str] | Iterable[PageTables] | None = None,
        ocr: Literal["auto", "always", "never"] = "auto",
        ocr_model: str | PathLike[str] | None = None,
        decimal_mark: DecimalMark = "auto",
        parentheses: Parentheses = "auto",
        line_breaks: bool = False,
    ) -> list[ExtractedPage]:
        """Find the tables on each page, and read their cells.

        Args:
            source: A file, a folder, bytes, a binary file, a PIL image, a grey or RGB array, or a
                list of those.
            pages: A page number, several, or ranges such as "2-5,8,11-". They count from 1.
            password: For locked PDFs.
            threshold: The minimum score of a table. By default, the model's own.
            area: A box (x0, y0, x1, y1), or several, to read on each page without detecting.
            boxes: A label file or folder, or the result of `detect`, whose boxes are read.
            ocr: When to use OCR. `auto` uses it where the file has no usable text.
            ocr_model: A RapidOCR recognition model, for a script that the bundled one cannot read.
            decimal_mark: Of the numbers. `auto` decides from the table and its document.
            parentheses: What a number in parentheses means. `auto` decides in the same way.
            line_breaks: Whether a cell's text keeps its line breaks.

        Returns:
            One result for each page, in order.

        Raises:
            TablesmithError: If a file cannot be read, or an argument is not valid.
        """
        options = Ocr(ocr, Path(ocr_model) if ocr_model else None)
        texts = TextOptions(Notation(decimal_mark, parentheses), line_breaks)
        sources = _listed(source)
        paths = [Path(each) for each in sources if isinstance(each, str | PathLike)]
        given = GivenBoxes.of(area, boxes, paths)
        detector = self if given else self.with_threshold(threshold)
        chosen = self._pages(sources, pages, password)
        return list(marked(detector.extract_page(page, options, given, texts) for page in chosen))

    def extract_page(
        self,
        page: Page,
        ocr: Ocr | None = None,
        given: GivenBoxes | None = None,
        text_options: TextOptions | None = None,
    ) -> ExtractedPage:
        """Find one decoded page's tables, or take the `given` boxes, and read their cells."""
        return self.read_cells(
            page, (given or self).detect_page(page), ocr, given is not None, text_options
        )

    def read_cells(
        self,
        page: Page,
        found: PageTables,
        ocr: Ocr | None = None,
        keeps_boxes: bool = False,
        text_options: TextOptions | None = None,
    ) -> ExtractedPage:
        """Read the cells of the tables `found` on a page, with this model's cell reader.

        Args:
            page: It must come from a document that is still open.
            found: The page's tables.
            ocr: When and how to use OCR. By default it is used where the file's own text fails.
            keeps_boxes: The boxes are the user's, so their contents do not correct them.
            text_options: How the cells' texts are given, and read as numbers.

        Raises:
            TablesmithError: If a table is past a limit, or needs OCR that is not installed.
        """
        return with_grids(page, found, ocr, keeps_boxes, self.reader, text_options)

    def _pages(
        self, source: Source | Iterable[Source], pages: PageChoice, password: str | None
    ) -> Iterator[Page]:
        if not isinstance(pages, str):
            pages = ",".join(map(str, pages if isinstance(pages, Iterable) else [pages]))
        ranges = PageRanges(pages)
        for each in _listed(source):
            for document in _documents(each, password, self.reads_office_files):
                with document:
                    yield from map(document.page, ranges.of(document))

    def detect_page(self, page: Page) -> PageTables:
        """Return one decoded page's tables, together with its source, number and size."""
        tables = in_reading_order(self.find_tables(page))
        return PageTables(page.source, page.number, page.width, page.height, page.unit, tables)


@cache
def _base_reader(threads: int) -> CellReader:
    return NetworkReader.open(BASE_MODEL / STRUCTURE, threads)


def _listed(source: Source | Iterable[Source]) -> list[Source]:
    def is_one(value: object) -> TypeGuard[Source]:
        kinds = (str, PathLike, bytes, bytearray, memoryview, np.ndarray, Image.Image)
        return isinstance(value, kinds) or hasattr(value, "read")

    several: list[object] = (
        [*source] if isinstance(source, Iterable) and not is_one(source) else [source]
    )
    for each in several:
        if not is_one(each):
            raise TablesmithError(
                f"cannot read a {type(each).__name__}; give a path, bytes or an image"
            )
    return [each for each in several if is_one(each)]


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
        raise TablesmithError(f"an array of shape {array.shape} is not a grey, RGB or RGBA image")
    return Image.fromarray(array if array.dtype == np.uint8 else array.astype(np.float32))
