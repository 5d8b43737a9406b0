"""Pages with their truth and their predictions, ready for any protocol."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, Table, as_boxes
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors import Detector
from tablesmith.errors import TablesmithError
from tablesmith.labels.types import LabelledPage
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.rulings import RuledPage
from tablesmith.pages import open_document
from tablesmith.terminal import progress


def run_detector(
    detector: Detector, pages: Sequence[DatasetPage], store: PageStore
) -> list[ScoredPage]:
    """Run a detector on dataset pages, and pair its boxes with their labels.

    The store holds the pixels that `detect` would decode, so this measures what ships.

    Args:
        detector: The detector to run.
        pages: The labelled pages.
        store: Holds their pixels.
    """
    scored = []
    with progress("Detecting", len(pages)) as advance:
        for page in pages:
            found = detector.find_tables(store.page(page))
            other = None if page.alternative is None else as_boxes(page.alternative)
            scored.append(
                ScoredPage(page.boxes, *_arrays(found), page.document, page.source, other)
            )
            advance()
    return scored


def pair_predictions(
    truth: Sequence[LabelledPage], predictions: Sequence[LabelledPage]
) -> list[ScoredPage]:
    """Pair the pages of `truth` with those of `predictions`, by name.

    The tables of a page without predictions count as missed.
    """
    found = {page.name: page.tables for page in predictions}
    return [
        ScoredPage(
            _arrays(page.tables)[0],
            *_arrays(found.get(page.name, [])),
            document=str(page.file),
            alternative=None if page.alternative is None else _arrays(page.alternative)[0],
        )
        for page in truth
    ]


def pair_lines(
    truth: Sequence[LabelledPage], predictions: Sequence[LabelledPage]
) -> list[RuledPage]:
    """Pair the ruling lines of `truth` with those of `predictions`, by page name.

    Raises:
        TablesmithError: If the truth has no ruling lines.
    """
    if not any(page.lines for page in truth):
        raise TablesmithError(f"{truth[0].file.parent}: ruling lines need PAGE XML with cells")
    found = {page.name: page.lines for page in predictions}
    return [
        RuledPage(p.width, p.height, [t.box for t in p.tables], p.lines, found.get(p.name, ()))
        for p in truth
    ]


def with_characters(
    scored: Sequence[ScoredPage],
    pages: Sequence[DatasetPage | LabelledPage],
    locate: Callable[[Any], Path] = Path,
) -> list[ScoredPage]:
    """Add the characters' positions to the scored pages that come from PDFs.

    Args:
        scored: The pages with their true and predicted boxes.
        pages: The same pages in the same order, which know their files.
        locate: Finds a page's file on disk.
    """
    by_file = defaultdict(list)
    for index, page in enumerate(pages):
        if page.unit == "pt":
            by_file[page.file].append(index)
    result = list(scored)
    for file, indices in by_file.items():
        with open_document(locate(file)) as document:
            for index in indices:
                result[index] = replace(
                    result[index], characters=document.characters(pages[index].number)
                )
    return result


def _arrays(tables: Sequence[Table]) -> tuple[Boxes, NDArray[np.float64]]:
    return as_boxes(table.box for table in tables), np.array([table.score for table in tables])
