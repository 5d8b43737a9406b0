"""Detection over many files, in order, past the ones that cannot be read."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from tablesmith.boxes import PageTables
from tablesmith.detectors import Detector
from tablesmith.errors import TablesmithError
from tablesmith.pages import Document, PageRanges, open_document


def detect_files(
    detector: Detector,
    files: Iterable[Path],
    ranges: PageRanges,
    on_error: Callable[[TablesmithError], None],
    on_file: Callable[[], None],
) -> Iterator[tuple[Document, PageTables]]:
    """Each page's result, with its document still open."""
    for file in files:
        try:
            with open_document(file) as document:
                for number in ranges.of(document):
                    try:
                        page = document.page(number)
                    except TablesmithError as error:
                        on_error(error)
                    else:
                        yield document, detector.detect_page(page)
        except TablesmithError as error:
            on_error(error)
        on_file()
