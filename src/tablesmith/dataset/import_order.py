"""The order in which files were added to `data/raw`. It is stored there, so DVC versions it."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, json_hash, read_json, walk, write_json
from tablesmith.labels.reading import read_entries
from tablesmith.text import LABEL_SUFFIXES

IMPORT_ORDER, IMPORT_ORDER_FORMAT = ".arrivals.json", 1


class ImportRecord(NamedTuple):
    """When a file was first added, last added and last edited.

    A time is a count of the changes to `data/raw`. A file that is not recorded yet is the newest.
    """

    first: float = math.inf
    added: float = math.inf  # the latest time, even if the file had not changed
    edited: float = math.inf
    mark: str = ""  # detects changes: the hash of a label file, or the size of a page's file
    # For each page of a label file, by its entry's key: a hash of its boxes, and its last edit.
    pages: Mapping[str, tuple[str, float]] | None = None

    def labelled(self, key: str, is_only_page: bool) -> float:
        """Return when this label file last changed the boxes of a page.

        Args:
            key: The page's key in the label file.
            is_only_page: Whether the file labels no other page.
        """
        if self.pages is not None:
            return max(self.added, self.pages.get(key, ("", 0))[1])
        # Without a record by page, an edit does not say which of several pages it corrects.
        return max(self.added, self.edited) if is_only_page else self.added


def read_import_order(raw: Path) -> dict[str, ImportRecord]:
    """Return the import order of the files in `raw`, by relative path.

    Raises:
        TablesmithError: If its record is damaged, or needs a newer release.
    """
    try:
        content = read_json(raw / IMPORT_ORDER)
        if content["format_version"] > IMPORT_ORDER_FORMAT:
            raise TablesmithError(f"{raw / IMPORT_ORDER}: needs a newer tablesmith")
        pages = {
            name: {key: (mark, edited) for key, (mark, edited) in entries.items()}
            for name, entries in content.get("pages", {}).items()
        }
        files = content["files"].items()
        return {
            name: ImportRecord(*fields)._replace(pages=pages.get(name)) for name, fields in files
        }
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise TablesmithError(
            f"{raw / IMPORT_ORDER}: damaged; restore it from a copy, or delete it, "
            "which forgets which copy of a page came first"
        ) from error


def update_import_order(raw: Path, added_again: Iterable[Path] = ()) -> None:
    """Record the files that have been added, moved or edited since the last call.

    Args:
        raw: The folder `data/raw`.
        added_again: Unchanged files that count as the newest, because the user added them again.

    Raises:
        TablesmithError: If the existing record is damaged, or needs a newer release.
    """
    before = read_import_order(raw)
    marks = {file.relative_to(raw).as_posix(): _mark(file) for file in walk(raw)}
    latest = max((max(record[:3]) for record in before.values()), default=0)
    moved = {(Path(name).name, a.mark): a for name, a in before.items() if name not in marks}
    again = {file.relative_to(raw).as_posix() for file in added_again}
    after = {}
    for name, mark in marks.items():
        new = ImportRecord(latest + 1, latest + 1, latest + 1, mark)
        old = before.get(name) or moved.get((Path(name).name, mark), new)
        if name in again and old.added < latest:
            old = new._replace(first=old.first)
        now = old if old.mark == mark else old._replace(edited=new.edited, mark=mark)
        # A YOLO file labels one page, so its own times are enough.
        is_read = Path(name).suffix.lower() in LABEL_SUFFIXES - {".txt"}
        if is_read and (old.pages is None or old.mark != mark):
            now = now._replace(pages=_page_edits(raw / name, old, now.edited))
        after[name] = now
    if after != before:
        write_import_order(raw, after)


def write_import_order(raw: Path, records: dict[str, ImportRecord]) -> None:
    """Store `records`, which are keyed by relative path, in the folder `raw`."""
    if not records:
        discard(raw / IMPORT_ORDER)
        return
    ordered = sorted(records.items())
    content = {
        "format_version": IMPORT_ORDER_FORMAT,
        "files": {name: record[:4] for name, record in ordered},
        "pages": {name: record.pages for name, record in ordered if record.pages is not None},
    }
    write_json(raw / IMPORT_ORDER, content, indent=None)


def _page_edits(file: Path, old: ImportRecord, now: float) -> dict[str, tuple[str, float]]:
    """Only the pages whose boxes have changed count as edited `now`."""
    boxes: dict[str, list[object]] = {}
    for entry in read_entries(file):
        boxes.setdefault(entry.key, []).extend((r.box, r.label) for r in entry.regions)
    marks = {key: json_hash(own)[:8] for key, own in boxes.items()}
    if old.pages is None:  # a new file, or one that an earlier release recorded as a whole
        is_one_file = len({key.rpartition("#")[0] for key in marks}) == 1
        when = (now if len(marks) == 1 else old.edited) if is_one_file else old.added
        return {key: (mark, when) for key, mark in marks.items()}
    if not marks and file.stat().st_size:  # it cannot be read for now, which edits no page
        return dict(old.pages)
    marks = dict.fromkeys(old.pages, "") | marks  # removing a page's entry is an edit too
    return {
        key: old.pages[key] if key in old.pages and old.pages[key][0] == mark else (mark, now)
        for key, mark in marks.items()
    }


def _mark(file: Path) -> str:
    return (
        file_hash(file)[:16] if file.suffix.lower() in LABEL_SUFFIXES else str(file.stat().st_size)
    )
