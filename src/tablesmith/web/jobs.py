"""The jobs of `serve`'s worker processes. The server itself never opens an uploaded file."""

import base64
import hashlib
import io
import json
import zipfile
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import cv2
import numpy as np

from tablesmith.boxes import PageTables
from tablesmith.cells.extraction import TextOptions
from tablesmith.cells.output.continuing import marked
from tablesmith.cells.output.writing import WriteOptions, write_tables
from tablesmith.cells.text.reading import Ocr
from tablesmith.dataset.identity import page_id
from tablesmith.dataset.splits import suggested_stem
from tablesmith.detectors.given import GivenBoxes
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.evaluation.drift import PageSignals
from tablesmith.labelling.corrections import correction_file
from tablesmith.labels.grids import TableWithGrid, with_grids
from tablesmith.labels.reading import MALFORMED
from tablesmith.pages import Document, Page, PageRanges, Pixels, open_content
from tablesmith.tables import ExtractedPage
from tablesmith.web.edited_tables import editable_json, edited_page

PREVIEW_SIDE, REVIEW_SIDE = 1100, 1800  # pixels


class TooLarge(TablesmithError):
    """The upload has more pages than the server accepts."""


class ModelUnavailable(TablesmithError):
    """The worker cannot load the model, which is no fault of the request."""


@dataclass(frozen=True)
class Upload:
    """An uploaded file, with the request's options."""

    content: bytes
    name: str
    pages: str
    max_pages: int
    extracts: bool
    keeps: bool
    pictures: bool = False
    to: str | None = None
    join: bool = False
    typed: bool = False
    threshold: float | None = None
    given: GivenBoxes | None = None
    ocr: Ocr | None = None
    is_correction: bool = False  # then its pages are kept with the given boxes
    texts: TextOptions | None = None
    repeats_spans: bool = False
    password: str | None = None
    converts: bool = False  # the content is edited tables, and no document


@dataclass
class Answer:
    """A worker's result for one upload."""

    pages: int
    uncertain_pages: int = 0
    body: bytes = b""  # the pages as JSON, or the file that `to` asks for
    kept: dict[str, bytes] = field(default_factory=dict)  # images by their names
    signals: list[PageSignals] = field(default_factory=list)  # at the model's own threshold


@lru_cache(maxsize=2)
def detector(model: Path) -> YoloDetector:
    """Load a model once for each worker, or raise `ModelUnavailable`."""
    try:
        return YoloDetector(model, threads=1)
    except Exception as error:  # ONNX Runtime's own have no common base
        raise ModelUnavailable(cause_of(error)) from error


def self_test(model: Path) -> None:
    """Run the model on a small test image, to show that this worker can."""
    detector(model).propose(255 * np.tri(64, dtype=np.uint8), threshold=1)


def answer(model: Path, upload: Upload) -> Answer:
    """Detect or extract the tables of an upload, and build the response.

    Args:
        model: The model's folder.
        upload: The file and the request's options.

    Raises:
        TablesmithError: If the file cannot be read or has too many pages, or the model does not
            load.
    """
    if upload.converts:
        return _converted(upload)
    found, extras = list[PageTables](), list[dict[str, Any]]()
    with open_content(upload.content, upload.name, upload.password) as document:
        numbers = PageRanges(upload.pages).of(document)
        if len(numbers) > upload.max_pages:
            raise TooLarge(
                f"{upload.name}: {len(numbers)} pages exceed the limit of {upload.max_pages}; "
                f"request fewer, for example with ?pages=1-{upload.max_pages}"
            )
        result, count = Answer(len(numbers)), len(document)
        for page in map(document.page, numbers):
            if upload.given:
                seen, is_uncertain = upload.given.detect_page(page), False
            else:
                tables, is_uncertain = detector(model).with_threshold(upload.threshold).assess(page)
                seen = PageTables(
                    page.source, page.number, page.width, page.height, page.unit, tables
                )
                if upload.threshold is None:
                    result.signals.append(PageSignals(is_uncertain, bool(tables)))
            if upload.extracts:
                found.append(
                    detector(model).read_cells(
                        page, seen, upload.ocr, bool(upload.given), upload.texts
                    )
                )
            else:
                found.append(seen)
            if upload.is_correction and upload.given:
                given = upload.given.by_page.get(("", page.number), [])
                grids = (table.grid for table in given if isinstance(table, TableWithGrid))
                label = replace(seen, tables=with_grids([t.box for t in seen.tables], grids))
                result.kept |= _to_keep(document, page, upload.content, label)
            result.uncertain_pages += is_uncertain
            if is_uncertain and upload.keeps:
                result.kept |= _to_keep(document, page, upload.content)
            picture = jpeg(document.grey(page.number, PREVIEW_SIDE)) if upload.pictures else b""
            extras.append({"picture": base64.b64encode(picture).decode()} if picture else {})
    if upload.texts and upload.texts.editable:  # `/convert` marks them, once they are edited
        pairs = zip(cast(list[ExtractedPage], found), extras, strict=True)
        lines = [editable_json(page) | extra | {"page_count": count} for page, extra in pairs]
        return replace(result, body=json.dumps(lines).encode())
    return replace(result, body=_body(found, extras, upload))


def _converted(upload: Upload) -> Answer:
    try:
        pages: list[PageTables] = [edited_page(line) for line in json.loads(upload.content)]
    except (*MALFORMED, OverflowError, RecursionError) as error:
        raise TablesmithError(f"send a list of pages, as /extract gives them ({error})") from error
    if not pages:
        raise TablesmithError("the list of pages is empty")
    return Answer(0, body=_body(pages, [{}] * len(pages), upload))


def _body(pages: list[PageTables], extras: list[dict[str, Any]], upload: Upload) -> bytes:
    pages = list(marked(pages))
    if upload.to:
        options = WriteOptions(upload.typed, repeats_spans=upload.repeats_spans)
        return _as_file(pages, upload.to, upload.join, options)
    lines = [page.to_json() | extra for page, extra in zip(pages, extras, strict=True)]
    return json.dumps(lines).encode()


def for_review(document: Document, page: Page) -> Pixels:
    """Return the pixels of a `page` of `document`, at the resolution for labelling."""
    return page.detail() if page.detail else document.grey(page.number, REVIEW_SIDE)


def jpeg(grey: Pixels, quality: int = 85) -> bytes:
    """Encode the image `grey` as JPEG, with a `quality` from 0 to 100."""
    return cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


def _to_keep(
    document: Document, page: Page, content: bytes, boxes: PageTables | None = None
) -> dict[str, bytes]:
    """Return the files to save for a page. Their names mark it as a training page."""
    own = page_id(page.pixels)
    key = own if document.is_one_image else hashlib.sha256(content).hexdigest()
    name = f"{suggested_stem(Path('kept'), key[:20], own)}.png"
    pixels = for_review(document, page)
    files = {name: cv2.imencode(".png", pixels)[1].tobytes()}
    return files | correction_file(name, boxes, pixels) if boxes else files


def _as_file(pages: list[PageTables], to: str, join: bool, options: WriteOptions) -> bytes:
    with TemporaryDirectory() as scratch:
        write_tables(pages, to, Path(scratch, "tables"), join, options)
        if not (files := sorted(Path(scratch).iterdir())):
            raise TablesmithError(f"{pages[0].source}: no table was found")
        if to != "csv":
            return files[0].read_bytes()
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, file.name)
        return packed.getvalue()
