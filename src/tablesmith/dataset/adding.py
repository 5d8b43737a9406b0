"""Copying a labelled folder into `data/raw`, without ever overwriting what is there."""

import filecmp
import re
import shutil
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, replacing, walk
from tablesmith.labels.archives import as_folder
from tablesmith.labels.layout import Split, batch_number, named_split
from tablesmith.labels.reading import LabelledSet, read_labelled
from tablesmith.params import DatasetParams
from tablesmith.project import Project


def add_source(
    project: Project, path: Path, name: str, split: Split | None, params: DatasetParams
) -> tuple[LabelledSet, Path]:
    """Returns what was read, and the folder that it went to."""
    if not re.fullmatch(r"\w[\w .-]*", name):
        raise TablesmithError(f"--name {name!r}: use letters, digits, spaces, dots and dashes")
    with as_folder(path) as folder:
        if folder.is_file():
            raise TablesmithError(f"{path}: name the folder or zip that holds pages and labels")
        if project.raw.resolve().is_relative_to(folder.resolve()):
            raise TablesmithError(f"{path}: holds this project; name the folder of pages itself")
        labelled = read_labelled(folder, params.classes)
        labelled.require_pages(path)
        files = {file.relative_to(folder): file for file in walk(folder)}
        split = split or named_split([path.resolve().name.removesuffix(".zip")])
        target = _free_folder(project.raw / name / (split or ""), files)
        new = {inside: file for inside, file in files.items() if not (target / inside).exists()}
        if target.exists():
            for inside, file in new.items():
                copy_file(file, target / inside)
        else:
            with replacing(target) as draft:
                for inside, file in new.items():
                    (draft / inside).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(file, draft / inside)
    return labelled, target


def _free_folder(folder: Path, files: dict[Path, Path]) -> Path:
    """Where these files already are; else the latest batch, unless they would replace its files."""
    latest = batch_number(path.name for path in folder.glob("added-*"))
    batches = [folder, *(folder / f"added-{number}" for number in range(2, latest + 2))]

    def is_there(batch: Path, inside: Path) -> bool:
        return (batch / inside).is_file() and filecmp.cmp(files[inside], batch / inside, False)

    for batch in batches:
        if all(is_there(batch, inside) for inside in files):
            return batch
    clashes = any((batches[-2] / i).exists() and not is_there(batches[-2], i) for i in files)
    return batches[-1] if clashes else batches[-2]
