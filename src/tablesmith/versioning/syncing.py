"""Synchronising `data/raw` between this clone and the remote, without overwriting any change."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from tablesmith.dataset.import_order import (
    IMPORT_ORDER,
    ImportRecord,
    read_import_order,
    write_import_order,
)
from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, read_cache, write_file, write_json
from tablesmith.project import Project
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.versioning.dvc import cached, data_hash, is_foreign, listing, version_data

Listing = dict[str, str]  # MD5 by path


class Objects(Protocol):
    """The remote's files, by MD5."""

    def objects(self) -> set[str]:
        """Return the MD5 of every stored object."""

    def put_object(self, path: Path, md5: str) -> None:
        """Store the file `path` as the object `md5`."""

    def get_object(self, md5: str, path: Path) -> bool:
        """Copy the object `md5` to `path`. Returns False if it is missing."""


def last_synced(project: Project) -> str | None:
    """Return the version that this clone and the remote last had in common."""
    record = project.work / "synced-data"
    return record.read_text() if record.exists() else None


def mark_synced(project: Project, version: str) -> None:
    """Record that `project` and its remote have this `version` of the data in common."""
    write_file(project.work / "synced-data", version)


def fetch_listing(project: Project, remote: Objects | None, version: str | None) -> Listing | None:
    """Return the MD5 of each file in a version of the data, or None if its listing is lost.

    Args:
        project: The project whose cache is read first.
        remote: Where a missing listing is fetched from, if anywhere.
        version: The hash of the data.
    """
    return listing(project, version) if version and _fetch(project, remote, version) else None


def fetch_version(project: Project, remote: Objects | None, version: str) -> list[str]:
    """Fetch a version of the data into DVC's cache.

    Args:
        project: The project that owns the cache.
        remote: Where missing files are fetched from. With None, the cache is only checked.
        version: The hash of the data.

    Returns:
        The files that could not be found.
    """
    files = fetch_listing(project, remote, version)
    if files is None:
        return ["the list of its files"]
    return [name for name, md5 in files.items() if not _fetch(project, remote, md5)]


def resend(project: Project, remote: Objects, versions: Iterable[str]) -> None:
    """Upload the files that the remote has lost, which `dvc push` does not notice.

    Args:
        project: The project whose cache holds the files.
        remote: Its DVC remote.
        versions: The versions of the data to check.
    """
    there = remote.objects()
    for version in set(versions):
        files = listing(project, version).values() if cached(project, version).exists() else ()
        for md5 in (*files, version):
            if md5 not in there and cached(project, md5).exists():
                remote.put_object(cached(project, md5), md5)
                there.add(md5)


def present(project: Project) -> Listing:
    """Return the MD5 of each file that is in `data/raw` now, as DVC would list it."""
    hashes = {}
    for file in (path for path in project.raw.rglob("*") if path.is_file()):
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, lambda: hashlib.md5(usedforsecurity=False))
        hashes[file.relative_to(project.raw).as_posix()] = digest.hexdigest()
    return hashes


def update(
    project: Project, remote: Objects, base: Listing, latest: str | None, known: Iterable[str]
) -> None:
    """Merge the remote's latest data into `data/raw`.

    Args:
        project: The project to update.
        remote: Its DVC remote.
        base: The files that the two last had in common.
        latest: The hash of the remote's latest data, if it has any.
        known: The versions of the data that runs have pushed.

    Raises:
        TablesmithError: If a file has changed both here and on the remote.
    """
    pointed = data_hash(project.raw_pointer) if project.raw_pointer.exists() else None
    ours, theirs = present(project), fetch_listing(project, remote, latest)
    # Files that the remote had lost were never here, so they are not ones that we deleted.
    record = project.work / "lost-data.json"
    lost = read_cache(record).keys() - ours.keys()
    base = {name: md5 for name, md5 in base.items() if name not in lost}
    changes = 0 if theirs is None else merge(project, base, ours, theirs)
    if theirs is not None:
        write_json(record, {n: m for n, m in theirs.items() if not cached(project, m).exists()})
    # A teammate may also have sent pages by `dvc push` and git alone.
    if ours and pointed and pointed not in known and is_foreign(project, pointed):
        fetch_version(project, remote, pointed)
        files = fetch_listing(project, remote, pointed) or {}
        added = {name: md5 for name, md5 in files.items() if name not in base | (theirs or {})}
        changes += merge(project, {}, present(project), added)
    project.raw.mkdir(parents=True, exist_ok=True)
    if latest:
        mark_synced(project, latest)
    version_data(project, is_merged=True)
    if changes and ours:
        say(f"Copied {counted(changes, 'changed file')} from the remote into data/raw.")


def incoming_changes(base: Listing, ours: Listing, theirs: Listing) -> list[str]:
    """List the files that `theirs` has changed since `base`, and that differ from `ours`."""
    names = (base.keys() | theirs.keys()) - {IMPORT_ORDER}
    return sorted(n for n in names if theirs.get(n) not in (base.get(n), ours.get(n)))


news = incoming_changes  # release 0.2's name


def merge(project: Project, base: Listing, ours: Listing, theirs: Listing) -> int:
    """Apply the remote's changes to `data/raw`, and return how many there were.

    Args:
        project: The project to update.
        base: The files that this clone and the remote last had in common.
        ours: The files that are in `data/raw` now.
        theirs: The remote's files.

    Raises:
        TablesmithError: If a file changed on both sides. Nothing is changed then.
    """
    changes = incoming_changes(base, ours, theirs)
    if clashes := [name for name in changes if ours.get(name) != base.get(name)]:
        raise TablesmithError(
            f"data/raw: {named(clashes)} changed both here and on the remote, so nothing was "
            "restored; move yours aside, restore, and add them again with `tablesmith data add`"
        )
    if outside := [name for name in changes if ".." in name.split("/") or name.startswith("/")]:
        raise TablesmithError(f"the remote's data names {outside[0]!r}, outside data/raw")
    own = read_import_order(project.raw)
    for name in changes:
        if name not in theirs:
            (project.raw / name).unlink(missing_ok=True)
        elif cached(project, theirs[name]).exists():
            copy_file(cached(project, theirs[name]), project.raw / name)
    if theirs.get(IMPORT_ORDER) != base.get(IMPORT_ORDER) and IMPORT_ORDER in theirs:
        _merge_import_order(project, theirs[IMPORT_ORDER], own, theirs)
    return len(changes)


def named(files: list[str]) -> str:
    """List the first three files for a message, and count the rest."""
    more = f" and {counted(len(files) - 3, 'more file')}" * (len(files) > 3)
    return ", ".join(files[:3]) + more


def _merge_import_order(
    project: Project, md5: str, own: dict[str, ImportRecord], theirs: Listing
) -> None:
    """Put the remote's files first in the import order, and then those that only we have."""
    if cached(project, md5).exists():
        copy_file(cached(project, md5), project.raw / IMPORT_ORDER)
        merged = read_import_order(project.raw)
        latest = max((max(record[:3]) for record in merged.values()), default=0)
        only_ours = {n: a for n, a in own.items() if n not in theirs and (project.raw / n).exists()}
        for name, (first, added, edited, mark, pages) in only_ours.items():
            pages = pages and {key: (boxes, when + latest) for key, (boxes, when) in pages.items()}
            merged[name] = ImportRecord(
                first + latest, added + latest, edited + latest, mark, pages
            )
        if only_ours:
            write_import_order(project.raw, merged)


def _fetch(project: Project, remote: Objects | None, md5: str) -> bool:
    path = cached(project, md5)
    return path.exists() or bool(remote and remote.get_object(md5, path))
