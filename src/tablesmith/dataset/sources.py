"""Reading one source into dataset pages, which are decoded and split."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tablesmith.dataset.documents import Named, ambiguous_grouping, document_keys
from tablesmith.dataset.duplicates import Age
from tablesmith.dataset.import_order import ImportRecord
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.splits import assign_splits, first_pages, suggested_from
from tablesmith.dataset.store import Identity, PageStore
from tablesmith.labels.findings import Finding, page_name
from tablesmith.labels.layout import Split, named_split
from tablesmith.labels.reading import read_labelled
from tablesmith.project.params import DatasetParams


@dataclass(frozen=True)
class Part:
    """A folder of one source. An archive is read where it was unpacked, but shown as itself."""

    folder: Path
    shown_as: Path
    parents: tuple[str, ...] = ()  # folder names above it, which may name its split
    # Looks up a file by its path in the folder.
    import_record: Callable[[Path], ImportRecord] = lambda _: ImportRecord()


@dataclass
class Pages:
    """The pages of one or more sources as they were read, before duplicates are removed."""

    pages: list[DatasetPage] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    set_aside: int = 0
    pinned: dict[str, Split] = field(default_factory=dict)  # the splits that the user named
    ages: dict[str, Age] = field(default_factory=dict)
    names: list[Named] = field(default_factory=list)  # of `pages`

    def extend(self, other: "Pages") -> None:
        """Add another source's pages and findings to these."""
        self.pages += other.pages
        self.findings += other.findings
        self.set_aside += other.set_aside
        self.pinned |= other.pinned
        self.ages |= other.ages
        self.names += other.names


def read_source(name: str, parts: Sequence[Part], params: DatasetParams, store: PageStore) -> Pages:
    """Read one source's labels, decode its pages into the store, and assign their splits."""
    result = Pages()
    for part in parts:
        labelled = read_labelled(part.folder, params.classes)
        result.set_aside += labelled.set_aside
        findings = list(labelled.findings)
        wanted = defaultdict(list)
        for page in labelled.pages:
            wanted[page.file].append(page.number)
        decoded = store.decode(wanted)
        spans = Counter(page.label_file for page in labelled.pages)
        for page in labelled.pages:
            identity = decoded[page.file].pages[page.number]
            if not isinstance(identity, Identity):
                findings.append(Finding("bad_page", "error", [page.name], identity))
                result.set_aside += 1
                continue
            inside = page.file.relative_to(part.folder)
            file = (part.shown_as / inside).as_posix()
            is_one_image = page.unit == "px" and wanted[page.file] == [1]
            content = identity.id if is_one_image else decoded[page.file].file_hash
            split = named_split([*part.parents, *inside.parts[:-1]]) or page.split
            # We chose a suggested page's folder, so it must not move a copy that is held out.
            if split and not suggested_from(page.file):
                result.pinned[page_name(file, page.number)] = split
            labels = part.import_record((page.label_file or page.file).relative_to(part.folder))
            when = labels.labelled(page.label_key, spans[page.label_file] == 1)
            arrived = max(part.import_record(inside).first, labels.first)
            result.ages[page_name(file, page.number)] = Age(arrived, when)
            result.names.append(Named(inside, content, arrived, is_one_image))
            other = page.alternative
            result.pages.append(
                DatasetPage(
                    id=identity.id,
                    sketch=identity.sketch,
                    source=name,
                    file=file,
                    number=page.number,
                    document="",
                    split="train",
                    width=page.width,
                    height=page.height,
                    unit=page.unit,
                    tables=[table.box for table in page.tables],
                    alternative=None if other is None else [table.box for table in other],
                    grids=page.grids,
                )
            )
        result.findings += [_as_shown(finding, part) for finding in findings]
    keys = document_keys(result.names, params, params.documents.get(name, "auto"))
    if message := ambiguous_grouping(name, result.names, keys, params):
        result.findings.append(Finding("document_names", "info", [], message))
    named = [result.pinned.get(page.name) for page in result.pages]
    arrivals = [each.arrived for each in result.names]
    splits = assign_splits(keys, named, params, arrivals)
    for index in first_pages(arrivals, params.hold_out_from):
        splits[index] = named[index] or "train"
    # Pages that were picked for being hard would bias validation and the gate.
    result.pages = [
        page.model_copy(
            update={"document": key, "split": "train" if suggested_from(Path(page.file)) else split}
        )
        for page, key, split in zip(result.pages, keys, splits, strict=True)
    ]
    return result


def _as_shown(finding: Finding, part: Part) -> Finding:
    if part.folder == part.shown_as:
        return finding
    real, shown = str(part.folder), part.shown_as.as_posix()
    pages = [page.replace(real, shown) for page in finding.pages]
    return replace(finding, pages=pages, message=finding.message.replace(real, shown))
