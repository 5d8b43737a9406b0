"""A folder of pages and label files becomes labelled pages, whatever its format and layout."""

import csv
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tablesmith.boxes import Table, as_boxes, iou
from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.labels.classes import CLASS_FILE, keep_tables
from tablesmith.labels.findings import Finding, Severity, page_name, summary_lines
from tablesmith.labels.formats import READERS
from tablesmith.labels.grids import Grid, fitting_grids, listed_for_cells
from tablesmith.labels.layout import REVIEWED, SPLITS
from tablesmith.labels.pairing import EXPORTED_PAGE, Match, PageIndex
from tablesmith.labels.parsing import LabelFile, SetFiles
from tablesmith.labels.placing import Misplaced, place, place_grids, place_lines
from tablesmith.labels.stated_splits import listed_splits, meant, split_of_label
from tablesmith.labels.types import TABLE, Entry, LabelledPage
from tablesmith.pages import Geometry, is_page_file, open_document
from tablesmith.terminal import say
from tablesmith.text import LABEL_SUFFIXES, counted, read_text

SAME_BOX_IOU = 0.9
# What a file of the wrong shape makes the format readers raise.
MALFORMED = (ValueError, KeyError, TypeError, AttributeError, IndexError, csv.Error)


@dataclass
class LabelledSet:
    """The pages of one labelled folder, and the findings from reading it."""

    pages: list[LabelledPage] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    formats: set[str] = field(default_factory=set)
    set_aside: int = 0  # pages lost to an error
    documents: int = 0  # once they have been counted
    is_new: bool = True  # false if `data add` found every file in the project already

    def describe(self) -> str:
        """Summarise the set, as in "3 pages with 4 tables (coco)"."""
        tables = counted(sum(len(page.tables) for page in self.pages), "table")
        if with_cells := sum(map(bool, (g for page in self.pages for g in page.grids or ()))):
            tables += f", {with_cells:,} of them with cells"
        formats = ", ".join(sorted(self.formats)) or "empty labels"
        origin = f" from {counted(self.documents, 'document')}" if self.documents else ""
        return f"{counted(len(self.pages), 'page')} with {tables} ({formats}){origin}"

    def require_pages(self, folder: object) -> None:
        """If the set is empty, raise `TablesmithError` with the likeliest reason."""
        if self.pages:
            return
        for severity in ("error", "warning"):
            for finding in self.findings:
                if finding.severity == severity and finding.kind != "unlabelled":
                    raise TablesmithError(finding.message)
        if any(finding.kind == "unlabelled" for finding in self.findings):
            raise TablesmithError(
                f"{folder}: has pages but no labels in a known format ({', '.join(READERS)}); "
                f"to label them in a browser, run `tablesmith review {shlex.quote(str(folder))}`"
            )
        raise TablesmithError(f"{folder}: holds no images or PDFs")


class Claim(NamedTuple):
    """A label file's entry, and the page file that it was paired with."""

    label: Path
    entry: Entry
    match: Match


def read_labelled(
    folder: Path, classes: Sequence[str] = (TABLE,), is_named: bool = False, cells: bool = False
) -> LabelledSet:
    """Read pages and their labels, in any supported format.

    Args:
        folder: A folder, or one label file whose pages lie beside or below it.
        classes: The classes that are tables.
        is_named: The user chose the classes for this set, so no other is assumed.
        cells: Read the tables' cells from every label file. Otherwise they are read only from
            those that were added with `--cells`.

    Returns:
        The labelled pages, with a finding for each file that could not be used.

    Raises:
        TablesmithError: If `folder` does not exist.
    """
    return _Reader(folder, folder, classes, False, is_named, cells=cells).read()


def read_predictions(path: Path, truth: Path, classes: Sequence[str] = (TABLE,)) -> LabelledSet:
    """Read a detector's boxes, in any format.

    Args:
        path: A file or folder of predictions.
        truth: The folder of the pages that they refer to.
        classes: The classes that are tables.

    Raises:
        TablesmithError: If either path does not exist.
    """
    return _Reader(path, truth, classes, predictions=True).read()


def read_labels_of(
    pages: Path, labels: Path, classes: Sequence[str] = (TABLE,), cells: bool = False
) -> LabelledSet:
    """Read labels that are stored apart from their pages.

    Args:
        pages: The folder of the pages.
        labels: A label file or folder.
        classes: The classes that are tables.
        cells: Read the tables' cells too.

    Raises:
        TablesmithError: If either path does not exist.
    """
    return _Reader(labels, pages, classes, predictions=False, cells=cells).read()


