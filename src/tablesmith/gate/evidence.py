"""What the gate knows: each model, scored now, on the test pages that none of them has seen."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from tablesmith.boxes import Box, as_box
from tablesmith.cells.text.reading import Ocr
from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.manifest import model_file
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.changes import Changes, find_changes
from tablesmith.evaluation.extraction import open_pages, with_cells
from tablesmith.evaluation.scoring import run_detector, with_characters
from tablesmith.evaluation.unseen import seen_pages
from tablesmith.gate.challenge import Challenge
from tablesmith.labels.grids import Grid
from tablesmith.metrics.counting import ScoredPage

TIMED_PAGES, MIN_TIMED_PAGES = 30, 5
COMPARED_PAGES = 100  # on which the tables that a promotion would change are counted


class JudgedPage(NamedTuple):
    """One test page, as a team's own check sees it. Boxes are in the page's unit."""

    name: str
    source: str
    file: Path  # on disk, for `extract`
    number: int
    truth: list[Box]
    grids: list[Grid | None] | None  # each true table's cells, where they are labelled
    candidate: list[Box]
    incumbent: list[Box] | None  # None if there is no champion, and no base model is compared


class Pairs(NamedTuple):
    """The same pages, as the candidate and as another model found them."""

    candidate: list[ScoredPage]
    other: list[ScoredPage]


@dataclass(frozen=True)
class Evidence:
    """Everything that the gate's checks read."""

    pages: list[ScoredPage]  # the candidate's
    left_out: list[str]
    records: Sequence[DatasetPage] = ()  # of `pages`
    megabytes: float = 0.0
    champion: Pairs | None = None
    base: Pairs | None = None
    slowdown: float | None = None
    samples_against_real: bool = False  # the test pages are samples, but the champion's were real
    former_champion: int | None = None  # a version with the candidate's network that was replaced
    attempt: int = 1  # counts the attempts against the model in use, on these test pages
    base_is_in_use: bool = False  # there is no champion, so the base model would be replaced
    challenge: Challenge | None = None  # the latest between the candidate and that model
    changes: Changes | None = None  # the tables that the two extract differently
    candidate_model: YoloDetector | None = None
    incumbent_model: YoloDetector | None = None  # the champion, or else the base model
    test_pages: Sequence[JudgedPage] = ()

    @property
    def incumbent(self) -> tuple[Pairs | None, str]:
        if self.base_is_in_use:
            return self.base, "the base model"
        return self.champion, "the champion"


def gather_evidence(
    candidate: YoloDetector,
    champion: YoloDetector | None,
    base: YoloDetector | None,
    dataset: Dataset,
    store: PageStore,
    locate: Callable[[Any], Path],
    former_champion: int | None = None,
) -> Evidence:
    """Run the models on the test pages that neither the candidate nor the champion trained on.

    Args:
        candidate: The new model.
        champion: The model to beat, if there is one.
        base: The base model, if it is compared too.
        dataset: Supplies the test pages.
        store: Holds their pixels.
        locate: Finds a page's file on disk.
        former_champion: A replaced version that has the candidate's network.
    """
    test = dataset.split("test")
    seen = seen_pages(test, candidate, store, dataset.pages)
    if champion:
        seen |= seen_pages(test, champion, store, dataset.pages)
    pages = [page for page in test if page.id not in seen]
    models = [model for model in (candidate, champion, base) if model]
    results = [run_detector(model, pages, store) for model in models]
    results[0] = with_characters(results[0], pages, locate)
    scored, *others = with_cells(results, models, pages, locate)
    against_base = None
    if base:
        known = seen_pages(pages, base, store, dataset.pages)
        fair = [index for index, page in enumerate(pages) if page.id not in known]
        against_base = Pairs(*([own[index] for index in fair] for own in (scored, others[-1])))
    size = sum(model_file(candidate.folder, n).stat().st_size for n in candidate.manifest.files)
    timed = pages if len(pages) >= MIN_TIMED_PAGES else dataset.pages  # any page shows the speed
    return Evidence(
        pages=scored,
        records=pages,
        left_out=[page.name for page in test if page.id in seen],
        megabytes=size / 1e6,
        champion=Pairs(scored, others[0]) if champion else None,
        base=against_base,
        slowdown=_slowdown(candidate, champion, timed, store) if champion else None,
        samples_against_real=bool(
            dataset.is_sample and champion and not champion.manifest.samples_only
        ),
        former_champion=former_champion,
        candidate_model=candidate,
        incumbent_model=champion or base,
        test_pages=[
            JudgedPage(
                name=page.name,
                source=page.source,
                file=locate(page.file),
                number=page.number,
                truth=page.tables,
                grids=page.grids,
                candidate=[as_box(box) for box in scored[index].predicted],
                incumbent=[as_box(box) for box in others[0][index].predicted] if others else None,
            )
            for index, page in enumerate(pages)
        ],
        changes=_changes(candidate, champion or base, pages or dataset.pages, locate),
    )


def _changes(
    candidate: YoloDetector,
    incumbent: YoloDetector | None,
    pages: Sequence[DatasetPage],
    locate: Callable[[Any], Path],
) -> Changes | None:
    """OCR would take seconds for each scan, so only the PDFs' own text is compared."""
    chosen = sorted((page for page in pages if page.unit == "pt"), key=lambda page: page.id)
    if not incumbent or not chosen:
        return None
    chosen = chosen[:COMPARED_PAGES]
    opened = (replace(page, source=chosen[n].file) for n, page in open_pages(chosen, locate))
    return find_changes(candidate, incumbent, opened, Ocr("never"))


def _slowdown(
    candidate: YoloDetector, champion: YoloDetector, pages: Sequence[DatasetPage], store: PageStore
) -> float:
    """The median ratio, with the two timed in turns so that a busy machine slows both alike."""

    def seconds(model: YoloDetector, record: DatasetPage) -> float:
        page = store.page(record)
        start = time.perf_counter()
        model.find_tables(page)
        return time.perf_counter() - start

    timed = pages[:: max(1, len(pages) // TIMED_PAGES)]
    return median(seconds(candidate, page) / seconds(champion, page) for page in timed)
