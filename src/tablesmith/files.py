"""Atomic writing, hashing and listing of files."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError

SYSTEM_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini"}

_hashes: dict[str, str] = {}  # by file stamp


class UnreadableFolder(TablesmithError):
    """A folder, or a file in it, could not be listed."""

    def __init__(self, path: str, cause: object) -> None:
        super().__init__(f"{path}: cannot be read: {cause}")
        self.path = path
        self._cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, object]]:
        return type(self), (self.path, self._cause)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write a file or folder atomically: it is either complete or absent.

    Args:
        path: The file or folder to create or replace.

    Yields:
        A temporary path beside `path`, which is renamed to it if the block succeeds.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".draft-{uuid.uuid4().hex[:12]}")
    try:
        yield draft
        if draft.is_dir() and path.is_dir():
            discard(path)
        draft.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        discard(draft)


def write_file(path: Path, content: str | bytes) -> None:
    """Write `content` to `path` atomically, creating its folders. Text is written as UTF-8."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def copy_file(source: Path, target: Path) -> None:
    """Copy `source` to `target` atomically, without its permissions, so the copy is writable."""
    with replacing(target) as draft:
        shutil.copyfile(source, draft)


def write_json(path: Path, content: Any, indent: int | None = 2) -> None:
    """Write `content` to `path` atomically, as JSON. With an `indent` of None it is one line."""
    write_file(path, json.dumps(content, indent=indent) + "\n")


def read_json(path: Path) -> Any:
    """Parse a JSON file."""
    return json.loads(path.read_bytes())


def read_cache(path: Path) -> Any:
    """Read a cached JSON object. A missing or damaged file gives an empty one."""
    try:
        return read_json(path)
    except (FileNotFoundError, ValueError):
        return {}


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_stamp(path: Path) -> str:
    """Return a value that changes whenever the file does, and is much quicker than a hash."""
    status = path.stat()
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns}"


def remembered_hash(path: Path) -> str:
    """Return `file_hash`, which is cached while the file stays unchanged, even if it is moved."""
    stamp = f"{path.name} {file_stamp(path)}"
    if stamp not in _hashes:
        _hashes[stamp] = file_hash(path)
    return _hashes[stamp]


def json_hash(content: Any) -> str:
    """Return the SHA-256 of a value's JSON, with sorted keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def walk(
    folder: Path,
    on_error: Callable[[UnreadableFolder], None] | None = None,
    with_hidden: bool = False,
) -> list[Path]:
    """List every visible file below `folder`, sorted. A folder that does not exist has none.

    Links are followed, and each folder is read once.

    Args:
        folder: Where to start.
        on_error: Takes the error of each folder that cannot be read, and the others are listed.
        with_hidden: Whether hidden files, and an operating system's clutter, are listed too.

    Raises:
        TablesmithError: If a folder cannot be read, and there is no `on_error`.
    """

    def report(error: OSError) -> None:
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            return
        failure = UnreadableFolder(str(error.filename), error.strerror)
        if on_error is None:
            raise failure from error
        on_error(failure)

    found = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if with_hidden or is_visible(name))
        for path in (Path(parent, name) for name in names if with_hidden or is_visible(name)):
            try:
                if path.is_file():
                    found.append(path)
            except OSError as error:
                report(error)
    return sorted(found)


def is_visible(name: str) -> bool:
    """Tell whether a name is neither hidden nor clutter that an operating system left."""
    return not name.startswith(".") and name.lower() not in SYSTEM_CLUTTER


def distinct_names(files: list[Path], root: Path | None = None) -> dict[Path, Path]:
    """Choose output names for files, so that no two share a folder and a stem.

    Args:
        files: The files to name.
        root: The folder that the names are relative to. By default, the files' common folder.

    Returns:
        Each file's relative path, without any folder named `images`, and with a number added to a
        repeated stem.
    """
    if not files:
        return {}
    paths = {file: Path(os.path.abspath(file)) for file in files}
    top = os.path.abspath(root) if root else os.path.commonpath([p.parent for p in paths.values()])
    names = {}
    taken = set()
    for file, path in paths.items():
        folders = [part for part in path.relative_to(top).parts[:-1] if part.lower() != "images"]
        stem = Path(*folders, path.stem)
        copy = 1
        while str(stem).casefold() in taken:
            copy += 1
            stem = Path(*folders, f"{path.stem}-{copy}")
        taken.add(str(stem).casefold())
        names[file] = Path(f"{stem}{path.suffix}")
    return names


def sync_to_disk(path: Path) -> None:
    """Flush a file or folder to the disk, so that it survives a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