def read_boxes_for(paths: Sequence[Path], labels: Path) -> list[LabelledPage]:
    """Read the boxes that the file or folder `labels` has for the documents in `paths`.

    Boxes that are skipped, such as those of another class or another document, are reported.

    Raises:
        TablesmithError: If the labels cannot be read, or none is of one of these documents.
    """
    if not labels.exists():
        raise TablesmithError(f"{labels}: no such file or folder")
    pages, files = [], {path.absolute() for path in paths if path.is_file()}
    skipped, unpaired, roots = list[Finding](), Counter[str](), 0
    for root in dict.fromkeys(p if p.is_dir() else p.parent for p in paths if p.exists()):
        own = None if root in paths else sorted(f for f in files if f.parent == root.absolute())
        found = _Reader(labels, root.absolute(), (TABLE,), predictions=True, only=own).read()
        for finding in found.findings:
            if finding.kind in (
                "bad_label",
                "no_tables",
                "stray_box",
                "wrong_size",
                "ambiguous_page",
            ):
                raise TablesmithError(finding.message)
        pages += found.pages
        skipped += [finding for finding in found.findings if finding not in skipped]
        for orphans in (f.pages for f in found.findings if f.kind == "orphan_label"):
            unpaired.update(set(orphans))
        roots += 1
    # With several folders, a label is without a page only if it is so in each of them.
    skipped = [finding for finding in skipped if finding.kind != "orphan_label"]
    for line in summary_lines(skipped):
        say(line)
    if orphans := [name for name, count in unpaired.items() if count >= roots and pages]:
        more = f" and {len(orphans) - 3:,} more" if len(orphans) > 3 else ""
        names = ", ".join(orphans[:3])
        say(f"Skipped the boxes of pages that are not among the inputs: {names}{more}")
    if not pages:
        raise TablesmithError(f"{labels}: has no boxes for any of these documents")
    return pages


def read_entries(path: Path) -> list[Entry]:
    """Parse one label file without opening any page. An unreadable file gives an empty list."""
    with suppress(TablesmithError, OSError, *MALFORMED):
        file = LabelFile(path, path.parent)
        return next((found for read in READERS.values() if (found := read(file)) is not None), [])
    return []


def same_tables(first: list[Table], second: list[Table]) -> bool:
    """Tell whether `first` and `second` hold the same tables, apart from small edge differences."""
    if len(first) != len(second) or not first:
        return len(first) == len(second)
    overlaps = iou(as_boxes(t.box for t in first), as_boxes(t.box for t in second))
    return bool(np.all(overlaps.max(0) >= SAME_BOX_IOU) and np.all(overlaps.max(1) >= SAME_BOX_IOU))


