"""The pages that `review` may show: new ones, or those whose labels look wrong."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tablesmith.dataset.building import check_sources
from tablesmith.dataset.documents import Named, document_keys
from tablesmith.dataset.identity import page_id
from tablesmith.dataset.raw import list_sources, locate, page_store
from tablesmith.dataset.sources import Pages
from tablesmith.dataset.splits import suggested_from
from tablesmith.detectors import Detector
from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, walk
from tablesmith.labelling.lineup import Item
from tablesmith.labelling.missing_labels import find_missing_labels
from tablesmith.labels.findings import page_name
from tablesmith.labels.layout import REVIEWED, named_split
from tablesmith.labels.parsing import LabelFile
from tablesmith.pages import find_page_files, open_document
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.system.workers import in_processes, processes_for
from tablesmith.terminal import progress

SUSPICIONS = ("missing_label", "blank_box", "cuts_text", "conflict")


class Stock:
    """The project's labelled pages."""

    def __init__(self, project: Project, params: DatasetParams) -> None:
        self._project, self._params, self._store = project, params, page_store(project)
        sources = list_sources(project)
        self._read, self.pages = (
            check_sources(sources, params, self._store) if sources else (Pages(), [])
        )

    def new_pages(
        self, paths: Sequence[Path], name: str, on_error: Callable[[TablesmithError], None]
    ) -> list[Item]:
        names = {file: _inside(file, path) for path in paths for file in find_page_files(path)}
        surveyed = {}
        with progress("Opening", len(names)) as advance:
            results = in_processes(_survey, names, processes_for(names))
            for file, result in zip(names, results, strict=True):
                if isinstance(result, TablesmithError):
                    on_error(result)
                else:
                    surveyed[file] = result
                advance()
        named = [
            Named(names[f], own or digest, math.inf, bool(own))
            for f, (digest, own, _) in surveyed.items()
        ]
        keys = document_keys(named, self._params, self._params.documents.get(name, "auto"))
        labelled, documents = self._labelled()
        # What the dataset calls a document, where it has one of its files already.
        same = {
            key: documents[mark]
            for key, (digest, own, _) in zip(keys, surveyed.values(), strict=True)
            for mark in (digest, own)
            if mark in documents
        }
        items = []
        for key, (file, (digest, own, count)) in zip(keys, surveyed.items(), strict=True):
            for number in range(1, count + 1):
                if not {(digest, number), (own, 0)} & labelled:
                    labelled.add((own, 0) if own else (digest, number))
                    shown = f"{names[file]}, page {number}" if count > 1 else str(names[file])
                    place, is_kept = name / names[file], bool(suggested_from(file))
                    items.append(
                        Item(
                            file,
                            number,
                            _readable(shown),
                            digest,
                            same.get(key, key),
                            place,
                            is_kept,
                        )
                    )
        return items

    def doubtful_labels(self, detector: Detector) -> Iterator[Item]:
        reasons = defaultdict(list)
        findings = [*find_missing_labels(detector, self.pages, self._store), *self._read.findings]
        for finding in (finding for finding in findings if finding.kind in SUSPICIONS):
            for name in finding.pages:
                said = finding.message.removeprefix(f"{name}: ")
                reasons[name].append(_readable(f"{said[0].upper()}{said[1:]}."))
        answered = {name for name, _ in self._answered()}
        for page in self.pages:
            if page.name in reasons and page.name not in answered:
                file, place = (
                    locate(self._project, page.file),
                    Path(page.file).relative_to("data/raw"),
                )
                if file != self._project.raw / place:  # in a zip, so a newer copy corrects it
                    place = Path(page.source, "reviewed", file.name)
                known = (
                    file,
                    page.number,
                    _readable(page.name),
                    file_hash(file),
                    page.document,
                    place,
                )
                reason = " ".join(reasons[page.name])
                yield Item(*known, purpose="correct", reason=reason, boxes=page.tables)

    def _labelled(self) -> tuple[set[tuple[str, int]], dict[str, str]]:
        """Pages by their file's hash and number, or by their pixels; and the document of each."""
        files = {page.file for page in self._read.pages}
        hashes = {file: file_hash(locate(self._project, file)) for file in files}
        kept = {own: page.document for page in self.pages for own in (page.id, *page.copies)}
        labelled, documents = {mark for _, mark in self._answered()}, dict[str, str]()
        for page in self._read.pages:
            labelled |= {(hashes[page.file], page.number), (page.id, 0)}
            documents |= dict.fromkeys(
                (hashes[page.file], page.id), kept.get(page.id, page.document)
            )
        return labelled, documents

    def _answered(self) -> Iterator[tuple[str, tuple[str, int]]]:
        for top in (self._project.raw, self._project.waiting):
            for labels in (file for file in walk(top) if file.name.endswith(REVIEWED)):
                place = str(labels.relative_to(top)).removesuffix(REVIEWED)
                copies = (each / place for each in (top, self._project.raw))
                digest = next((file_hash(file) for file in copies if file.is_file()), "")
                for record in LabelFile(labels, top).records:
                    yield page_name(f"data/raw/{place}", record["page"]), (digest, record["page"])


def _inside(file: Path, path: Path) -> Path:
    """Its folders stay, as they may name its document; but none may name a split."""
    inside = file.relative_to(path) if path.is_dir() else Path(file.name)
    if len(inside.parts) == 1 and not re.sub(r"(?i)(page|p)?[-_ ]?\d+", "", file.stem):
        inside = file.absolute().parent.name / inside
    return Path(*(part for part in inside.parts[:-1] if not named_split([part])), inside.name)


def _survey(file: Path) -> tuple[str, str, int] | TablesmithError:
    """Its hash, the id of its pixels if it is one image, and its number of pages."""
    try:
        with open_document(file) as document:
            own = page_id(document.grey(1)) if document.is_one_image else ""
            return file_hash(file), own, len(document)
    except TablesmithError as error:
        return error


def _readable(text: str) -> str:
    return text.encode(errors="replace").decode()
