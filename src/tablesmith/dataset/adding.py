"""Copying a labelled folder into `data/raw`, without ever overwriting what is there."""

import filecmp
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.dataset.documents import Named, ambiguous_grouping, document_keys
from tablesmith.dataset.import_order import update_import_order
from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, json_hash, replacing, walk, write_file
from tablesmith.labels.archives import as_folder
from tablesmith.labels.classes import CLASS_FILE
from tablesmith.labels.findings import Finding
from tablesmith.labels.grids import cell_list
from tablesmith.labels.layout import Split, batch_number, named_split
from tablesmith.labels.reading import LabelledSet, read_labelled
from tablesmith.pages import has_page_suffix
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.text import LABEL_SUFFIXES, counted, read_text

NO_TABLES = "(none)"  # as the only class


@dataclass(frozen=True)
class PlannedImport:
    """Labelled pages that have been read, and where their files go."""

    labelled: LabelledSet
    target: Path
    files: dict[Path, Path]  # where each is now, by its path inside `target`
    new_files: list[Path]
    labels: list[Path]

    def link_into(self, folder: Path) -> Path:
        """Lay the files out in a new `folder` as they will be, without copying them."""
        for inside, file in self.files.items():
            (folder / inside).parent.mkdir(parents=True, exist_ok=True)
            (folder / inside).symlink_to(file.absolute())
        return folder

    def copy(self, project: Project) -> None:
        """Copy the new files into `project`. Without any, the labels become the newest again."""
        update_import_order(project.raw)
        if self.target.exists():
            for inside in self.new_files:
                copy_file(self.files[inside], self.target / inside)
        else:
            with replacing(self.target) as draft:
                for inside in self.new_files:
                    (draft / inside).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(self.files[inside], draft / inside)
        renewed = [] if self.new_files else [self.target / label for label in self.labels]
        update_import_order(project.raw, renewed)


def add_source(
    project: Project,
    path: Path,
    name: str,
    split: Split | None,
    params: DatasetParams,
    classes: Sequence[str] | None = None,
    is_confirmed: bool = False,
    cells: bool = False,
) -> tuple[LabelledSet, Path]:
    """Copy labelled pages into the project's `data/raw`.

    Args:
        project: The project to add them to.
        path: A folder or zip file with pages and their labels.
        name: The source's name, which becomes its folder's.
        split: The split for all the pages. With None, folder names or a hash decide.
        params: The project's dataset settings.
        classes: The classes that are tables, for these files only.
        is_confirmed: The labels are known to be right, even if no page has a table.
        cells: Take the tables' cells as labels too.

    Returns:
        The pages that were read, and the folder that now holds them.

    Raises:
        TablesmithError: If the name is not allowed, or `path` holds no usable labels.
    """
    with planned_import(project, path, name, split, params, classes, is_confirmed, cells) as plan:
        plan.copy(project)
    return plan.labelled, plan.target


@contextmanager
def planned_import(
    project: Project,
    path: Path,
    name: str,
    split: Split | None,
    params: DatasetParams,
    classes: Sequence[str] | None,
    is_confirmed: bool,
    cells: bool,
) -> Iterator[PlannedImport]:
    """Read and check what `add_source` would copy. An archive stays unpacked inside the block."""
    check_name(name)
    if path.is_dir() and project.raw.resolve().is_relative_to(path.resolve()):
        raise TablesmithError(
            f"{path}: contains this project; name the folder that holds only the pages"
        )
    with as_folder(path) as folder, TemporaryDirectory() as scratch:
        if folder.is_file() and folder.suffix.lower() not in LABEL_SUFFIXES:
            raise TablesmithError(
                f"{path}: name the folder or zip that holds pages and labels, or add --from-tags; "
                "to label pages in a browser, use `tablesmith review`"
            )
        labelled = read_labelled(folder, classes or params.classes, bool(classes), cells)
        if folder.is_file():
            files = _with_its_pages(folder, labelled)
        else:
            labelled.require_pages(path)
            files = {file.relative_to(folder): file for file in walk(folder)}
        no_tables = next((f for f in labelled.findings if f.kind == "no_tables"), None)
        if classes and list(classes) == [NO_TABLES]:
            labelled.findings = [f for f in labelled.findings if f is not no_tables]
        elif no_tables and not (project.raw / name).exists():
            raise TablesmithError(no_tables.message.replace(str(folder), str(path)))
        elif not no_tables and not is_confirmed and _looks_like_a_failed_export(labelled):
            raise TablesmithError(
                f"{path}: the labels of its {counted(len(labelled.pages), 'page')} are empty, as "
                "after an export that failed, so nothing was added; if these pages really have no "
                "tables, add --no-tables"
            )
        if classes:
            files[Path(CLASS_FILE)] = Path(scratch, CLASS_FILE)
            write_file(Path(scratch, CLASS_FILE), "".join(f"{each}\n" for each in classes))
        split = split or named_split([path.resolve().name.removesuffix(".zip")])
        top = folder if folder.is_dir() else folder.parent
        labels = {
            p.file.relative_to(top): (p.label_file or p.file).relative_to(top)
            for p in labelled.pages
        }
        if cells:
            _require_cells(labelled, path, params.max_bad_share)
            name_of_list, text = cell_list(labels.values())
            files[name_of_list] = Path(scratch, name_of_list)
            write_file(files[name_of_list], text)
        target = _free_folder(project.raw / name / (split or ""), files, labels)
        names = [
            Named(p.file.relative_to(top), json_hash(str(p.file)), 0, p.unit == "px")
            for p in labelled.pages
        ]
        keys = document_keys(names, params, params.documents.get(name, "auto"))
        labelled.documents = len(set(keys))
        if message := ambiguous_grouping(name, names, keys, params):
            labelled.findings.append(Finding("document_names", "info", [], message))
        new = [inside for inside in files if not (target / inside).exists()]
        labelled.is_new = bool(new)
        yield PlannedImport(labelled, target, files, new, sorted(set(labels.values())))


