"""Deleting the outputs of earlier stage runs from DVC's cache and remote.

`dvc gc` deletes whatever nothing names, which includes earlier versions of the labels. This module
deletes only what DVC's run cache lists as an output of our stages, so it cannot reach a label.
"""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path

from tablesmith.deleting import delete_listed
from tablesmith.errors import TablesmithError
from tablesmith.files import read_cache, write_json
from tablesmith.project import Project
from tablesmith.registry.versions import Registry
from tablesmith.versioning.dvc import cache_folder, cached
from tablesmith.versioning.git import git_output, head_commit
from tablesmith.versioning.lock_files import Stage, outputs_of, parse_lock, parse_mapping, read_lock
from tablesmith.versioning.remote_files import Remote, connect, has_remote
from tablesmith.versioning.syncing import fetch_listing

STAGE_COMMAND = "sh stage.sh "
QUEUE_FORMAT = 1
LOCK = "dvc.lock"
RECORD = "the record of the outputs that are in use"


def remove_old_outputs(project: Project, data_versions: list[str]) -> None:
    """Delete from the cache the outputs that no current `dvc.lock` names.

    They are also queued for deletion on the remote.

    Args:
        project: The project whose cache is cleaned.
        data_versions: Versions of the data whose files are kept, even if an output has the same
            content.

    Raises:
        TablesmithError: If git, a lock file or the remote cannot be read. Nothing is deleted then.
    """
    if not cache_folder(project).is_relative_to(project.root.resolve()):
        return  # a cache elsewhere may serve other projects, whose needs we cannot see

    def old_files() -> list[Path]:
        with connect(project) if has_remote(project) else nullcontext() as remote:
            needed = _needed(project, remote, data_versions)
        old = set[str]()
        entries = []
        for entry, stage in _past_runs(project):
            if unneeded := _with_files(project, None, outputs_of([stage])) - needed:
                old |= unneeded
                entries.append(entry)
        if old and has_remote(project):
            _write_queue(project, _queued(project) | old)
        return [*(cached(project, md5) for md5 in _listings_first(old)), *entries]

    for path in delete_listed(RECORD, old_files):
        with suppress(OSError):  # it holds another file
            path.parent.rmdir()


def remove_queued_outputs(project: Project, remote: Remote, data_versions: list[str]) -> None:
    """Delete from the remote what `remove_old_outputs` has deleted here.

    Args:
        project: Holds the queue of deletions.
        remote: The project's DVC remote.
        data_versions: Versions of the data whose files are kept.

    Raises:
        TablesmithError: If git, a lock file or the remote cannot be read. Nothing is deleted then.
    """
    if queued := _queued(project):
        delete_listed(
            RECORD,
            lambda: _listings_first(queued - _needed(project, remote, data_versions)),
            remote.remove_object,
        )
        _write_queue(project, set())


def _past_runs(project: Project) -> Iterator[tuple[Path, Stage]]:
    for entry in (cache_folder(project) / "runs").glob("*/*/*"):
        with suppress(TablesmithError):  # a damaged entry allows no deletion
            stage = parse_mapping(entry.read_bytes(), entry)
            if str(stage.get("cmd")).startswith(STAGE_COMMAND):
                yield entry, stage


def _needed(project: Project, remote: Remote | None, data_versions: list[str]) -> set[str]:
    outputs = {md5 for stages in _current_locks(project) for md5 in outputs_of(stages)}
    return _with_files(project, remote, {*outputs, *data_versions})


def _current_locks(project: Project) -> Iterator[list[Stage]]:
    """The lock of the working copy, each kept version, and every branch, tag and experiment."""
    root = project.root
    registry = Registry(project.registry)
    yield read_lock(root / LOCK)
    for version in registry.versions():  # a clone may lack the tags of these
        if not version.pruned and LOCK in version.files:
            yield read_lock(registry.verified(version, LOCK) / LOCK)
    # An annotated tag's own object is not a commit, and the starred fields describe its target.
    fields = "%(objecttype) %(objectname)%0a%(*objecttype) %(*objectname)"
    refs = git_output(root, "for-each-ref", f"--format={fields}").splitlines()
    commits = {ref.split()[1] for ref in refs if ref.startswith("commit ")} | {head_commit(root)}
    found = {
        git_output(root, "ls-tree", commit, "--", LOCK): commit for commit in commits if commit
    }
    for entry, commit in found.items():
        if entry:
            text = git_output(root, "cat-file", "blob", entry.split()[2])
            yield parse_lock(text, f"{LOCK} in commit {commit[:10]}")


def _with_files(project: Project, remote: Remote | None, hashes: Iterable[str]) -> set[str]:
    """A fresh clone knows a folder's files only once it has fetched the folder's listing."""
    found = set(hashes)
    for md5 in [md5 for md5 in found if md5.endswith(".dir")]:
        found.update((fetch_listing(project, remote, md5) or {}).values())
    return found


def _listings_first(hashes: set[str]) -> list[str]:
    """DVC takes a folder's listing as proof that all of its files are there."""
    return sorted(hashes, key=lambda md5: not md5.endswith(".dir"))


def _queued(project: Project) -> set[str]:
    return set(read_cache(project.work / "remote-deletions.json").get("objects", ()))


def _write_queue(project: Project, hashes: set[str]) -> None:
    queue = {"format_version": QUEUE_FORMAT, "objects": sorted(hashes)}
    write_json(project.work / "remote-deletions.json", queue)
