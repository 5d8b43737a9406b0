"""Deleting the outputs of earlier stage runs from DVC's cache and remote.

`dvc gc` deletes whatever nothing names, which includes earlier versions of the labels. This module
deletes only what DVC's run cache lists as an output of our stages, so it cannot reach a label.
"""

import subprocess
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from tablesmith.files import read_cache, write_json
from tablesmith.project import Project
from tablesmith.versioning.dvc import cache_folder, cached, listing
from tablesmith.versioning.remote import Remote, has_remote

STAGE_COMMAND = "sh stage.sh "
QUEUE_FORMAT = 1


def remove_old_outputs(project: Project, data_versions: list[str]) -> None:
    """Delete from the cache the outputs that no current `dvc.lock` names.

    They are also queued for deletion on the remote.

    Args:
        project: The project whose cache is cleaned.
        data_versions: Versions of the data whose files are kept, even if an output has the same
            content.
    """
    if not cache_folder(project).is_relative_to(project.root.resolve()):
        return  # a cache elsewhere may serve other projects, whose needs we cannot see
    needed, old, entries = _needed(project, data_versions), set[str](), []
    for entry in (cache_folder(project) / "runs").glob("*/*/*"):
        stage = _parsed(entry.read_bytes())
        is_ours = str(stage.get("cmd")).startswith(STAGE_COMMAND)
        if is_ours and (unneeded := _outputs(project, stage) - needed):
            old |= unneeded
            entries.append(entry)
    if old and has_remote(project):
        _write_queue(project, _queued(project) | old)
    for md5 in _listings_first(old):
        cached(project, md5).unlink(missing_ok=True)
    for entry in entries:
        entry.unlink()
        with suppress(OSError):  # it holds another entry
            entry.parent.rmdir()


def remove_queued_outputs(project: Project, remote: Remote, data_versions: list[str]) -> None:
    """Delete from the remote what `remove_old_outputs` has deleted here.

    Args:
        project: Holds the queue of deletions.
        remote: The project's DVC remote.
        data_versions: Versions of the data whose files are kept.
    """
    if queued := _queued(project):
        for md5 in _listings_first(queued - _needed(project, data_versions)):
            remote.remove_object(md5)
        _write_queue(project, set())


def _needed(project: Project, data_versions: list[str]) -> set[str]:
    stages = [s for lock in _current_locks(project) for s in lock.get("stages", {}).values()]
    needed = {md5 for stage in stages for md5 in _outputs(project, stage)}
    return needed.union(*(_with_files(project, version) for version in data_versions))


def _current_locks(project: Project) -> Iterator[dict[str, Any]]:
    """The working copy's `dvc.lock`, and that of every branch, tag and DVC experiment."""

    def git(*arguments: str) -> bytes:
        return subprocess.run(["git", *arguments], cwd=project.root, capture_output=True).stdout

    if (lock := project.root / "dvc.lock").exists():
        yield _parsed(lock.read_bytes())
    for commit in {"HEAD", *git("for-each-ref", "--format=%(objectname)").decode().split()}:
        yield _parsed(git("show", f"{commit}:./dvc.lock"))


def _outputs(project: Project, stage: dict[str, Any]) -> set[str]:
    hashes = (out["md5"] for out in stage.get("outs", ()) if "md5" in out)
    return {each for md5 in hashes for each in _with_files(project, md5)}


def _with_files(project: Project, md5: str) -> set[str]:
    is_listing = md5.endswith(".dir") and cached(project, md5).exists()
    return {md5, *(listing(project, md5).values() if is_listing else ())}


def _listings_first(hashes: set[str]) -> list[str]:
    """DVC takes a folder's listing as proof that all of its files are there."""
    return sorted(hashes, key=lambda md5: not md5.endswith(".dir"))


def _parsed(text: bytes) -> dict[str, Any]:
    with suppress(YAMLError):
        if isinstance(content := YAML(typ="safe").load(text), dict):
            return content
    return {}


def _queued(project: Project) -> set[str]:
    return set(read_cache(project.work / "remote-deletions.json").get("objects", ()))


def _write_queue(project: Project, hashes: set[str]) -> None:
    queue = {"format_version": QUEUE_FORMAT, "objects": sorted(hashes)}
    write_json(project.work / "remote-deletions.json", queue)
