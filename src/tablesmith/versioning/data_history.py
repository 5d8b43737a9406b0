"""Which versions of the data were pushed, in order, and so what a clone and the remote share.

Without this record, a remote that was put back from an older copy, or one to which a clone pushed
after files were lost, would look as if somebody had deleted pages.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tablesmith.errors import TablesmithError
from tablesmith.files import json_hash, read_cache, write_file, write_json
from tablesmith.project import Project
from tablesmith.versioning import syncing
from tablesmith.versioning.dvc import data_hash
from tablesmith.versioning.remote_files import POINTERS, Remote
from tablesmith.versioning.syncing import Listing

HISTORY, HISTORY_FORMAT = "data-history.json", 1  # on the remote, and in `.tablesmith`


class Push(NamedTuple):
    """One version of the data that a clone has pushed."""

    id: str  # of this push and those before it, since the data can return to an earlier version
    version: str
    # The files that belong to it, though the clone could not fetch them. It is None for a push
    # without a record, such as one of release 0.3, which cannot show that a deletion was meant.
    lost: Listing | None


@dataclass(frozen=True)
class Comparison:
    """The remote's data, as one clone sees it."""

    pushes: list[Push]  # up to the latest whose list of files can be read
    base: Listing  # the files that the two last had in common
    theirs: Listing
    has_lost_latest: bool  # there are later pushes, whose lists of files are lost


def compare(project: Project, remote: Remote, shared: list[str]) -> Comparison:
    """Find out what the remote has changed since this clone last agreed with it.

    Args:
        project: The clone.
        remote: Its DVC remote.
        shared: The data of each version that both registries hold, oldest first.
    """
    pushes = remote_pushes(remote)
    count = len(pushes)
    theirs = None
    while pushes and (theirs := _files(project, remote, pushes[-1])) is None:
        pushes.pop()
    known = {push.id for push in own_pushes(project)}
    common = [index for index, push in enumerate(pushes) if push.id in known]
    if not common:  # a clone that has lost its record, or has never had one
        held = {syncing.last_synced(project), *shared}
        if project.raw_pointer.exists():
            held.add(data_hash(project.raw_pointer))
        common = [index for index, push in enumerate(pushes) if push.version in held]
    if common:
        base = _files(project, remote, pushes[common[-1]]) or {}
    else:
        synced = syncing.last_synced(project)
        is_on_remote = synced is not None and remote.has_object(synced)
        guess = synced if is_on_remote else next(reversed(shared), None)
        base = syncing.fetch_listing(project, remote, guess) or {}
    theirs = theirs or {}
    if not common or any(push.lost is None for push in pushes[common[-1] + 1 :]):
        theirs = base | theirs
    return Comparison(pushes, base, theirs, len(pushes) < count)


def remote_pushes(remote: Remote) -> list[Push]:
    """Return the pushes that the remote knows of, oldest first."""
    pushes = recorded_pushes(remote) or []
    latest = remote.data_version()
    if latest and latest not in {push.version for push in pushes}:
        pushes.append(_following(pushes, latest, None))
    return pushes


def recorded_pushes(remote: Remote) -> list[Push] | None:
    """Return the remote's record of pushes, or None if it is missing or damaged."""
    if not remote.has(HISTORY):
        return None
    with TemporaryDirectory() as scratch:
        remote.get(HISTORY, Path(scratch, HISTORY))
        return _read(Path(scratch, HISTORY))


def own_pushes(project: Project) -> list[Push]:
    """Return the pushes whose changes this clone has, oldest first."""
    return _read(project.work / HISTORY) or []


def remember(project: Project, pushes: list[Push]) -> None:
    """Record that this clone has the changes of these pushes too."""
    _write(project.work / HISTORY, _united(pushes, own_pushes(project)))
    if pushes:
        syncing.mark_synced(project, pushes[-1].version)


def record_push(project: Project, remote: Remote, earlier: list[Push], lost: Listing) -> None:
    """Make this clone's data the remote's latest.

    Args:
        project: The clone, which has the changes of the `earlier` pushes.
        remote: Its DVC remote, which has the files already.
        earlier: The remote's pushes so far.
        lost: The files that this clone lacks only because it could not fetch them.
    """
    pushes = _united(earlier, own_pushes(project))
    version = data_hash(project.raw_pointer)
    if not pushes or (pushes[-1].version, pushes[-1].lost) != (version, lost):
        pushes.append(_following(pushes, version, lost))
    send(remote, pushes)
    for name in POINTERS:
        remote.put(project.root / name, name)
    remember(project, pushes)


def send(remote: Remote, pushes: list[Push]) -> None:
    """Replace the remote's record of pushes, and its pointer to the latest data."""
    with TemporaryDirectory() as scratch:
        _write(Path(scratch, HISTORY), pushes)
        remote.put(Path(scratch, HISTORY), HISTORY)
        pointer = f"outs:\n- md5: {pushes[-1].version}\n  hash: md5\n  path: raw\n"
        write_file(Path(scratch, "raw.dvc"), pointer)
        remote.put(Path(scratch, "raw.dvc"), POINTERS[0])


def _files(project: Project, remote: Remote, push: Push) -> Listing | None:
    files = syncing.fetch_listing(project, remote, push.version)
    return None if files is None else files | (push.lost or {})


def _following(pushes: list[Push], version: str, lost: Listing | None) -> Push:
    return Push(json_hash([pushes[-1].id if pushes else "", version])[:16], version, lost)


def _united(first: list[Push], second: list[Push]) -> list[Push]:
    ids = {push.id for push in first}
    return [*first, *(push for push in second if push.id not in ids)]


def _read(path: Path) -> list[Push] | None:
    content = read_cache(path)
    if not content:
        return None
    if content["format_version"] > HISTORY_FORMAT:
        raise TablesmithError(f"{HISTORY}: this record of pushes needs a newer tablesmith")
    return [Push(*fields) for fields in content["pushes"]]


def _write(path: Path, pushes: list[Push]) -> None:
    write_json(path, {"format_version": HISTORY_FORMAT, "pushes": pushes}, indent=None)
