"""One labelled folder becomes dataset pages, decoded and split."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.splits import assign_splits, document_key, suggested_from
from tablesmith.dataset.store import Identity, PageStore
from tablesmith.findings import Finding, page_name
from tablesmith.labels.layout import Split, named_split
from tablesmith.labels.reading import read_labelled
from tablesmith.params import DatasetParams


@dataclass(frozen=True)
class Part:
    """A folder of one source. An archive is read where it was unpacked, but shown as itself."""

    folder: Path
    shown_as: Path
    parents: tuple[str, ...] = ()  # folder names above it, which may name its split


@dataclass
class Pages:
    pages: list[DatasetPage] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    set_aside: int = 0
    pinned: dict[str, Split] = field(default_factory=dict)  # by page name: what its folder names

    def extend(self, other: "Pages") -> None:
        self.pages += other.pages
        self.findings += other.findings
        self.set_aside += other.set_aside
        self.pinned |= other.pinned


def read_source(name: str, parts: Sequence[Part], params: DatasetParams, store: PageStore) -> Pages:
    result = Pages()
    for part in parts:
        labelled = read_labelled(part.folder, params.classes)
        result.set_aside += labelled.set_aside
        findings = list(labelled.findings)
        wanted = defaultdict(list)
        for page in labelled.pages:
            wanted[page.file].append(page.number)
        decoded = store.decode(wanted)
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
            if split := named_split([*part.parents, *inside.parts[:-1]]) or page.split:
                result.pinned[page_name(file, page.number)] = split
            other = page.alternative
            result.pages.append(
                DatasetPage(
                    id=identity.id,
                    sketch=identity.sketch,
                    source=name,
                    file=file,
                    number=page.number,
                    document=document_key(inside, content, params.page_suffix),
                    split="train",
                    width=page.width,
                    height=page.height,
                    unit=page.unit,
                    tables=[table.box for table in page.tables],
                    alternative=None if other is None else [table.box for table in other],
                )
            )
        result.findings += [_as_shown(finding, part) for finding in findings]
    named = [result.pinned.get(page.name) for page in result.pages]
    splits = assign_splits([page.document for page in result.pages], named, params)
    # Pages that were picked for being hard would bias validation and the gate.
    result.pages = [
        page if suggested_from(Path(page.file)) else page.model_copy(update={"split": split})
        for page, split in zip(result.pages, splits, strict=True)
    ]
    return result


def _as_shown(finding: Finding, part: Part) -> Finding:
    if part.folder == part.shown_as:
        return finding
    real, shown = str(part.folder), part.shown_as.as_posix()
    pages = [page.replace(real, shown) for page in finding.pages]
    return replace(finding, pages=pages, message=finding.message.replace(real, shown))
