"""What runs in a batch's reader processes, which alone open files, and may crash or hang."""

import json
import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from tablesmith.batch.inputs import InputFile, open_input
from tablesmith.cells.extraction import TextOptions
from tablesmith.cells.output.continuing import mark
from tablesmith.cells.text.reading import Ocr
from tablesmith.detectors.manifest import NETWORK
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.system.environment import PDF_PASSWORD
from tablesmith.system.storage import adopt_logins
from tablesmith.tables import ExtractedPage


@dataclass(frozen=True)
class ReaderSettings:
    """What a reader process needs in order to extract a page."""

    model: Path
    threshold: float | None
    ocr: Ocr
    password: str | None
    logins: tuple[tuple[str, str], ...] = ()  # the passwords of URLs
    texts: TextOptions | None = None


class _OpenFile:
    def __init__(self, settings: ReaderSettings, file: InputFile) -> None:
        self.settings = settings
        self.file = file
        self.document = open_input(file)
        self._latest: ExtractedPage | None = None

    def page(self, number: int, looks_back: bool) -> ExtractedPage:
        page = self._alone(number)
        if self._latest and self._latest.page == number - 1:
            page = mark(page, self._latest)
        elif looks_back:
            page = self._in_context(page)
        self._latest = page
        return page

    def _in_context(self, page: ExtractedPage) -> ExtractedPage:
        """Set `continues` on a page's tables, by reading as few earlier pages as that needs."""
        pages = [page]
        while pages[0].page > 1 and any(table.opens_page for table in pages[0].tables):
            try:
                before = self._alone(pages[0].page - 1)
            except TablesmithError:
                break
            continuing = replace(before, tables=[replace(t, continues=True) for t in before.tables])
            is_decided = mark(pages[0], before) == mark(pages[0], continuing)
            pages.insert(0, before)
            if is_decided:
                break
        result = pages[0]
        for following in pages[1:]:
            result = mark(following, result)
        return result

    def _alone(self, number: int) -> ExtractedPage:
        settings = self.settings
        page = self.document.page(number)
        return _detector(settings).extract_page(page, settings.ocr, None, settings.texts)


_open_file: _OpenFile | None = None  # the next job is mostly its next page


def prepare(settings: ReaderSettings) -> None:
    """Set the passwords and load the model, once for each reader process."""
    if settings.password:
        os.environ[PDF_PASSWORD] = settings.password
    adopt_logins(dict(settings.logins))
    _detector(settings)


def count_pages(file: InputFile) -> int:
    """Return the number of pages in a file."""
    with open_input(file) as document:
        return len(document)


def read_page(settings: ReaderSettings, file: InputFile, number: int, looks_back: bool) -> bytes:
    """Extract page `number`, and return `extract`'s JSON line with the model's hashes added."""
    global _open_file
    if _open_file and _open_file.file != file:
        _open_file.document.close()
        _open_file = None
    _open_file = _open_file or _OpenFile(settings, file)
    model = _detector(settings).manifest
    names = {"source": file.source, "model": model.files[NETWORK], "model_digest": model.digest}
    return json.dumps(_open_file.page(number, looks_back).to_json() | names).encode()


@cache
def _detector(settings: ReaderSettings) -> YoloDetector:
    return YoloDetector(settings.model, threads=1).with_threshold(settings.threshold)
