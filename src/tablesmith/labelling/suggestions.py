"""Which unlabelled pages are most worth labelling: those the model most likely gets wrong."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from tablesmith.boxes import Boxes, Table, as_boxes, iou
from tablesmith.dataset.documents import Named, document_keys
from tablesmith.dataset.identity import is_copy, page_id, perceptual_hash, similar_pairs
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.splits import suggested_stem
from tablesmith.dataset.store import PageStore
from tablesmith.detectors import Detector
from tablesmith.detectors.decoding import LOWEST_SCORE
from tablesmith.detectors.uncertainty import uncertainty_of
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash
from tablesmith.labels.types import LabelledPage
from tablesmith.pages import Page, Pixels, open_document
from tablesmith.project.params import DatasetParams, Reading

DISAGREEMENT_WEIGHT = 0.25

Known = TypeVar("Known", bound="DatasetPage | Suggestion")


@dataclass(frozen=True)
class Suggestion:
    """An unlabelled page, with the two measures of how likely the model is to be wrong on it."""

    page: LabelledPage  # with the model's boxes
    stem: str  # for its exported image
    uncertainty: float
    disagreement: float
    id: str
    perceptual_hash: str
    content: str = ""  # its file's hash, or an image's id

    @property
    def priority(self) -> float:
        return self.uncertainty + DISAGREEMENT_WEIGHT * self.disagreement


def page_uncertainty(model: YoloDetector, page: Page) -> float:
    """Return how uncertain `model` is about `page`, from 0 to 1."""
    scores = np.concatenate([look.scores for look in model.look(page, LOWEST_SCORE)])
    return uncertainty_of(scores, model.manifest.postprocessing.score_threshold)


def disagreement(first: Boxes, second: Boxes) -> float:
    """Return 1 minus the mean IoU of each box with its best match from the other detector."""
    overlaps = iou(first, second)
    best = np.concatenate([overlaps.max(0, initial=0), overlaps.max(1, initial=0)])
    return float(1 - best.mean()) if len(best) else 0.0


@dataclass(frozen=True)
class Suggester:
    """Ranks unlabelled pages by the model's uncertainty and by a second detector's opinion."""

    model: YoloDetector
    second_opinion: Detector
    known: Sequence[DatasetPage]  # the project's labelled pages
    store: PageStore
    page_suffix: str
    sources: Sequence[tuple[Sequence[Named], Reading]] = ()  # the names of the project's pages
    names: Mapping[Path, Path] = field(default_factory=dict)  # of the files that are assessed

    def assess(self, file: Path, on_error: Callable[[TablesmithError], None]) -> list[Suggestion]:
        """Rate each page of `file`. An error in reading it goes to `on_error`."""
        suggestions = []
        try:
            with open_document(file) as document:
                digest = "" if document.is_one_image else file_hash(file)
                for page in map(document.page, range(1, len(document) + 1)):
                    suggestions.append(
                        self._assess_page(file, page, digest or page_id(page.pixels))
                    )
        except TablesmithError as error:
            on_error(error)
        return suggestions

    def choose(self, suggestions: Iterable[Suggestion], count: int) -> list[Suggestion]:
        """Return the `count` best of the `suggestions`, without duplicates or labelled pages."""
        ranked = sorted(
            self._in_documents(list(suggestions)), key=lambda suggestion: -suggestion.priority
        )
        taken: list[DatasetPage | Suggestion] = list(self.known)
        chosen: list[Suggestion] = []
        for suggestion in ranked:
            if len(chosen) == count:
                break
            if not self._repeated(suggestion, taken):
                chosen.append(suggestion)
                taken.append(suggestion)
        return chosen

    def _in_documents(self, suggestions: list[Suggestion]) -> Iterator[Suggestion]:
        """Name each suggestion after its document, and leave out those of held-out documents."""
        params = DatasetParams(page_suffix=self.page_suffix)
        names = [
            Named(self.names.get(s.page.file, Path(s.page.file.name)), s.content, math.inf)
            for s in suggestions
        ]
        keys = document_keys(names, params)
        # What each of those documents is called in the dataset: by a name, or by a page's copy.
        known: dict[str, set[str]] = defaultdict(set)
        for own, reading in self.sources:
            theirs = [name._replace(arrived=min(name.arrived, sys.maxsize)) for name in own]
            joint = document_keys([*theirs, *names], params, reading)
            old = set(joint[: len(own)])
            for key, other in zip(keys, joint[len(own) :], strict=True):
                known[key] |= {other} & old
        for key, suggestion in zip(keys, suggestions, strict=True):
            known[key] |= {page.document for page in self._repeated(suggestion, self.known)}
        held_out = {page.document for page in self.known if page.split != "train"}
        for key, suggestion in zip(keys, suggestions, strict=True):
            # Training on one page of a held-out document would inflate the score on the others.
            if not held_out & {key, *known[key]}:
                document = min(known[key], default=key)
                yield replace(
                    suggestion, stem=suggested_stem(suggestion.page.file, document, suggestion.id)
                )

    def _assess_page(self, file: Path, page: Page, content: str) -> Suggestion:
        tables = self.model.find_tables(page)
        opinions: list[list[Table]] = [tables, self.second_opinion.find_tables(page)]
        size = (page.width, page.height, page.unit)
        return Suggestion(
            LabelledPage(file, page.number, *size, tables, is_prediction=True),
            file.stem,
            page_uncertainty(self.model, page),
            disagreement(*(as_boxes(table.box for table in found) for found in opinions)),
            page_id(page.pixels),
            perceptual_hash(page.pixels),
            content,
        )

    def _repeated(self, suggestion: Suggestion, others: Sequence[Known]) -> list[Known]:
        def pixels(page: DatasetPage | Suggestion) -> Pixels:
            if isinstance(page, DatasetPage):
                return self.store.pixels(page.id)
            with open_document(page.page.file) as document:
                return document.grey(page.page.number)

        pairs = similar_pairs(
            [suggestion.perceptual_hash], [other.perceptual_hash for other in others]
        )
        return [others[i] for _, i, _ in pairs if is_copy(pixels(suggestion), pixels(others[i]))]
