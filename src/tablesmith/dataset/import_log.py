"""The record of each `data add` in this clone, and taking one back."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from tablesmith.dataset.import_order import ImportRecord, read_import_order, write_import_order
from tablesmith.deleting import new_shelf, set_aside
from tablesmith.errors import TablesmithError
from tablesmith.files import read_json, write_json
from tablesmith.labels.layout import REVIEWED
from tablesmith.project import Project

IMPORT_LOG_FORMAT = 1


class LoggedImport(BaseModel):
    """One import. Its files are relative to `data/raw`."""

    format_version: int = IMPORT_LOG_FORMAT
    number: int
    time: str
    source: str
    origin: str  # the path that the user gave
    added: int
    relabelled: int
    unchanged: int
    files: list[str]  # all that it needs, whether or not they were there before
    copied: list[str]
    # The label files that it only made the newest again, with their earlier place in the order.
    renewed: dict[str, ImportRecord] = {}
    undone: str | None = None  # when


def logged_imports(project: Project) -> list[LoggedImport]:
    """Return the imports of `project`, oldest first.

    Raises:
        TablesmithError: If a record is damaged, or needs a newer release.
    """
    found = []
    for file in sorted(project.imports.glob("*.json")):
        try:
            found.append(LoggedImport.model_validate(read_json(file)))
        except (ValueError, ValidationError) as error:
            raise TablesmithError(f"{file}: this record of an import is damaged") from error
        if found[-1].format_version > IMPORT_LOG_FORMAT:
            raise TablesmithError(f"{file}: needs a newer tablesmith")
    return found


def next_number(project: Project) -> int:
    """Return the number of the next import into `project`."""
    return 1 + max((int(file.stem) for file in project.imports.glob("[0-9]*.json")), default=0)


def save_import(project: Project, record: LoggedImport) -> None:
    """Write or replace the `record` of one import into `project`."""
    write_json(project.imports / f"{record.number:06}.json", record.model_dump(), indent=None)


def undo_import(project: Project, ref: str | None) -> tuple[LoggedImport, Path | None]:
    """Take an import back. The caller must hold the run lock.

    A file stays if another import needs it, or if its page was corrected in `review` since.

    Args:
        project: Holds the data.
        ref: The import's number, or a source's name for its latest import. None is the latest.

    Returns:
        The import, and the folder to which its files were moved, if any were.

    Raises:
        TablesmithError: If there is no such import.
    """
    imports = logged_imports(project)
    active = [each for each in imports if not each.undone]
    record = _find(active, ref)
    needed = {name for other in active if other is not record for name in other.files}
    spare = {name for each in imports for name in each.copied}.intersection(record.files) - needed
    shelf = new_shelf(project.work)
    for file in (project.raw / name for name in sorted(spare)):
        if file.exists() and not Path(f"{file}{REVIEWED}").exists():
            set_aside(file, project.root, shelf)
    order = read_import_order(project.raw)
    is_renewed_since = {
        n for other in active if other.number > record.number for n in other.renewed
    }
    for name in (record.renewed.keys() & order.keys()) - is_renewed_since:
        order[name] = record.renewed[name]
    write_import_order(project.raw, order)
    save_import(project, record.model_copy(update={"undone": now()}))
    return record, shelf if shelf.exists() else None


def now() -> str:
    """Return the time, as the records hold it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def _find(imports: Sequence[LoggedImport], ref: str | None) -> LoggedImport:
    numbered = [each for each in imports if str(each.number) == ref]
    found = numbered or [each for each in imports if ref in (None, each.source)]
    if not found:
        named = f" {ref!r}" if ref else ""
        raise TablesmithError(f"there is no import{named} to take back; see `tablesmith data log`")
    return found[-1]
