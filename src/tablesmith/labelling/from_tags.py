"""Tagged documents become a labelled folder: each PDF, with a label file beside it."""

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from tablesmith.boxes import Table
from tablesmith.dataset.documents import Named, document_keys
from tablesmith.dataset.splits import assign_splits
from tablesmith.deleting import discard
from tablesmith.detectors import Detector
from tablesmith.detectors.tags import TagsDetector, Untagged, declared_tables
from tablesmith.errors import TablesmithError
from tablesmith.evaluation.cell_truths import tagged_grids
from tablesmith.files import copy_file, file_hash, write_file
from tablesmith.labels.grids import grid_of, with_grids
from tablesmith.labels.layout import Split, named_split
from tablesmith.pages import Page, find_page_files, open_document
from tablesmith.pages.office import is_office_file, to_pdf
from tablesmith.pages.pdf import PdfDocument
from tablesmith.project.params import DatasetParams
from tablesmith.system.cores import MAX_PROCESSES, usable_cores
from tablesmith.system.workers import in_processes
from tablesmith.terminal import progress

SURE_SCORE = 0.75


@dataclass
class TagReport:
    """Files are named by their paths below the folder."""

    untagged: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    to_look_at: dict[str, list[int]] = field(default_factory=dict)  # pages left unlabelled
    documents: int = 0


def label_from_tags(
    path: Path,
    target: Path,
    split: Split | None,
    model: Callable[[], Detector],
    params: DatasetParams,
    cells: bool = False,
) -> TagReport:
    """Copy tagged documents to a folder, with a label file made from each one's tags.

    Args:
        path: A document, or a folder of them.
        target: The folder to write to.
        split: The split that the user has named, if any.
        model: Loads the detector that looks for tables without a tag on training pages.
        params: The project's dataset settings.
        cells: Whether the labels hold the tables' cells too.

    Returns:
        The files that had no tags or could not be read, and the pages that were left unlabelled.

    Raises:
        TablesmithError: If the folder holds no documents.
    """
    root = path if path.is_dir() else path.parent
    files = find_page_files(path, office=True)
    names = [file.relative_to(root) for file in files]
    named = [split or named_split(name.parts[:-1]) for name in names]
    labeller = _Labeller(root, target, model, params, named, cells)
    report = TagReport()
    processes = min(usable_cores(), MAX_PROCESSES, len(files))
    with progress("Reading tags", len(files)) as advance:
        results = in_processes(labeller, zip(names, named, strict=True), processes)
        for name, result in zip(names, results, strict=True):
            if isinstance(result, Untagged):
                report.untagged.append(name.as_posix())
            elif isinstance(result, TablesmithError):
                report.failures.append(str(result))
            else:
                report.documents += 1
                report.to_look_at |= {name.as_posix(): result} if result else {}
            advance()
    return report


@dataclass
class _Labeller:
    root: Path
    target: Path
    load_model: Callable[[], Detector]
    params: DatasetParams
    named: Sequence[Split | None]
    cells: bool

    @cached_property
    def model(self) -> Detector:
        return self.load_model()

    def __call__(self, job: tuple[Path, Split | None]) -> list[int] | TablesmithError:
        name, split = job
        file = self.root / name
        is_pdf = name.suffix.lower() == ".pdf"
        copy = self.target / (name if is_pdf else name.with_name(f"{name.name}.pdf"))
        try:
            if is_office_file(file):
                write_file(copy, _undated(to_pdf(file.read_bytes(), str(file))))
            else:
                with open_document(file) as document:
                    declared_tables(document)
                copy_file(file, copy)
            key = document_keys(
                [Named(copy.relative_to(self.target), file_hash(copy))], self.params
            )[0]
            others = [each for each in set(self.named) if each]
            assigned = assign_splits([key] * (1 + len(others)), [split, *others], self.params)[0]
            return self._write_labels(copy, is_training=assigned == "train")
        except TablesmithError as error:
            discard(copy)
            return type(error)(str(error).replace(str(copy), str(file)))

    def _write_labels(self, pdf: Path, is_training: bool) -> list[int]:
        """Write a PDF's labels, and return the pages that are left unlabelled.

        The model filters only training pages. On others, it would hide its own false alarms.
        """
        lines, uncertain = [], []
        with open_document(pdf) as document:
            for page in map(document.page, range(1, len(document) + 1)):
                found = replace(TagsDetector().detect_page(page), source=pdf.name)
                seen = self.model.find_tables(page) if is_training and not found.tables else []
                if any(table.score >= SURE_SCORE for table in seen):
                    uncertain.append(page.number)
                else:
                    if self.cells and found.tables:
                        found = replace(found, tables=_with_cells(found.tables, page))
                    lines.append(json.dumps(found.to_json()) + "\n")
        if lines:  # an empty label file would say that there is no table
            write_file(pdf.with_suffix(".jsonl"), "".join(lines))
        return uncertain


def _with_cells(tables: list[Table], page: Page) -> list[Table]:
    """Tags that contradict the page give no cells, and their table keeps only its box."""
    assert isinstance(page.document, PdfDocument)
    tagged = tagged_grids(page.document, page.number)
    known = (grid_of(cell for cell in cells if cell.text) for _, cells in tagged)
    return with_grids([table.box for table in tables], known)


def _undated(pdf: bytes) -> bytes:
    """Remove dates and ids, so that a document always converts to the same bytes and split."""
    import pikepdf

    with pikepdf.open(io.BytesIO(pdf)) as document:
        for owner in (document.trailer, document.Root):
            for key in {"/Info", "/ID", "/DocChecksum", "/Metadata"}.intersection(owner.keys()):
                del owner[key]
        document.save(saved := io.BytesIO(), deterministic_id=True)
    return saved.getvalue()
