"""The pages that `review` may show: new ones, and labelled ones that may need a correction."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from tablesmith.dataset.building import check_sources
from tablesmith.dataset.documents import Named, document_keys
from tablesmith.dataset.identity import is_copy, page_id, perceptual_hash, similar_pairs
from tablesmith.dataset.raw import list_sources, locate, page_store
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.sources import Pages
from tablesmith.dataset.splits import suggested_from
from tablesmith.detectors import Detector
from tablesmith.errors import TablesmithError
from tablesmith.files import remembered_hash, walk
from tablesmith.labelling.corrections import SUFFIX, corrected_boxes, corrected_grids
from tablesmith.labelling.inbox import Survey, list_documents, survey_files
from tablesmith.labelling.missing_labels import find_missing_labels
from tablesmith.labelling.review_queue import Item
from tablesmith.labels.findings import page_name
from tablesmith.labels.layout import REVIEWED
from tablesmith.labels.parsing import LabelFile
from tablesmith.pages import Pixels
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams

SUSPICIONS = ("missing_label", "blank_box", "cuts_text", "conflict")
MISSING_LABEL = "The model sees a table that has no label."
CORRECTED_AGAIN = "Someone has corrected this page on the server since it was labelled."


class LabelledPages:
    """The project's labelled pages, as they are in `data/raw` now."""

    def __init__(self, project: Project, params: DatasetParams) -> None:
        """Read and check the sources of `project`, with its dataset `params`."""
        self._project, self._params, self.store = project, params, page_store(project)
        sources = list_sources(project)
        self._read, self.pages = (
            check_sources(sources, params, self.store) if sources else (Pages(), [])
        )
        self._by_id = {own: page for page in self.pages for own in (page.id, *page.copies)}

    def new_pages(
        self, paths: Sequence[Path], name: str, on_error: Callable[[TablesmithError], None]
    ) -> list[Item]:
        """List the pages of some documents that are not labelled yet.

        No page is decoded, so a re-encoded copy is still among them; `original_of` finds it.

        Args:
            paths: The documents, or folders of them.
            name: The source that the pages will join.
            on_error: Receives the error of each file that cannot be read.

        Raises:
            TablesmithError: If a path does not exist, or a folder holds no document.
        """
        names = list_documents(paths)
        return self.items_of(names, survey_files(self._project, list(names), on_error), name)

    def items_of(
        self, names: Mapping[Path, Path], surveys: Mapping[Path, Survey], source: str
    ) -> list[Item]:
        """Do what `new_pages` does, for files that have already been listed and surveyed.

        Args:
            names: The result of `list_documents`.
            surveys: The result of `survey_files`.
            source: The source that the pages will join.
        """
        named = [Named(names[f], s.digest, math.inf, s.is_one_image) for f, s in surveys.items()]
        keys = document_keys(named, self._params, self._params.documents.get(source, "auto"))
        labelled, documents = self._labelled()
        # What the dataset calls a document, where it has one of its files already.
        same = {
            key: documents[survey.digest]
            for key, survey in zip(keys, surveys.values(), strict=True)
            if survey.digest in documents
        }
        items = []
        for key, (file, survey) in zip(keys, surveys.items(), strict=True):
            place = source / names[file]
            if survey.file != file:  # an office file, of which the project keeps the PDF
                place = place.with_name(f"{place.name}.pdf")
            for number in range(1, survey.pages + 1):
                if (survey.digest, number) not in labelled:
                    labelled.add((survey.digest, number))
                    shown = _readable(
                        f"{names[file]}, page {number}" if survey.pages > 1 else f"{names[file]}"
                    )
                    known = (survey.file, number, shown, survey.digest, same.get(key, key), place)
                    items.append(Item(*known, only_trains=bool(suggested_from(file))))
        return items

    def original_of(self, pixels: Pixels) -> DatasetPage | None:
        """Return the labelled page of which these pixels are, or may be, a copy."""
        if known := self._by_id.get(page_id(pixels)):
            return known
        pairs = similar_pairs(
            [perceptual_hash(pixels)], [page.perceptual_hash for page in self.pages]
        )
        similar = (self.pages[index] for _, index, _ in pairs)
        return next((p for p in similar if is_copy(pixels, self.store.pixels(p.id))), None)

    def suspect_labels(self, detector: Detector) -> Iterator[Item]:
        """Yield the pages whose labels look wrong, unless a person has confirmed them."""
        answered = {name for name, _ in self._answered()}
        unconfirmed = [page for page in self.pages if page.name not in answered]
        reasons = defaultdict(list)
        findings = [*find_missing_labels(detector, unconfirmed, self.store), *self._read.findings]
        for finding in (finding for finding in findings if finding.kind in SUSPICIONS):
            for name in finding.pages:
                reason = finding.message.removeprefix(f"{name}: ")
                reason = f"{reason[0].upper()}{reason[1:]}."
                reasons[name].append(MISSING_LABEL if finding.kind == "missing_label" else reason)
        for page in unconfirmed:
            if page.name in reasons:
                yield self.correction(page, " ".join(dict.fromkeys(reasons[page.name])))

    def corrected_again(self, files: Iterable[Path]) -> Iterator[Item]:
        """Yield the labelled pages among `files` that `serve` has corrected since."""
        newer = {remembered_hash(file): file for file in files if corrected_boxes(file) is not None}
        for page in self.pages if newer else ():
            own = locate(self._project, page.file)
            label = self._project.root / f"{page.file}{REVIEWED}"
            file = newer.get(remembered_hash(own)) if label.exists() else None
            if file and Path(f"{file}{SUFFIX}").stat().st_mtime_ns > label.stat().st_mtime_ns:
                item = self.correction(page, CORRECTED_AGAIN)
                item.boxes = corrected_boxes(file) or []
                item.grids = corrected_grids(file) + item.grids
                yield item

    def answered_pages(self, source: str | None) -> int:
        """Count the pages of a `source`, or of all with None, that were labelled in `review`."""
        start = f"data/raw/{source}/" if source else ""
        return len({mark for name, mark in self._answered() if name.startswith(start)})

    def correction(self, page: DatasetPage, reason: str = "") -> Item:
        """Turn a labelled `page` into an item for `review`, which shows `reason` beside it."""
        file, place = locate(self._project, page.file), Path(page.file).relative_to("data/raw")
        if file != self._project.raw / place:  # in a zip, so a newer copy corrects it
            place = Path(page.source, "reviewed", file.name)
        shown = _readable(page.name.removeprefix("data/raw/"))
        known = (file, page.number, shown, remembered_hash(file), page.document, place)
        return Item(
            *known,
            purpose="correct",
            reason=_readable(reason),
            boxes=page.tables,
            grids=list(filter(None, page.grids or ())),
        )

    def _labelled(self) -> tuple[set[tuple[str, int]], dict[str, str]]:
        """The labelled pages by their file's hash and their number; and each file's document."""
        files = {page.file for page in self._read.pages}
        hashes = {file: remembered_hash(locate(self._project, file)) for file in files}
        labelled, documents = {mark for _, mark in self._answered()}, dict[str, str]()
        for page in self._read.pages:
            labelled.add((hashes[page.file], page.number))
            documents[hashes[page.file]] = self._by_id.get(page.id, page).document
        return labelled, documents

    def _answered(self) -> Iterator[tuple[str, tuple[str, int]]]:
        for top in (self._project.raw, self._project.waiting):
            for labels in (file for file in walk(top) if file.name.endswith(REVIEWED)):
                place = str(labels.relative_to(top)).removesuffix(REVIEWED)
                copies = (each / place for each in (top, self._project.raw))
                digest = next((remembered_hash(file) for file in copies if file.is_file()), "")
                for record in LabelFile(labels, top).records:
                    yield page_name(f"data/raw/{place}", record["page"]), (digest, record["page"])


def _readable(text: str) -> str:
    return text.encode(errors="replace").decode()
