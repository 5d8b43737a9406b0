"""Which page a person labels next: training pages first, and a random test set on request."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from tablesmith.boxes import Box
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.files import json_hash
from tablesmith.labelling.layouts import Layout, novelty
from tablesmith.labels.grids import Grid
from tablesmith.labels.layout import Split
from tablesmith.project.params import GateParams

TRAINING_PAGES = 15  # new ones for each run; the learning curve is in docs/training.md
TEST_PAGES, TEST_DOCUMENTS = 20, 5  # unless the gate asks for more
MAX_RESERVED_DOCUMENTS = 60
# What makes a page worth training on, beside the model's uncertainty, which runs from 0 to 1.
NOVELTY_WEIGHT, TABLE_WEIGHT, SAME_DOCUMENT_PENALTY = 1.0, 1.0, 0.1
SEES_A_TABLE = 0.1  # the least uncertainty of a page on which the model considers any box


@dataclass(eq=False)
class Item:
    """One page in the review queue."""

    file: Path
    number: int
    name: str  # as it is shown
    content: str  # its file's hash
    document: str
    place: Path  # of its file below `data/raw`; `ReviewQueue.take` puts in the split's folder
    only_trains: bool = False
    purpose: Split | Literal["correct"] | None = None
    uncertainty: float = -1  # the model's, from 0 to 1; negative until the page has been assessed
    reason: str = ""
    boxes: list[Box] = field(default_factory=list)  # of a page that is labelled already
    layout: Layout | None = None  # known once the page has been assessed
    grids: list[Grid] = field(default_factory=list)  # the labelled cells that go with `boxes`

    @property
    def key(self) -> str:
        """Names the page by its content, so it means the same page after a restart."""
        return _hashed(f"{self.content} {self.number}")[:32]


class ReviewQueue:
    """Chooses the next page to label. One that is being shown counts as labelled already.

    Up to half of the documents, chosen by hash, are kept out of training for as long as others are
    left. A challenge or a test set needs documents that no model has trained on.
    """

    def __init__(
        self, items: Sequence[Item], known: Sequence[DatasetPage], gate: GateParams
    ) -> None:
        """Create the queue.

        Args:
            items: The pages that may be shown.
            known: The project's labelled pages.
            gate: The gate's settings, which decide the size of a test set.
        """
        self.wants_test = False
        self.wants_cells = False  # then the pages with the most doubtful tables come first
        self.done_before = 0  # pages that earlier reviews have labelled
        self.untrained = 0  # labelled pages that no run has used yet
        self.layouts: list[Layout] = []  # of labelled pages, which new ones should differ from
        self._known, self._gate = list(known), gate
        self._known_splits: dict[str, Split] = {page.document: page.split for page in known}
        self._left: list[Item] = []
        self._taken: dict[Item, int | None] = {}  # with its number of tables, once it is answered
        self._documents: set[str] = set()
        self._from_reserve: set[str] = set()  # reserved documents that training had to take
        self._source_test_pages = 0
        self.add(items)

    def add(self, items: Iterable[Item]) -> None:
        """Add pages to the queue."""
        # Sorted by hash, the order is independent of names and of the model, and is repeatable.
        self._left = sorted([*self._left, *items], key=_random_rank)
        everything = [*self._left, *self._taken]
        sources = {item.place.parts[0] for item in everything}
        own = [page for page in self._known if page.source in sources]
        self._documents = {page.document for page in own}
        self._documents |= {item.document for item in everything if not item.only_trains}
        can_spare = len(self._documents) >= 2 * TEST_DOCUMENTS
        can_spare &= len(own) + len(everything) >= 2 * self._gate.min_source_pages
        tested = sum(page.split == "test" for page in own)
        self._source_test_pages = (self._gate.min_source_pages - tested) * can_spare

    def take(self) -> Item | None:
        """Remove and return the next page to label, with its split decided.

        Returns None at the end.
        """
        item = next((item for item in self._left if item.purpose), None)
        if item is None:
            item = self._for_test() if self.wants_test else None
            split: Split = "test" if item else "train"
            if item := item or self._for_training():
                source, *rest = item.place.parts
                item.purpose, item.place = split, Path(source, split, *rest)
        if item:
            self._left.remove(item)
            self._taken[item] = None
        return item

    def take_by_key(self, key: str) -> Item | None:
        """Do what `take` does for the page with this `key`, which a browser still shows."""
        item = next((item for item in self._left if item.key == key), None)
        if item and not item.purpose:
            source, *rest = item.place.parts
            is_held_out = self._splits().get(item.document) == "test"
            item.purpose = "test" if is_held_out else "train"
            item.place = Path(source, item.purpose, *rest)
        if item:
            self._left.remove(item)
            self._taken[item] = None
        return item

    def settle(self, item: Item, tables: int | None) -> None:
        """Record how many `tables` the answer for `item` has. None means that it was skipped."""
        if tables is None:
            self._taken.pop(item, None)
        else:
            self._taken[item] = tables

    def put_back(self, item: Item) -> None:
        """Return a page that was shown but not answered."""
        self._taken.pop(item, None)
        self._from_reserve.discard(item.document)
        if item.purpose != "correct":
            source, _, *rest = item.place.parts
            item.purpose, item.place = None, Path(source, *rest)
        self._left = sorted([*self._left, item], key=_random_rank)

    def same_document(self, item: Item, original: DatasetPage) -> None:
        """Put the document of `item` in the split of `original`, of which it is a copy."""
        self._known_splits.setdefault(item.document, original.split)

    def to_assess(self) -> list[Item]:
        """Return the unassessed pages that may be trained on, with documents taking turns."""
        seen = Counter[str]()
        turns = {}
        for item in self._trainable()[0]:
            turns[item] = seen[item.document]
            seen[item.document] += 1
        return sorted((item for item in turns if item.uncertainty < 0), key=turns.__getitem__)

    def progress(self) -> dict[str, int]:
        """Return the counts for the progress bar.

        `useful` counts the training pages that are still worth labelling before the next run, and
        `needed` the pages that the test set lacks.
        """
        done = {item: tables for item, tables in self._taken.items() if tables is not None}
        training = [tables for item, tables in done.items() if item.purpose == "train"]
        waiting = [item for item in self._taken if item not in done]
        preferred, reserved = self._trainable()
        available = len(preferred) + sum(
            item.purpose == "train" and item.document not in self._from_reserve for item in waiting
        )
        available -= sum(item.document in self._from_reserve for item in preferred)
        corrections = sum(bool(item.purpose) for item in self._left)
        has_table = any(page.tables for page in self._known if page.split != "test")
        return {
            "done": self.done_before + len(done),
            "left": len(preferred) + len(reserved) + corrections + len(waiting),
            "needed": self._test_needed(done),
            "useful": max(0, min(TRAINING_PAGES - self.untrained - len(training), available)),
            "untrained": self.untrained + len(done),
            "can_train": has_table or any(n for i, n in done.items() if i.purpose != "test"),
        }

    def _splits(self) -> dict[str, str]:
        taken = {i.document: str(i.purpose) for i in self._taken if i.purpose != "correct"}
        return {**taken, **self._known_splits}

    def _reserved(self, splits: dict[str, str]) -> set[str]:
        fresh = (i.document for i in self._left if i.document not in splits and not i.only_trains)
        total = len(self._documents)
        count = min(MAX_RESERVED_DOCUMENTS, max(total // 2, TEST_DOCUMENTS))
        return set(list(dict.fromkeys(fresh))[:count]) if total > TEST_DOCUMENTS else set()

    def _trainable(self) -> tuple[list[Item], list[Item]]:
        """The pages that may train: those to take first, and those of reserved documents."""
        splits = self._splits()
        reserved = self._reserved(splits)
        # Training on one page of a held-out document would inflate the score on the others.
        free = [
            i for i in self._left if not i.purpose and splits.get(i.document, "train") == "train"
        ]
        return (
            [item for item in free if item.document not in reserved],
            [item for item in free if item.document in reserved],
        )

    def _for_training(self) -> Item | None:
        preferred, reserved = self._trainable()
        if not preferred:
            self._from_reserve.update(item.document for item in reserved[-1:])
            return reserved[-1] if reserved else None
        chosen = [item for item in self._taken if item.purpose == "train"]
        seen = Counter([i.document for i in chosen] + [page.document for page in self._known])
        assessed = [item for item in preferred if item.uncertainty >= 0]
        if not assessed:
            return min(preferred, key=lambda item: seen[item.document])
        if self.wants_cells:
            return max(assessed, key=lambda item: item.uncertainty)
        labelled = [*self.layouts, *(item.layout for item in chosen if item.layout is not None)]
        worth = NOVELTY_WEIGHT * novelty([item.layout for item in assessed], labelled) + [
            item.uncertainty
            + (TABLE_WEIGHT if item.uncertainty >= SEES_A_TABLE else 0)
            - SAME_DOCUMENT_PENALTY * seen[item.document]
            for item in assessed
        ]
        return assessed[int(np.argmax(worth))]

    def _test_size(self) -> tuple[int, int]:
        return max(TEST_PAGES, self._gate.min_pages), max(TEST_DOCUMENTS, self._gate.min_documents)

    def _test_counts(self, items: Iterable[Item]) -> Counter[str]:
        known = [page.document for page in self._known if page.split == "test"]
        return Counter(known + [item.document for item in items if item.purpose == "test"])

    def _test_needed(self, answers: Mapping[Item, int | None]) -> int:
        counts, (pages, documents) = self._test_counts(answers), self._test_size()
        new = [tables for item, tables in answers.items() if item.purpose == "test"]
        has_table = any(page.tables for page in self._known if page.split == "test")
        has_table |= any(tables != 0 for tables in new)
        own = self._source_test_pages - len(new)  # so that the gate can judge this source by itself
        return max(pages - counts.total(), documents - len(counts), int(not has_table), own)

    def _for_test(self) -> Item | None:
        if not self._test_needed(self._taken):
            return None
        counts, (pages, documents) = self._test_counts(self._taken), self._test_size()
        splits = self._splits()
        pool = [item for item in self._left if not item.only_trains]
        # Half of the documents are left to train on, or as many as the gate can spare.
        held_out = sum(splits.get(document, "train") != "train" for document in self._documents)
        total = len(self._documents)
        may_grow = held_out < min(max(total // 2, documents), total - 1)
        own = (item for item in pool if splits.get(item.document) == "test")
        item = min(own, key=lambda item: counts[item.document], default=None)
        is_full = item and counts[item.document] >= math.ceil(pages / documents / 2)
        if may_grow and (not item or is_full or len(counts) < documents):
            item = next((item for item in pool if item.document not in splits), item)
        has_own = sum(item.purpose == "test" for item in self._taken) >= self._source_test_pages
        is_large = counts.total() >= 3 * pages and has_own
        # More pages of the same documents will not give a large test set what it lacks.
        return None if item and is_large and counts[item.document] else item


def _random_rank(item: Item) -> tuple[str, str]:
    return _hashed(item.document), _hashed(f"{item.content} {item.number}")


_hashed = cache(json_hash)
