"""A random sample, by document, of the unlabelled pages on which two models differ."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, zip_longest
from pathlib import Path
from random import Random
from urllib.parse import quote, unquote_to_bytes

from pydantic import BaseModel

from tablesmith.boxes import Box
from tablesmith.dataset.identity import is_copy, page_id, perceptual_hash, similar_pairs
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.evaluation.changes import differing
from tablesmith.evaluation.unseen import seen_pages
from tablesmith.labelling.review_queue import Item
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.labels.grids import Grid
from tablesmith.labels.reading import same_tables
from tablesmith.pages import Page, Pixels, open_document
from tablesmith.system.workers import in_processes, processes_for
from tablesmith.terminal import progress

MAX_COMPARED = 3000  # pages; the search ends there, as the models then hardly differ
MAX_COMPARED_PER_DOCUMENT = 100


class Disagreement(BaseModel):
    """A page with both models' boxes, in the page's unit."""

    file: str  # percent-encoded, since a path need not be valid UTF-8
    number: int
    name: str
    content: str  # the file's hash
    id: str
    sketch: str  # its perceptual hash, under the name that datasets store
    document: str
    width: float
    height: float
    unit: str
    candidate: list[Box]
    incumbent: list[Box]
    # Their extracted tables, in a challenge that compares cells.
    candidate_grids: list[Grid] | None = None
    incumbent_grids: list[Grid] | None = None

    @property
    def path(self) -> Path:
        return Path(os.fsdecode(unquote_to_bytes(self.file)))

    def pixels(self) -> Pixels:
        """Decode the page from its file."""
        with open_document(self.path) as document:
            return document.grey(self.number)


@dataclass
class Sample:
    """The sampled pages, and how many pages were compared to find them."""

    pages: list[Disagreement] = field(default_factory=list)
    compared: int = 0
    differing: int = 0
    left_out: int = 0  # pages of documents that the project or either model knows

    @property
    def documents(self) -> int:
        return len({page.document for page in self.pages})


@dataclass
class _Scan:
    pages: list[DatasetPage] = field(default_factory=list)  # all of the document's
    differing: list[Disagreement] = field(default_factory=list)
    compared: int = 0
    is_labelled: bool = False
    error: TablesmithError | None = None


@dataclass
class Sampler:
    """Finds pages on which the candidate and the model in use (the incumbent) differ."""

    candidate: Path
    incumbent: Path
    labelled: LabelledPages
    seed: str
    trained_documents: Collection[str] = ()  # also those that have since left the project
    may_ask: Callable[[Item], bool] = lambda _: True
    compares_cells: bool = False
    is_by_page: bool = False  # each page stands alone, even in a document with labelled pages

    def sample(
        self,
        items: Sequence[Item],
        count: int,
        on_error: Callable[[TablesmithError], None],
        limit: int = MAX_COMPARED,
    ) -> Sample:
        """Draw pages on which the models differ: one from each document before a second from any.

        A document is left out if it holds a page, or a copy of one, that is labelled in the project
        or that either model trained on. So are pages that `serve` kept for being hard.

        Args:
            items: The unlabelled pages.
            count: The largest number of pages to draw.
            on_error: Receives the error of each document that cannot be read.
            limit: The search ends after comparing about this many pages.
        """
        known = {*self.trained_documents, *(page.document for page in self.labelled.pages)}
        by_document = defaultdict(list)
        for item in items:
            if self.is_by_page and not item.only_trains:
                by_document[f"{item.content} {item.number}"].append(item)
            elif item.document not in known and not item.only_trains:
                by_document[item.document].append(item)
        sample = Sample(left_out=len(items) - sum(map(len, by_document.values())))
        documents = [own for _, own in sorted(by_document.items()) if any(map(self.may_ask, own))]
        Random(self.seed).shuffle(documents)
        found: list[list[Disagreement]] = []
        processes = processes_for([item for own in documents for item in own])
        scans = in_processes(self._scan, [(own, count) for own in documents], processes, ahead=1)
        with progress("Looking for pages on which the models differ", count) as advance:
            for own, scan in zip(documents, scans, strict=False):
                if scan.error:
                    on_error(scan.error)
                elif scan.is_labelled or (scan.differing and self._is_known(scan, found)):
                    sample.left_out += len(own)
                else:
                    sample.compared += scan.compared
                    sample.differing += len(scan.differing)
                    if scan.differing:
                        found.append(scan.differing)
                        advance()
                if len(found) == count or sample.compared >= limit:
                    break
        sample.pages = [page for turn in zip_longest(*found) for page in turn if page][:count]
        return sample

    @cached_property
    def _models(self) -> tuple[YoloDetector, YoloDetector]:
        return YoloDetector(self.candidate, threads=1), YoloDetector(self.incumbent, threads=1)

    def _is_known(self, scan: _Scan, found: list[list[Disagreement]]) -> bool:
        """Whether a model trained on one of its pages, or the sample has it under another name."""
        if any(seen_pages(scan.pages, model, None, self.labelled.pages) for model in self._models):
            return True
        earlier = [page for own in found for page in own]
        pairs = similar_pairs([p.sketch for p in scan.differing], [p.sketch for p in earlier])
        return any(is_copy(scan.differing[a].pixels(), earlier[b].pixels()) for a, b, _ in pairs)

    def _scan(self, job: tuple[list[Item], int]) -> _Scan:
        items, count = job
        askable = sorted(filter(self.may_ask, items), key=lambda i: (i.content, i.number))
        Random(f"{self.seed} {items[0].document}").shuffle(askable)
        drawn = askable[:MAX_COMPARED_PER_DOCUMENT]
        scan = _Scan()
        try:
            # The other pages are only checked for copies.
            for item, page in _read([*drawn, *(item for item in items if item not in drawn)]):
                if self.labelled.original_of(page.pixels):
                    return _Scan(is_labelled=True)
                scan.pages.append(record := _record(item, page))
                if item in drawn and len(scan.differing) < count:
                    scan.compared += 1
                    scan.differing += self._compare(item, page, record)
        except TablesmithError as error:
            return _Scan(error=error)
        return scan

    def _compare(self, item: Item, page: Page, record: DatasetPage) -> list[Disagreement]:
        ours, theirs = (model.find_tables(page) for model in self._models)
        grids = [_grids(model, page) if self.compares_cells else None for model in self._models]
        tables = ([list(grid.cells) for grid in own or ()] for own in grids)
        if same_tables(ours, theirs) and not any(differing(*tables)):
            return []
        difference = Disagreement(
            **record.model_dump(include=set(Disagreement.model_fields)),
            name=item.name,
            content=item.content,
            candidate=[table.to_json()["box"] for table in ours],
            incumbent=[table.to_json()["box"] for table in theirs],
            candidate_grids=grids[0],
            incumbent_grids=grids[1],
        )
        return [difference]


def _grids(model: YoloDetector, page: Page) -> list[Grid]:
    grids = [Grid(t.grid, t.header_rows) for t in model.extract_page(page).tables if t.grid]
    return [grid.with_boxes(grid.boxes) for grid in grids]  # rounded, for storing


def _read(items: Sequence[Item]) -> Iterator[tuple[Item, Page]]:
    for file, own in groupby(items, lambda item: item.file):
        with open_document(file) as document:
            yield from ((item, document.page(item.number)) for item in own)


def _record(item: Item, page: Page) -> DatasetPage:
    return DatasetPage(
        id=page_id(page.pixels),
        sketch=perceptual_hash(page.pixels),
        source=item.place.parts[0],
        file=quote(os.fsencode(item.file.absolute())),
        number=item.number,
        document=item.document,
        split="train",
        width=page.width,
        height=page.height,
        unit=page.unit,
        tables=[],
    )
