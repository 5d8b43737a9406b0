"""Freeing disk space: after each run by the retention policy, or by `models prune`."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.dataset.raw import page_store
from tablesmith.dataset.snapshot import Dataset
from tablesmith.deleting import delete_listed, discard
from tablesmith.detectors.manifest import Manifest
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.registry.versions import Registry, Version, spare_versions
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.tracking.wandb_folder import remove_synced_runs
from tablesmith.versioning import model_tags, remote, remote_files, stage_outputs
from tablesmith.versioning.dvc import data_hash, sole_run, sole_stage

MAX_LOG_BYTES = 2_000_000  # a longer log keeps its newest half
CHECKPOINT_SECONDS = 7 * 24 * 3600  # for those of a training that was never resumed


def free_local_space(project: Project, keep: int, actor: str) -> None:
    """Apply the retention policy in the project's folder. The caller must hold the run lock.

    It keeps every version of the data, every former champion with its start model, and every
    version with an alias. A failure is printed, and not raised.

    Args:
        project: The project to clean.
        keep: How many of the newest other versions are kept.
        actor: Who is recorded in the history.
    """
    try:
        with sole_stage(project):
            if pruned := _prune_versions(project, keep, actor, lambda version: not version.aliases):
                say(f"Retention: deleted the files of {counted(len(pruned), 'old version')}.")
            delete_listed(project.checkpoints, partial(_old_checkpoints, project))
            _free_caches(project)
    except (TablesmithError, OSError) as error:
        say(f"Retention could not finish, and the next run tries again: {error}")


def free_remote_space(project: Project) -> None:
    """Delete from the DVC remote what has been pruned here. A failure is only printed."""
    try:
        with remote_files.connect(project) as backup, TemporaryDirectory() as scratch:
            if backup is None:
                return
            # By the remote's own database, so that it never names a file that is gone.
            delete_listed(
                "the remote's registry",
                lambda: _spare_on(backup, Path(scratch)),
                backup.remove_version,
            )
            stage_outputs.remove_queued_outputs(project, backup, _data_versions(project))
    except TablesmithError as error:
        say(f"No space was freed on the remote, because {error}")


def prune(project: Project, keep: int, actor: str) -> list[int]:
    """Delete old rejected versions, and caches that nothing needs.

    Args:
        project: The project to clean.
        keep: How many of the newest rejected versions are kept.
        actor: Who is recorded in the history.

    Returns:
        The numbers of the pruned versions.

    Raises:
        TablesmithError: If a run is in progress, or a record of what is needed cannot be read.
    """
    with sole_run(project), sole_stage(project):
        pruned = _prune_versions(project, keep, actor, lambda version: not version.passed)
        for cache in (project.checkpoints, project.work / "unpacked"):
            discard(cache)
        _free_caches(project)
        if remote_files.has_remote(project):
            try:
                remote.push_registry(project)
                free_remote_space(project)
            except TablesmithError as error:
                say(f"No space was freed on the remote, because {error}")
    return pruned


def _prune_versions(
    project: Project, keep: int, actor: str, is_spare: Callable[[Version], bool]
) -> list[int]:
    registry = Registry(project.registry)
    versions = [version for version in registry.versions() if not version.pruned]
    parents = {version.record["started_from"] for version in versions}
    start_from = load_params(project.params).train.start_from.removeprefix("v")
    spare = [version for version in versions if is_spare(version) and not version.was_champion]
    old = spare[: max(0, len(spare) - keep)]
    pruned = registry.prune(
        [v.version for v in old if v.digest not in parents and str(v.version) != start_from], actor
    )
    model_tags.release_pruned(project)
    return pruned


def _spare_on(backup: remote_files.Remote, scratch: Path) -> list[Version]:
    there = backup.version_folders()
    return [
        v for v in spare_versions(backup.registry(scratch).versions()) if v.folder_name in there
    ]


def _old_checkpoints(project: Project) -> Iterator[Path]:
    for folder in project.checkpoints.glob("*"):
        times = [path.stat().st_mtime for path in (folder, *folder.rglob("*"))]
        if time.time() - max(times) > CHECKPOINT_SECONDS:
            yield folder


def _free_caches(project: Project) -> None:
    registry = Registry(project.registry)
    needed = set[str]()
    if project.dataset.exists():
        needed = {page.id for page in Dataset.load(project.dataset).pages}
    for version in registry.versions():
        if version.aliases:  # the gate compares test pages with these
            needed |= Manifest.load(registry.model(version)).trained_on.keys()
    page_store(project).keep_only(needed)
    stage_outputs.remove_old_outputs(project, _data_versions(project))
    remove_synced_runs(project)
    for log in (project.work / "logs").glob("*.log"):
        if log.stat().st_size > MAX_LOG_BYTES:
            newest = log.read_bytes()[-MAX_LOG_BYTES // 2 :].partition(b"\n")[2]
            log.write_bytes(newest)  # in place, since a running server appends to it


def _data_versions(project: Project) -> list[str]:
    Registry(project.registry).require_database()
    current = [data_hash(project.raw_pointer)] if project.raw_pointer.exists() else []
    return [*remote.data_hashes(Registry(project.registry)), *current]
