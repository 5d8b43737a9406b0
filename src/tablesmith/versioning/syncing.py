"""Synchronising `data/raw` between this clone and the remote, without overwriting any change."""

from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from tablesmith.dataset.import_order import (
    IMPORT_ORDER,
    ImportRecord,
    read_import_order,
    write_import_order,
)
from tablesmith.deleting import new_shelf, set_aside
from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, read_cache, walk, write_file, write_json
from tablesmith.project import Project
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.versioning.dvc import cached, data_hash, is_foreign, listing, version_data
from tablesmith.versioning.remote_files import is_object, md5_of

Listing = dict[str, str]  # MD5 by path
# In `.tablesmith`: the files that a restore could not fetch, and what `data/raw` had instead.
UNFETCHED, KEPT_INSTEAD = "lost-data.json", "kept-data.json"


class Objects(Protocol):
    """The remote's files, by MD5."""

    def objects(self) -> set[str]:
        """Return the MD5 of every stored object."""

    def object_sizes(self) -> dict[str, int]:
        """Return the size of every stored object, by its MD5."""

    def put_object(self, path: Path, md5: str) -> None:
        """Store the file `path` as the object `md5`."""

    def get_object(self, md5: str, path: Path) -> bool:
        """Copy the object `md5` to `path`. Returns False if it is missing or damaged."""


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
        The files of which no whole copy was found.
    """
    files = fetch_listing(project, remote, version)
    if files is None:
        return ["the list of its files"]
    return [name for name, md5 in files.items() if not _fetch(project, remote, md5)]


def fetch_output(project: Project, remote: Objects | None, md5: str) -> None:
    """Fetch a stage's output, which is a file or a folder, into DVC's cache if it can be found."""
    if md5.endswith(".dir"):
        fetch_version(project, remote, md5)
    else:
        _fetch(project, remote, md5)


def resend(project: Project, remote: Objects, versions: Iterable[str]) -> None:
    """Upload the files that the remote has lost or truncated, which `dvc push` does not notice.

    Args:
        project: The project whose cache holds the files.
        remote: Its DVC remote.
        versions: The hashes of the data and the outputs to check. A folder's covers its files.
    """
    sizes = remote.object_sizes()
    for version in set(versions):
        files = fetch_listing(project, None, version) if version.endswith(".dir") else None
        for md5 in (*(files or {}).values(), version):
            path = cached(project, md5)
            if path.exists() and sizes.get(md5) != path.stat().st_size and is_object(path, md5):
                remote.put_object(path, md5)
                sizes[md5] = path.stat().st_size


def present(project: Project) -> Listing:
    """Return the MD5 of each file that is in `data/raw` now, as DVC would list it."""
    files = walk(project.raw, with_hidden=True)
    return {file.relative_to(project.raw).as_posix(): md5_of(file) for file in files}


def unfetched(project: Project, ours: Listing) -> Listing:
    """Return the remote's files that this clone could not fetch, and has not changed since.

    Args:
        project: The clone.
        ours: The files that are in `data/raw` now.
    """
    wanted, kept = (read_cache(project.work / name) for name in (UNFETCHED, KEPT_INSTEAD))
    return {name: md5 for name, md5 in wanted.items() if ours.get(name) == kept.get(name)}


def update(
    project: Project,
    remote: Objects,
    base: Listing,
    latest: str | None,
    known: Iterable[str],
    theirs: Listing | None = None,
) -> None:
    """Merge the remote's latest data into `data/raw`.

    Args:
        project: The project to update.
        remote: Its DVC remote.
        base: The files that the two last had in common.
        latest: The hash of the remote's latest data, if it has any.
        known: The versions of the data that runs have pushed.
        theirs: The remote's files. By default, those of `latest`.

    Raises:
        TablesmithError: If a file has changed both here and on the remote.
    """
    pointed = data_hash(project.raw_pointer) if project.raw_pointer.exists() else None
    ours = present(project)
    if theirs is None:
        theirs = fetch_listing(project, remote, latest) or base
    # A file that could not be fetched is not one that we deleted or changed.
    waiting = unfetched(project, ours)
    theirs = theirs | {n: md5 for n, md5 in waiting.items() if theirs.get(n) == base.get(n)}
    base = {n: md5 for n, md5 in base.items() if n not in waiting}
    base |= {name: ours[name] for name in waiting if name in ours}
    changes = incoming_changes(base, ours, theirs)
    wanted = {name: theirs[name] for name in changes if name in theirs}
    lost = {name: md5 for name, md5 in wanted.items() if not _fetch(project, remote, md5)}
    merge(project, base, ours, theirs)
    write_json(project.work / KEPT_INSTEAD, {name: ours.get(name) for name in lost})
    write_json(project.work / UNFETCHED, lost)
    copied = len(wanted) - len(lost)
    # A teammate may also have sent pages by `dvc push` and git alone.
    if ours and pointed and pointed not in known and is_foreign(project, pointed):
        fetch_version(project, remote, pointed)
        files = fetch_listing(project, remote, pointed) or {}
        added = {name: md5 for name, md5 in files.items() if name not in base | theirs}
        copied += merge(project, {}, present(project), added)
    project.raw.mkdir(parents=True, exist_ok=True)
    if latest:
        mark_synced(project, latest)
    version_data(project, is_merged=True)
    if copied and ours:
        say(f"Copied {counted(copied, 'changed file')} from the remote into data/raw.")


def incoming_changes(base: Listing, ours: Listing, theirs: Listing) -> list[str]:
    """List the files that `theirs` has changed since `base`, and that differ from `ours`."""
    names = (base.keys() | theirs.keys()) - {IMPORT_ORDER}
    return sorted(n for n in names if theirs.get(n) not in (base.get(n), ours.get(n)))


def merge(project: Project, base: Listing, ours: Listing, theirs: Listing) -> int:
    """Apply the remote's changes to `data/raw`, and return how many there were.

    A file that the remote has replaced or removed is moved to `.tablesmith/set-aside`.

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
    shelf = new_shelf(project.work)
    moved = []
    for name in changes:
        if name in theirs and not is_object(cached(project, theirs[name]), theirs[name]):
            continue  # the remote has lost it, so ours stays
        if name in ours:
            set_aside(project.raw / name, project.root, shelf)
            moved.append(name)
        if name in theirs:
            copy_file(cached(project, theirs[name]), project.raw / name)
    if moved:
        say(
            f"Another clone has replaced or removed {named(moved)}. Your copies were moved to "
            f"{shelf.relative_to(project.home)}."
        )
    if theirs.get(IMPORT_ORDER) != base.get(IMPORT_ORDER) and IMPORT_ORDER in theirs:
        _merge_import_order(project, theirs[IMPORT_ORDER], own, theirs)
    return len(changes)


def named(files: list[str]) -> str:
    """List the first three files for a message, and count the rest."""
    more = f" and {counted(len(files) - 3, 'more file')}" if len(files) > 3 else ""
    return ", ".join(files[:3]) + more


def _merge_import_order(
    project: Project, md5: str, own: dict[str, ImportRecord], theirs: Listing
) -> None:
    """Put the remote's files first in the import order, and then those that only we have."""
    if is_object(cached(project, md5), md5):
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
    """DVC trusts whatever its cache holds, so a damaged object must not stay there."""
    path = cached(project, md5)
    if is_object(path, md5) or (remote and remote.get_object(md5, path)):
        return True
    if path.exists():
        set_aside(path, path.parents[3], new_shelf(project.work))
    return False
