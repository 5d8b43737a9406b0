"""Unlabelled documents: which files there are and how many pages each has, without decoding any."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, file_stamp, read_cache, write_file, write_json
from tablesmith.labels.layout import named_split
from tablesmith.pages import find_page_files, open_document
from tablesmith.pages.office import is_office_file, to_pdf
from tablesmith.project import Project
from tablesmith.system.workers import in_processes, processes_for
from tablesmith.terminal import progress

FILES_PER_JOB = 8
MAX_REMEMBERED = 200_000  # files


class Survey(NamedTuple):
    """A file's hash and its number of pages."""

    file: Path  # the file itself, or the PDF that an office file was converted to
    digest: str
    pages: int
    is_one_image: bool


def list_documents(paths: Sequence[Path]) -> dict[Path, Path]:
    """Each image, PDF and office file in `paths`, with the name that it gets inside a source.

    Raises:
        TablesmithError: If a path does not exist, or a folder holds no document.
    """
    for path in paths:
        if not path.exists():
            raise TablesmithError(f"{path}: no such file or folder")
    return {f: _inside(f, path) for path in paths for f in find_page_files(path, office=True)}


def survey_files(
    project: Project, files: Sequence[Path], on_error: Callable[[TablesmithError], None]
) -> dict[Path, Survey]:
    """Hash each file and count its pages. A file is read again only after it has changed.

    Args:
        project: Holds the cache, and the PDFs of converted office files.
        files: The documents.
        on_error: Receives the error of each file that cannot be read, which is then left out.
    """
    record = project.work / "surveyed-files.json"
    remembered, stamps = read_cache(record), {}
    for file in files:
        try:
            stamps[file] = f"{file.name} {file_stamp(file)}"
        except OSError as error:
            on_error(TablesmithError(f"{file}: {error.strerror}"))
    surveys = {
        file: Survey(file, *remembered[stamp])
        for file, stamp in stamps.items()
        if stamp in remembered
    }
    new = [file for file in stamps if file not in surveys]
    jobs = [new[start : start + FILES_PER_JOB] for start in range(0, len(new), FILES_PER_JOB)]
    work = partial(_survey_all, project.work / "converted")
    with progress("Opening", len(new)) as advance:
        for job, results in zip(jobs, in_processes(work, jobs, processes_for(jobs)), strict=True):
            for file, result in zip(job, results, strict=True):
                if isinstance(result, TablesmithError):
                    on_error(result)
                else:
                    surveys[file] = result
                advance()
    if own := {stamps[f]: surveys[f][1:] for f in new if f in surveys and surveys[f].file == f}:
        write_json(record, dict([*(remembered | own).items()][-MAX_REMEMBERED:]), indent=None)
    return {file: surveys[file] for file in files if file in surveys}


def source_name(path: Path) -> str:
    """Return a source name for the pages of this folder, or of this file's folder."""
    folder = path.resolve() if path.is_dir() else path.resolve().parent
    name = re.sub(r"[^\w .-]+", "-", folder.name).strip(" .-")
    return name if name and not named_split([name]) else "documents"


def _survey_all(converted: Path, files: list[Path]) -> list[Survey | TablesmithError]:
    return [_survey(converted, file) for file in files]


def _survey(converted: Path, file: Path) -> Survey | TablesmithError:
    try:
        if is_office_file(file):  # converted once, since each conversion gives other bytes
            original, file = file, converted / f"{file_hash(file)[:32]}.pdf"
            if not file.exists():
                write_file(file, to_pdf(original.read_bytes(), str(original)))
        with open_document(file) as document:
            return Survey(file, file_hash(file), len(document), document.is_one_image)
    except TablesmithError as error:
        return error
    except OSError as error:
        return TablesmithError(f"{error.filename or file}: {error.strerror}")


def _inside(file: Path, path: Path) -> Path:
    """Return a file's path in its source. Folders stay, except those that name a split."""
    inside = file.relative_to(path) if path.is_dir() else Path(file.name)
    if len(inside.parts) == 1 and not re.sub(r"(?i)(page|p)?[-_ ]?\d+", "", file.stem):
        inside = file.absolute().parent.name / inside
    return Path(*(part for part in inside.parts[:-1] if not named_split([part])), inside.name)
