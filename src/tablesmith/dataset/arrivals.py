"""In which order the files of `data/raw` came. It lies among them, so that DVC versions it."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, read_json, walk, write_json
from tablesmith.text import LABEL_SUFFIXES

ARRIVALS, ARRIVALS_FORMAT = ".arrivals.json", 1


class Arrival(NamedTuple):
    """Counts of changes to `data/raw`. A file that is not recorded yet is the newest."""

    first: float = math.inf
    added: float = math.inf  # also anew, unchanged
    edited: float = math.inf
    mark: str = ""  # a label file's hash, or another's size


def read_arrivals(raw: Path) -> dict[str, Arrival]:
    try:
        content = read_json(raw / ARRIVALS)
        if content["format_version"] > ARRIVALS_FORMAT:
            raise TablesmithError(f"{raw / ARRIVALS}: needs a newer tablesmith")
        return {name: Arrival(*fields) for name, fields in content["files"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise TablesmithError(
            f"{raw / ARRIVALS}: damaged; restore it from a copy, or delete it, "
            "which forgets which copy of a page came first"
        ) from error


def record_arrivals(raw: Path, added_again: Iterable[Path] = ()) -> None:
    before = read_arrivals(raw)
    marks = {file.relative_to(raw).as_posix(): _mark(file) for file in walk(raw)}
    latest = max((max(arrival[:3]) for arrival in before.values()), default=0)
    moved = {(Path(name).name, a.mark): a for name, a in before.items() if name not in marks}
    again, after = {file.relative_to(raw).as_posix() for file in added_again}, {}
    for name, mark in marks.items():
        new = Arrival(latest + 1, latest + 1, latest + 1, mark)
        old = before.get(name) or moved.get((Path(name).name, mark), new)
        if name in again and old.added < latest:
            old = new._replace(first=old.first)
        after[name] = old if old.mark == mark else old._replace(edited=new.edited, mark=mark)
    if after != before:
        write_arrivals(raw, after)


def write_arrivals(raw: Path, arrivals: dict[str, Arrival]) -> None:
    if not arrivals:
        (raw / ARRIVALS).unlink(missing_ok=True)
        return
    content = {"format_version": ARRIVALS_FORMAT, "files": dict(sorted(arrivals.items()))}
    write_json(raw / ARRIVALS, content, indent=None)


def _mark(file: Path) -> str:
    return (
        file_hash(file)[:16] if file.suffix.lower() in LABEL_SUFFIXES else str(file.stat().st_size)
    )
