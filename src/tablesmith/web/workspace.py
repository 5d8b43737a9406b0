"""What one `review` works on: the project's labelled pages and a folder of unlabelled ones."""

import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.labelling.answers import Answers
from tablesmith.labelling.inbox import Survey, list_documents, survey_files
from tablesmith.labelling.layouts import layout_of
from tablesmith.labelling.review_queue import Item, ReviewQueue
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.pages.office import is_office_file
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.registry.references import find_model
from tablesmith.registry.versions import Registry
from tablesmith.system.pool import Pool
from tablesmith.terminal import say
from tablesmith.web import jobs
from tablesmith.web.review_session import ReviewSession

WORKERS = 2
MAX_LAYOUTS = 200  # labelled pages that a new one is compared with


class Workspace:
    """The state that the routes of one review share."""

    def __init__(
        self,
        project: Project,
        paths: Sequence[Path] | None,
        source: str | None,
        model: str | None = None,
        show_skipped: bool = False,
    ) -> None:
        """Read the project's labels, and list the pages to review.

        Args:
            project: The project that gets the labels.
            paths: The unlabelled documents. If the list is empty, the labelled pages that look
                wrong are reviewed. If it is None, no pages are.
            source: The source that newly labelled pages join.
            model: The model that proposes boxes. By default, the champion at the time.
            show_skipped: Whether pages that were skipped earlier are shown again.

        Raises:
            TablesmithError: If a path does not exist, or a folder holds no document.
        """
        self.project, self.source, self.has_inbox = project, source, bool(paths)
        self.reading = threading.RLock()  # pdfium is not safe in threads
        self.errors: list[TablesmithError] = []
        self._model, self._show_skipped = model, show_skipped
        self._names = list_documents(paths or [])
        self._checks_labels = paths is not None and not paths
        self._answers = Answers(project)
        self._answers.hand_over()
        self._labelled = LabelledPages(project, load_params(project.params).dataset)
        self._labelled_at = 0  # the session's count of saves when they were read
        # LibreOffice takes seconds for each file, so the page opens before those are converted.
        self._unconverted = [file for file in self._names if is_office_file(file)]
        others = [file for file in self._names if not is_office_file(file)]
        self._surveys: dict[Path, Survey] = survey_files(project, others, self._skip_file)
        self.items = self._to_review(self._labelled)
        while self._unconverted and not self.items:
            self.items = self._convert_next(self._labelled)
        self.session: ReviewSession  # set by `open`

    @property
    def readable_files(self) -> int:
        return len(self._surveys)

    def open(self) -> Pool:
        """Start the worker processes, which the caller closes, and the session."""
        model = find_model(self._model, self.project)
        pool = Pool(WORKERS, partial(jobs.detector, model))
        queue = self._queue(self.items, self._labelled)
        self.session = ReviewSession(queue, self._answers, model, pool, self._labelled)
        self.session.labelled_now = self.labelled
        return pool

    def labelled(self) -> LabelledPages:
        """Return the labelled pages, with the answers so far unless a run holds the data."""
        with self.reading:
            saves = self.session.saves
            if saves != self._labelled_at and not self.session.progress()["is_waiting"]:
                self._labelled = LabelledPages(
                    self.project, load_params(self.project.params).dataset
                )
                self._labelled_at = saves
            return self._labelled

    def unlabelled(self) -> list[Item]:
        """Return the input's pages that have no label yet."""
        return self._new_items(self.labelled(), self._surveys)

    def refresh(self) -> None:
        """After a run or a challenge: read the labels again, and go on with the champion."""
        with self.reading:
            self._labelled_at = -1
            labelled = self.labelled()
            queue = self._queue(self._to_review(labelled), labelled)
            self.session.restart(queue, find_model(self._model, self.project), labelled)

    def convert_office_files(self, stopped: threading.Event) -> None:
        """Convert the office files one by one and queue their pages, until `stopped` is set."""
        while self._unconverted and not stopped.wait(0.1):
            if not self.session.is_busy():
                with self.reading:
                    self.session.add(self._convert_next(self._labelled))

    def _convert_next(self, labelled: LabelledPages) -> list[Item]:
        surveys = survey_files(self.project, [self._unconverted.pop(0)], self._skip_file)
        self._surveys |= surveys
        return self._unskipped(self._new_items(labelled, surveys))

    def _new_items(self, labelled: LabelledPages, surveys: dict[Path, Survey]) -> list[Item]:
        return labelled.items_of(self._names, surveys, self.source) if self.source else []

    def _to_review(self, labelled: LabelledPages) -> list[Item]:
        if not self._checks_labels:
            new = self._new_items(labelled, self._surveys)
            return self._unskipped([*labelled.corrected_again(self._surveys), *new])
        suspects = labelled.suspect_labels(YoloDetector(find_model(self._model, self.project)))
        return self._unskipped([i for i in suspects if self.source in (None, i.place.parts[0])])

    def _unskipped(self, items: list[Item]) -> list[Item]:
        skipped = {} if self._show_skipped else self._answers.skipped
        return [item for item in items if item.number not in skipped.get(item.content, ())]

    def _queue(self, items: list[Item], labelled: LabelledPages) -> ReviewQueue:
        queue = ReviewQueue(items, labelled.pages, load_params(self.project.params).gate)
        queue.done_before = labelled.answered_pages(self.source)
        own = [p for p in labelled.pages if p.split != "test" and self.source in (None, p.source)]
        used = set(map(_label_of, self._latest_training_data()))
        queue.untrained = sum(_label_of(page) not in used for page in own)
        for record in own[:MAX_LAYOUTS] if items else ():
            page = labelled.store.page(record)
            queue.layouts.append(layout_of(page.pixels, page.to_pixels(record.boxes)))
        return queue

    def _latest_training_data(self) -> list[DatasetPage]:
        registry = Registry(self.project.registry)
        for version in registry.versions()[::-1]:
            if not version.pruned and not registry.damaged_files(version, "dataset.json"):
                return Dataset.load(registry.path(version) / "dataset.json").pages
        return []

    def _skip_file(self, error: TablesmithError) -> None:
        self.errors.append(error)
        say(f"Skipped: {error}")


def _label_of(page: DatasetPage) -> tuple[object, ...]:
    return page.id, *page.tables, *(page.grids or ())
