"""Copies of one page: found, reported, and kept on one side of the split."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from tablesmith.boxes import Table, as_box, scaled
from tablesmith.dataset.identity import is_copy, similar_pairs
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.findings import Finding
from tablesmith.labels.layout import SPLITS, Split, batch_number
from tablesmith.labels.reading import same_tables


def find_copies(pages: Sequence[DatasetPage], store: PageStore) -> list[list[DatasetPage]]:
    """Groups of pages that are the same page, rescaled or re-encoded copies included."""
    sketches = {page.id: page.sketch for page in pages}
    ids = list(sketches)
    leaders = {identifier: identifier for identifier in ids}

    def leader(identifier: str) -> str:
        while leaders[identifier] != identifier:
            identifier = leaders[identifier]
        return identifier

    pairs = similar_pairs(list(sketches.values()), list(sketches.values()))
    for one, other in sorted({(min(a, b), max(a, b)) for a, b, _ in pairs if a != b}):
        first, second = leader(ids[one]), leader(ids[other])
        if first != second and is_copy(store.pixels(ids[one]), store.pixels(ids[other])):
            leaders[second] = first
    groups = defaultdict(list)
    for page in pages:
        groups[leader(page.id)].append(page)
    return [group for group in groups.values() if len(group) > 1]


def drop_copies(
    pages: Sequence[DatasetPage], pinned: Mapping[str, Split], store: PageStore
) -> tuple[list[DatasetPage], list[Finding]]:
    """A page stays only in the most held-out of its splits: test, then validation, then train.

    Test pages stay once a source, so that each source keeps its own count.
    """
    dropped, findings = set(), []
    for group in find_copies(pages, store):
        split = max((page.split for page in group), key=SPLITS.index)
        kept: dict[str, DatasetPage] = {}
        for page in sorted(group, key=lambda page: -batch_number(Path(page.file).parts)):
            if page.split == split:
                kept.setdefault(page.source if split == "test" else "", page)
        dropped |= {page.name for page in group} - {page.name for page in kept.values()}
        findings += _describe(group, list(kept.values()), pinned)
    return [page for page in pages if page.name not in dropped], findings


def _describe(
    group: list[DatasetPage], kept: list[DatasetPage], pinned: Mapping[str, Split]
) -> list[Finding]:
    names = [page.name for page in group]
    listed = " = ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
    outcome = f"kept as {' and '.join(page.name for page in kept)}"
    # Copies that only our own hash put apart are no fault of the data.
    sides = {pinned[name] for name in names if name in pinned}
    if len(sides) > 1:
        message = f"{listed}: one page in {' and '.join(sorted(sides))}; {outcome}"
        findings = [Finding("leak", "error", names, message)]
    else:
        findings = [Finding("duplicate", "info", names, f"{listed}: one page; {outcome}")]
    if not all(same_tables(_fractions(group[0]), _fractions(page)) for page in group[1:]):
        message = f"{listed}: one page with different labels; {outcome}"
        findings.append(Finding("conflict", "warning", names, message))
    return findings


def _fractions(page: DatasetPage) -> list[Table]:
    return [Table(as_box(box)) for box in scaled(page.boxes, 1 / page.width, 1 / page.height)]
