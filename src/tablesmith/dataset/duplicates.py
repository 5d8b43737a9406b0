"""Copies of a page share one split. The oldest copy decides it, and the newest the labels."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from tablesmith.boxes import Table, as_box, scaled
from tablesmith.dataset.documents import plain_stem
from tablesmith.dataset.families import Family, find_families
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.splits import suggested_from
from tablesmith.dataset.store import PageStore
from tablesmith.labels.findings import Finding
from tablesmith.labels.grids import fitting_grids
from tablesmith.labels.layout import BATCH_FOLDER, SPLITS, Split, batch_number, named_split
from tablesmith.labels.reading import same_tables


class Age(NamedTuple):
    """When a page was first added and last labelled, in the import order."""

    arrived: float = 0
    labelled: float = 0


def find_copies(pages: Sequence[DatasetPage], store: PageStore) -> list[list[DatasetPage]]:
    """Return the groups of duplicate pages, including rescaled and re-encoded copies."""
    families = (f for head in find_families(pages, store) for f in (head, *head.possible_copies))
    return [family.copies for family in families if len(family.copies) > 1]


def drop_copies(
    pages: Sequence[DatasetPage],
    pinned: Mapping[str, Split],
    store: PageStore,
    ages: Mapping[str, Age] | None = None,
) -> tuple[list[DatasetPage], list[Finding]]:
    """Keep one page of each group of duplicates. Returns the kept pages and the findings.

    `pinned` and `ages` are by page name. At equal age, the most held-out split wins.
    """
    result = _Deduplication(pages, pinned, ages or {}, store)
    return result.kept, result.findings


def _most_held_out(splits: Iterable[Split]) -> Split:
    return max(splits, key=SPLITS.index)


class _Deduplication:
    def __init__(
        self,
        pages: Sequence[DatasetPage],
        pinned: Mapping[str, Split],
        ages: Mapping[str, Age],
        store: PageStore,
    ) -> None:
        self.pinned, self.ages = pinned, {page.name: ages.get(page.name, Age()) for page in pages}
        self.findings: list[Finding] = []
        by_age = sorted(pages, key=lambda page: (self._arrived(page), _batch(page)))
        heads = find_families(by_age, store, self._has_same_name)
        self.documents = self._join_documents(by_age, heads)
        self.splits = self._follow_documents(by_age)
        self.lengths = Counter(self.documents[page.name] for page in pages)
        places = {page.name: index for index, page in enumerate(pages)}
        self.since: dict[str, float] = {}  # when each kept page came to its split
        self.named: set[str] = set()  # the kept pages whose split the user named
        kept = [page for head in heads for page in self._resolve(head)]
        self.kept = sorted(self._whole_documents(kept), key=lambda page: places[page.name])

    def _arrived(self, page: DatasetPage) -> float:
        return self.ages[page.name].arrived

    def _oldest(self, pages: Sequence[DatasetPage]) -> list[DatasetPage]:
        first = min(map(self._arrived, pages))
        return [page for page in pages if self._arrived(page) == first]

    def _has_same_name(self, old: DatasetPage, new: DatasetPage) -> bool:
        is_later = (self._arrived(new), _batch(new)) > (self._arrived(old), _batch(old))
        return (
            is_later
            and plain_stem(Path(old.file)) == plain_stem(Path(new.file))
            and old.number == new.number
        )

    def _join_documents(self, pages: Sequence[DatasetPage], heads: list[Family]) -> dict[str, str]:
        """Merge each document that consists mostly of copies with the older original."""
        originals = {
            p.name: f.copies[0] for h in heads for f in (h, *h.possible_copies) for p in f.copies
        }
        lookalikes = {
            p.name: h.copies[0] for h in heads for f in h.possible_copies for p in f.copies
        }
        joined: dict[str, str] = {}
        sizes: dict[str, int] = {}  # of the documents that have not been merged into a larger one
        for key, own in _by(pages, {page.name: page.document for page in pages}).items():
            first = self._oldest(own)
            pairs = [
                (p, (lookalikes if len(first) > 1 else {}).get(p.name, originals[p.name]))
                for p in first
            ]
            pairs = [(new, old) for new, old in pairs if self._arrived(old) < self._arrived(new)]
            votes = Counter(joined[old.document] for _, old in pairs)
            in_place = [joined[old.document] for new, old in pairs if _place(new) == _place(old)]
            most = [older for older, count in votes.items() if 2 * count > len(first)]
            # The first document that contains all of an older one is merged with it too.
            whole = (e for e, count in votes.items() if count >= sizes.get(e, math.inf))
            joined[key] = next(chain(most, in_place, whole), key)
            if joined[key] == key:
                sizes[key] = len(first)
            elif not most:
                sizes.pop(joined[key], None)
        return {page.name: joined[page.document] for page in pages}

    def _follow_documents(self, pages: Sequence[DatasetPage]) -> dict[str, Split]:
        splits: dict[str, Split] = {}
        for own in _by(pages, self.documents).values():
            first = self._oldest(own)
            named = [page for page in first if page.name in self.pinned]
            split = _most_held_out(page.split for page in named or first)
            was_validation = split == "validation" and any(
                self.pinned[p.name] == "train" for p in named
            )
            for page in own:
                pin = self.pinned.get(page.name)
                if suggested_from(Path(page.file)):
                    splits[page.name] = "train"
                elif pin == "train":  # a share of a training folder's documents is for validation
                    is_validation = was_validation or page.split == split == "validation"
                    splits[page.name] = "validation" if is_validation else "train"
                else:
                    splits[page.name] = pin or split
        return splits

    def _split_of(self, pages: Sequence[DatasetPage]) -> tuple[Split, DatasetPage]:
        """Return the split that these copies get, and the page that decides it."""
        deciding = self._oldest(pages)
        if named := [self.pinned[page.name] for page in pages if page.name in self.pinned]:
            naming = [p for p in pages if self.pinned.get(p.name) == _most_held_out(named)]
            deciding = deciding if naming[0] in deciding else self._oldest(naming)
        split = _most_held_out(self.splits[page.name] for page in deciding)
        return split, next(page for page in deciding if self.splits[page.name] == split)

    def _resolve(self, head: Family) -> list[DatasetPage]:
        families = [head, *head.possible_copies]
        split, decider = self._split_of(
            sorted((p for f in families for p in f.copies), key=self._arrived)
        )
        kept = []
        for family in families:
            own_split, own_decider = self._split_of(family.copies)
            pin = self.pinned.get(own_decider.name)
            is_free = self.lengths[self.documents[own_decider.name]] <= len(family.copies)
            if own_split == split or (is_free and pin in (None, self.pinned.get(decider.name))):
                kept += self._one_of(family.copies, split, own_decider)
            else:
                names = [decider.name, own_decider.name]
                message = (
                    f"{_listed(names)}: these may be the same page, in {split} and {own_split}; "
                    f"only the first is used"
                )
                self.findings.append(
                    Finding("leak", "error", names, message)
                    if pin and decider.name in self.pinned
                    else Finding("lookalike", "warning", names, message)
                )
        if len(families) > 1 and len({page.id for page in kept}) > 1:
            names = [page.name for page in kept]
            message = f"{_listed(names)}: these may be the same page; all are used, in {split}"
            self.findings.append(Finding("lookalike", "info", names, message))
        return kept

    def _one_of(
        self, copies: list[DatasetPage], split: Split, decider: DatasetPage
    ) -> list[DatasetPage]:
        """Keep the newest copy. A test page is kept once in each source that has it."""

        def recency(page: DatasetPage) -> tuple[float, int]:
            return self.ages[page.name].labelled, _batch(page)

        ranked = sorted(
            copies, key=lambda p: (recency(p), self.splits[p.name] == split), reverse=True
        )
        chosen = {ranked[0].source: ranked[0]}
        if split == "test" and self.pinned.get(ranked[0].name) == "test":
            for page in ranked:
                if self.pinned.get(page.name) == "test":
                    chosen.setdefault(page.source, page)
        kept = []
        for page in chosen.values():
            changes: dict[str, object] = {
                "split": split,
                "document": self.documents[decider.name],
                "copies": sorted({copy.id for copy in copies} - {page.id}),
            }
            if recency(page) < recency(ranked[0]):
                boxes = scaled(
                    ranked[0].boxes, page.width / ranked[0].width, page.height / ranked[0].height
                )
                changes |= {"tables": [as_box(box) for box in boxes], "alternative": None}
            kept.append(_with_latest_cells(page.model_copy(update=changes), ranked))
            self.since[page.name] = self._arrived(decider)
            self.named |= {page.name} if decider.name in self.pinned else set()
        if len(copies) > 1:
            self._describe(copies, kept)
        return kept

    def _describe(self, copies: list[DatasetPage], kept: list[DatasetPage]) -> None:
        names = [page.name for page in copies]
        listed = _listed(names)
        outcome = f"kept in {kept[0].split}, as {' and '.join(page.name for page in kept)}"
        # Copies that only our own hash put apart are no fault of the data.
        splits = {self.pinned[name] for name in names if name in self.pinned}
        if len(splits) > 1:
            message = f"{listed}: the same page is in {' and '.join(sorted(splits))}; {outcome}"
            self.findings.append(Finding("leak", "error", names, message))
        else:
            self.findings.append(
                Finding("duplicate", "info", names, f"{listed}: one page; {outcome}")
            )
        if not all(_agree(copies[0], page) for page in copies[1:]):
            message = f"{listed}: the same page has different labels; {outcome}"
            self.findings.append(Finding("conflict", "warning", names, message))

    def _whole_documents(self, pages: list[DatasetPage]) -> list[DatasetPage]:
        """Drop the pages whose document is held out in another split.

        They stay if the user added the document's pages to those splits at the same time.
        """
        left_out, divided = list[str](), list[str]()
        for own in _by(pages, {page.name: page.document for page in pages}).values():
            split = _most_held_out(page.split for page in own)
            additions = {
                self.since[p.name] for p in own if p.split == split and p.name in self.named
            }
            for page in (page for page in own if page.split != split):
                is_intended = page.name in self.named and self.since[page.name] in additions
                is_intended &= not suggested_from(Path(page.file))
                (divided if is_intended else left_out).append(page.name)
        for kind, names, words in (
            (
                "held_out_document",
                left_out,
                "left out, since other pages of its document are held out",
            ),
            ("parted_document", divided, "other pages of its document were put in another split"),
        ):
            if names:
                more = f" and {len(names) - 1} more" if len(names) > 1 else ""
                message = f"{min(names)}{more}: {words} (see dataset.documents)"
                self.findings.append(Finding(kind, "warning", sorted(names), message))
        gone = set(left_out)
        return [page for page in pages if page.name not in gone]


def _with_latest_cells(page: DatasetPage, newest_first: list[DatasetPage]) -> DatasetPage:
    """A copy that corrects only the boxes keeps the cells that an older one has."""
    grids = [
        grid.with_boxes(scaled(grid.boxes, page.width / copy.width, page.height / copy.height))
        for copy in newest_first
        for grid in copy.grids or ()
        if grid
    ]
    return page.model_copy(update={"grids": fitting_grids(page.tables, grids)})


def _by(pages: Sequence[DatasetPage], keys: Mapping[str, str]) -> dict[str, list[DatasetPage]]:
    groups = defaultdict(list)
    for page in pages:
        groups[keys[page.name]].append(page)
    return groups


def _batch(page: DatasetPage) -> int:
    return batch_number(page.file.split("/"))


def _place(page: DatasetPage) -> tuple[object, ...]:
    """An image's path, less its batch, split and format. PDFs that share a name may differ."""
    file = Path(page.file)
    folders = (
        folder
        for folder in file.parts[:-1]
        if not BATCH_FOLDER.fullmatch(folder) and not named_split([folder])
    )
    return *folders, plain_stem(file) if page.unit == "px" else page.file


def _listed(names: list[str]) -> str:
    return " = ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _agree(first: DatasetPage, second: DatasetPage) -> bool:
    fractions = (scaled(page.boxes, 1 / page.width, 1 / page.height) for page in (first, second))
    return same_tables(*([Table(as_box(box)) for box in boxes] for boxes in fractions))