def check_name(name: str) -> None:
    """Raise `TablesmithError` unless `name` can be the name of a source's folder."""
    if not re.fullmatch(r"\w[\w .-]*", name):
        raise TablesmithError(f"--name {name!r}: use letters, digits, spaces, dots and dashes")


def _require_cells(labelled: LabelledSet, path: Path, max_bad_share: float) -> None:
    """In a small set every table counts, so there a faulty one stops the import."""
    if faults := [finding.message for finding in labelled.findings if finding.kind == "bad_cells"]:
        good = sum(bool(page.grids) for page in labelled.pages)
        if len(faults) > max_bad_share * (good + len(faults)):
            more = f" ({counted(len(faults) - 1, 'more page')} too)" if len(faults) > 1 else ""
            raise TablesmithError(f"{faults[0]}{more}; nothing was added")
    if not any(page.grids for page in labelled.pages):
        raise TablesmithError(
            f"{path}: its labels give no table any cells; --cells reads them from the output of "
            "`extract`, ICDAR's -str.xml, cTDaR and PAGE XML, and VOC rows and columns"
        )


def _looks_like_a_failed_export(labelled: LabelledSet) -> bool:
    """No page has a table. A single page whose label says so in words is believed."""
    first, *others = labelled.pages
    is_blank = not first.label_file or not read_text(first.label_file).strip()
    return (bool(others) or is_blank) and not any(page.tables for page in labelled.pages)


def _with_its_pages(label: Path, labelled: LabelledSet) -> dict[Path, Path]:
    """Return a label file and the pages that it names, ignoring other files in its folder."""
    labelled.findings = [f for f in labelled.findings if f.kind not in ("unlabelled", "bad_page")]
    if not labelled.pages and any(f.kind == "orphan_label" for f in labelled.findings):
        raise TablesmithError(
            f"{label}: the pages of this label file are in another folder; move it to that folder"
        )
    labelled.require_pages(label)
    structure = label.with_name(label.name.replace("-reg.xml", "-str.xml"))  # ICDAR's cells
    own = {label, structure} if structure.exists() else {label}
    return {f.relative_to(label.parent): f for f in (*own, *(p.file for p in labelled.pages))}


def _free_folder(folder: Path, files: dict[Path, Path], labels: dict[Path, Path]) -> Path:
    """Choose the folder that these files are copied to.

    That is the batch that already holds them, or else the latest batch, or a new one if they would
    replace files there.

    `labels` holds each page's label file.
    """
    latest = batch_number(path.name for path in folder.glob("added-*"))
    batches = [folder, *(folder / f"added-{number}" for number in range(2, latest + 2))]

    def is_there(batch: Path, inside: Path) -> bool:
        return (batch / inside).is_file() and filecmp.cmp(files[inside], batch / inside, False)

    for batch in batches:
        if all(is_there(batch, inside) for inside in files):
            return batch
    clashes = any((batches[-2] / i).exists() and not is_there(batches[-2], i) for i in files)
    # A page that is there in any format would get a second label, which is a correction.
    stems = {
        file.relative_to(batches[-2]).with_suffix("")
        for file in walk(batches[-2])
        if has_page_suffix(file.name)
    }
    clashes |= any(
        page.with_suffix("") in stems
        and not (is_there(batches[-2], page) and is_there(batches[-2], label))
        for page, label in labels.items()
    )
    # A list of classes applies to its whole folder.
    has_list = (batches[-2] / CLASS_FILE).exists()
    clashes |= has_list != (Path(CLASS_FILE) in files) and any(batches[-2].glob("*"))
    return batches[-1] if clashes else batches[-2]
