"""Which page a person sees next: a random sample by document, then the doubtful pages."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from tablesmith.boxes import Box
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.files import json_hash
from tablesmith.labels.layout import Split
from tablesmith.project.params import GateParams

VALIDATION_PAGES, VALIDATION_DOCUMENTS = 10, 2


@dataclass(eq=False)
class Item:
    file: Path
    number: int
    name: str  # as it is shown
    content: str  # its file's hash
    document: str
    place: Path  # of its file below `data/raw`; `Lineup.take` puts in the split's folder
    only_trains: bool = False
    purpose: Split | Literal["correct"] | None = None
    doubt: float = -1  # not known yet
    reason: str = ""
    boxes: list[Box] = field(default_factory=list)  # of a label that looks wrong


class Lineup:
    """A page that is on show counts as labelled until it is skipped."""

    def __init__(
        self, items: Sequence[Item], known: Sequence[DatasetPage], gate: GateParams
    ) -> None:
        # By hash: neither a name nor the model has a say, and a later start has the same order.
        self._left = sorted(
            items, key=lambda i: (json_hash(i.document), json_hash([i.content, i.number]))
        )
        self._sides: dict[str, Split] = {page.document: page.split for page in known}
        self._wanted: dict[Split, tuple[int, int]] = {
            "test": (gate.min_pages, gate.min_documents),
            "validation": (VALIDATION_PAGES, VALIDATION_DOCUMENTS),
        }
        self._known: dict[str, Counter[str]] = defaultdict(Counter)  # pages by side and document
        for page in known:
            self._known[page.split][page.document] += 1
        self._test_tables = sum(len(page.tables) for page in known if page.split == "test")
        self._taken: dict[Item, int | None] = {}  # with its tables, once it is answered
        self._documents = len({*self._sides, *(i.document for i in items if not i.only_trains)})
        self._own_test = _source_test_pages(items, known, gate)

    def take(self) -> Item | None:
        item = next((item for item in self._left if item.purpose), None)
        for split in self._wanted:
            item = item or self._sampled(split)
        if item is None:
            # Training on one page of a held-out document would flatter the others.
            free = [i for i in self._left if self._sides.get(i.document, "train") == "train"]
            seen = self._counts("train")
            item = max(free, key=lambda i: i.doubt - 0.02 * seen[i.document], default=None)
            self._assign(item, "train")
        if item:
            self._left.remove(item)
            self._taken[item] = None
        return item

    def settle(self, item: Item, tables: int | None) -> None:
        """None for a page that was skipped."""
        if tables is None:
            self._taken.pop(item, None)
        else:
            self._taken[item] = tables

    def to_assess(self) -> list[Item]:
        return sorted((i for i in self._left if not i.purpose), key=lambda i: (i.file, i.number))

    def progress(self) -> dict[str, int]:
        done = sum(tables is not None for tables in self._taken.values())
        needed = self._needed("test", answered=True)
        short = [split for split in self._wanted if self._needed(split)]
        usable = (self._sides.get(i.document) in (None, "train", *short) for i in self._left)
        left = sum(usable) if not any(i.purpose for i in self._left) else len(self._left)
        return {"done": done, "needed": needed, "left": left + len(self._taken) - done}

    def _counts(self, split: Split, answered: bool = False) -> Counter[str]:
        return self._known[split] + self._new(split, answered)

    def _new(self, split: Split, answered: bool) -> Counter[str]:
        return Counter(
            item.document
            for item, tables in self._taken.items()
            if item.purpose == split and (tables is not None or not answered)
        )

    def _needed(self, split: Split, answered: bool = False) -> int:
        counts, (pages, documents) = self._counts(split, answered), self._wanted[split]
        tables = (n for item, n in self._taken.items() if item.purpose == "test")
        has_table = self._test_tables or any(n or (n is None and not answered) for n in tables)
        lacks_table = split == "test" and not has_table
        own = self._own_needed(split, answered)
        return max(pages - counts.total(), documents - len(counts), int(lacks_table), own)

    def _own_needed(self, split: Split, answered: bool = False) -> int:
        return max(0, self._own_test - self._new(split, answered).total()) if split == "test" else 0

    def _sampled(self, split: Split) -> Item | None:
        if not self._needed(split):
            return None
        counts, (pages, documents) = self._counts(split), self._wanted[split]
        held = Counter(self._sides.values())
        # Half of the documents are left to train on, or as many as the gate can spare.
        most = max(self._documents // 2, self._wanted["test"][1] * (split == "test"))
        may_grow = held["test"] + held["validation"] < min(most, self._documents - 1)
        pool = [item for item in self._left if not item.only_trains]
        own = (item for item in pool if self._sides.get(item.document) == split)
        fresh = (item for item in pool if item.document not in self._sides)
        item = min(own, key=lambda item: counts[item.document], default=None)
        is_full = item and counts[item.document] >= math.ceil(pages / documents / 2)
        if may_grow and (not item or is_full or len(counts) < documents):
            item = next(fresh, item)
        is_large = counts.total() >= 3 * pages and not self._own_needed(split)
        if item and is_large and counts[item.document]:
            return None  # more pages of these documents will not give it what it lacks
        self._assign(item, split)
        return item

    def _assign(self, item: Item | None, split: Split) -> None:
        if item:
            source, *rest = item.place.parts
            item.purpose, item.place = split, Path(source, split, *rest)
            self._sides[item.document] = split


def _source_test_pages(
    items: Sequence[Item], known: Sequence[DatasetPage], gate: GateParams
) -> int:
    """What the gate lacks to judge the items' source by itself, if that source can spare them."""
    free = [item for item in items if not item.only_trains and not item.purpose]
    own = [page for page in known if free and page.source == free[0].place.parts[0]]
    pages = [item.document for item in free] + [page.document for page in own]
    if len(pages) < 2 * gate.min_source_pages or len(set(pages)) < 2 * gate.min_documents:
        return 0
    return gate.min_source_pages - sum(page.split == "test" for page in own)