class _Reader:
    def __init__(
        self,
        labels: Path,
        pages: Path,
        classes: Sequence[str],
        predictions: bool,
        is_named: bool = False,
        only: list[Path] | None = None,
        cells: bool = False,
    ):
        for path in (labels, pages):
            if not path.exists():
                raise TablesmithError(f"{path}: no such file or folder")
        self.classes, self.predictions = classes, predictions
        self.root, page_root = (path if path.is_dir() else path.parent for path in (labels, pages))
        self.page_files = [file for file in only or walk(page_root) if is_page_file(file)]
        self.label_files = [labels]
        if labels.is_dir():
            suffixed = {file for file in walk(labels) if file.suffix.lower() in LABEL_SUFFIXES}
            self.label_files = sorted(suffixed.difference(self.page_files))
        stems = {file.stem for file in self.page_files}
        of_one_page = (f.relative_to(self.root) for f in self.label_files if f.stem in stems)
        self.index = PageIndex(page_root, self.page_files, of_one_page)
        self.around = SetFiles(self.root, self.index.has)
        self.is_named = is_named
        self.with_cells = set(self.label_files) if cells else set()
        if labels.is_dir() and not cells and not predictions:
            self.with_cells = listed_for_cells(self.around.all)
        self.unconfirmed: list[tuple[Path, Entry]] = []
        self.result = LabelledSet()
        self.notes: dict[tuple[str, str], list[str]] = defaultdict(list)

    def read(self) -> LabelledSet:
        files = self._tables({p: self._parse(p) for p in self.label_files if p.name != CLASS_FILE})
        lost_labels = any(finding.severity == "error" for finding in self.result.findings)
        claims = self._pair(files)
        for file in self.page_files:
            if file in claims or not self.predictions:
                self._read_document(file, claims.get(file, []))
        if not self.predictions:
            self._settle_splits()
            self._report_unconfirmed()
        for (kind, message), pages in self.notes.items():
            more = f" and {len(pages) - 1} more" if len(pages) > 1 else ""
            self._report(kind, "warning", pages, f"{pages[0]}{more}: {message}")
            if kind == "unlabelled" and lost_labels:
                self.result.set_aside += len(pages)
        return self.result

    def _tables(self, parsed: dict[Path, list[Entry]]) -> dict[Path, list[Entry]]:
        lists = [] if self.is_named else [f for f in self.label_files if f.name == CLASS_FILE]
        groups: dict[Path | None, dict[Path, list[Entry]]] = defaultdict(dict)
        for path, entries in parsed.items():
            above = (each for each in lists if each.parent in path.parents)
            groups[max(above, key=lambda each: len(each.parts), default=None)][path] = entries
        kept: dict[Path, list[Entry]] = {}
        for listing, files in groups.items():
            classes = read_text(listing).strip().split("\n") if listing else self.classes
            tables, findings = keep_tables(files, classes, not listing and not self.is_named)
            self.result.findings += findings
            kept |= tables
            if not listing and not any(e.regions for entries in tables.values() for e in entries):
                self._report_no_tables([e for path in tables for e in files[path]])
        return {path: kept[path] for path in parsed if path in kept}

    def _report_no_tables(self, entries: list[Entry]) -> None:
        names = Counter(region.label or "" for entry in entries for region in entry.regions)
        if count := names.total() + sum(len(entry.skipped) for entry in entries):
            choices = " or ".join(f"--class {shlex.quote(n)}" for n, _ in names.most_common(6))
            remedy = (
                f"if one is, give {choices} (or set dataset.classes)" if names else "draw boxes"
            )
            message = (
                f"{self.root}: every box was ignored ({count:,}), because none is a table; "
                f"{remedy}. To add these as pages without tables, give `data add` --no-tables"
            )
            self._report("no_tables", "warning", [str(self.root)], message)

    def _settle_splits(self) -> None:
        listed, pages = listed_splits(self.around, self.index), self.result.pages
        stated = {page.name: page.split or listed.get(page.file) for page in pages}
        is_meant = meant(stated)
        self.result.pages = [replace(p, split=stated[p.name] if is_meant else None) for p in pages]

    def _report_unconfirmed(self) -> None:
        """Only of pages that no export beside them has labelled since."""
        labelled, waiting = {page.file for page in self.result.pages}, Counter[Path]()
        for path, entry in self.unconfirmed:
            with suppress(ValueError):
                match = self.index.match(entry, path.relative_to(self.root))
                waiting[path] += not match or match.file not in labelled
        for path, count in (+waiting).items():
            message = (
                f"{path}: {counted(count, 'page')} with only a model's unconfirmed boxes, which "
                "are not used; confirm or correct them in your labelling tool, and export again"
            )
            self._report("unconfirmed", "warning", [str(path)], message)

    def _parse(self, path: Path) -> list[Entry]:
        try:
            file = LabelFile(path, self.root, self.around)
            file.gives_cells = path in self.with_cells or path.name.endswith(REVIEWED)
            if not file.text or file.json == []:
                stem = path.stem.removesuffix("-reg")
                entry = Entry([stem], [], covers_document=not EXPORTED_PAGE.fullmatch(stem))
                return [entry] if self.index.match(entry, path.relative_to(self.root)) else []
            if file.xml_root("View") is not None:  # Label Studio's labelling config
                return []
            for name, read in READERS.items():
                if (entries := read(file)) is not None:
                    self.result.formats.add(name)
                    if name == "textract" and not self.predictions:
                        self.notes["model_labelled", "a model drew these boxes"].append(str(path))
                    return entries if self.predictions else self._confirmed(path, entries)
        except TablesmithError as error:
            # A broken list of classes stops every label file, and is reported once.
            if all(finding.message != str(error) for finding in self.result.findings):
                self._report("bad_label", "error", [str(path)], str(error))
        except (*MALFORMED, OSError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            self._report("bad_label", "error", [str(path)], f"{path}: {cause}")
        else:
            if path.suffix.lower() != ".txt" or self.label_files == [path]:
                self._report(
                    "not_labels", "info", [str(path)], f"{path}: not in a known label format"
                )
        return []

    def _confirmed(self, path: Path, entries: list[Entry]) -> list[Entry]:
        self.unconfirmed += [(path, entry) for entry in entries if entry.is_prediction]
        return [entry for entry in entries if not entry.is_prediction]

    def _pair(self, files: dict[Path, list[Entry]]) -> dict[Path, list[Claim]]:
        claims = defaultdict(list)
        for label, entries in files.items():
            for entry in entries:
                try:
                    match = self.index.match(entry, label.relative_to(self.root))
                except ValueError as error:
                    self._set_aside("ambiguous_page", str(label), f"{label}: {error}")
                    continue
                if match:
                    claims[match.file].append(Claim(label, entry, match))
                else:
                    self._note_orphan(label, entry)
        return claims

    def _read_document(self, file: Path, claims: list[Claim]) -> None:
        try:
            with open_document(file) as document:
                sizes = {n: document.geometry(n) for n in range(1, len(document) + 1)}
        except TablesmithError as error:
            self._set_aside("bad_page", str(file), str(error))
            return
        by_page = defaultdict(list)
        for claim in claims:
            number = 1 if claim.match.page is None else claim.match.page
            if number not in sizes or (
                claim.match.page is None and len(sizes) > 1 and not claim.entry.covers_document
            ):
                said = "names no page" if number in sizes else f"names page {number}"
                message = f"{claim.label}: {said} of {file}, which has pages 1 to {len(sizes)}"
                self._set_aside("ambiguous_page", str(file), message)
                return
            by_page[number].append(claim)
        covering = {claim.label: claim for claim in claims if claim.entry.covers_document}
        for number, size in sizes.items():
            own = by_page[number]
            silent = (c for label, c in covering.items() if all(o.label != label for o in own))
            blank = [c._replace(entry=replace(c.entry, regions=[], page=number)) for c in silent]
            self._read_page(file, number, size, own + blank)

    def _read_page(self, file: Path, number: int, size: Geometry, claims: list[Claim]) -> None:
        name = page_name(file, number)
        if all(claim.entry.is_alternative for claim in claims):
            self.notes["unlabelled", "no label, so not used"].append(name)
            return
        older = [c for c in claims if not c.label.name.endswith(REVIEWED)]
        is_corrected = 0 < len(older) < len(claims)
        claims = [c for c in claims if c.label.name.endswith(REVIEWED)] or claims
        best = max(claim.match.rank for claim in claims if not claim.entry.is_alternative)
        readings, alternative, cells = [], None, list[Grid | None]()
        for label, entry, match in claims:
            if match.rank < best and not entry.is_alternative:
                self._note_orphan(label, entry)
                continue
            try:
                tables, notes = place(entry, size, strict=not self.predictions)
                grids = None if entry.is_alternative else place_grids(entry, size, tables)
            except Misplaced as error:
                self._set_aside(error.kind, name, f"{label}: on {name}, {error}")
                return
            for note in notes:
                self.notes[note].append(name)
            for shape in entry.skipped:
                self.notes[
                    "other_shapes", f"a {shape} was ignored, because it is not a box"
                ].append(name)
            if entry.supersedes:
                self.notes["assumed", "annotated more than once; the last one counts"].append(name)
            if match.by_inner_name:
                self.notes["assumed", "paired by the name inside its label file"].append(name)
            if entry.is_alternative:
                alternative = tables
            else:
                readings.append((label, tables, entry))
                cells += grids or []
        label, tables, entry = readings[0]
        for other, other_tables, _ in readings[1:]:
            if not same_tables(tables, other_tables):
                message = f"{name}: {label} and {other} label it differently; remove one"
                self._set_aside("conflict", name, message)
                return
        page = LabelledPage(file, number, size.width, size.height, size.unit, tables, alternative)
        splits = [split_of_label(path.relative_to(self.root), e) for path, _, e in readings]
        key = entry.key
        if is_corrected:  # it keeps its split, and its place in the import order
            splits = [split_of_label(c.label.relative_to(self.root), c.entry) for c in older]
            label, key = older[0].label, older[0].entry.key
            with suppress(Misplaced):  # the correction has replaced that label
                tables_before = place(older[0].entry, size)[0]
                cells += place_grids(older[0].entry, size, tables_before) or []
        grids = fitting_grids([table.box for table in tables], cells)
        split = next((each for each in SPLITS[::-1] if each in splits), None)
        lines = place_lines(entry, size)
        self.result.pages.append(
            replace(page, lines=lines, split=split, label_file=label, label_key=key, grids=grids)
        )

    def _note_orphan(self, label: Path, entry: Entry) -> None:
        own = label.stem.startswith(entry.names[0])
        self.notes["orphan_label", "labels without a page"].append(
            str(label) if own else f"{label} ({entry.names[0]})"
        )

    def _set_aside(self, kind: str, page: str, message: str) -> None:
        self.result.set_aside += 1
        self._report(kind, "error", [page], message)

    def _report(self, kind: str, severity: Severity, pages: list[str], message: str) -> None:
        self.result.findings.append(Finding(kind, severity, pages, " ".join(message.split("\n"))))
