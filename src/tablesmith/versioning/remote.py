"""The DVC remote as a backup: data and outputs through DVC, and the registry beside them."""

import tempfile
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, walk
from tablesmith.project import Project
from tablesmith.registry.versions import DATABASE, Registry, Version, version_file
from tablesmith.system.processes import exclusive
from tablesmith.versioning import data_history, syncing
from tablesmith.versioning.data_history import Comparison
from tablesmith.versioning.dvc import data_hash, dvc, pinned
from tablesmith.versioning.lock_files import outputs_of, read_lock
from tablesmith.versioning.remote_files import POINTERS, DamagedBackup, Remote, connect, has_remote

CATCH_UP = "run `tablesmith restore`, or give this project a remote folder of its own"


def require_up_to_date(project: Project) -> None:
    """Raise `TablesmithError` if the remote has pages or versions that this clone lacks."""
    if not has_remote(project) or project.lacks_data:
        return
    try:
        with connect(project) as remote:
            lacking = remote and _missing_locally(project, remote)[0]
    except TablesmithError:  # an unreachable remote must not stop the run; the push reports it
        return
    if lacking:
        raise TablesmithError(f"{lacking}; {CATCH_UP}")


def push(project: Project) -> None:
    """Back up the data, the outputs and the registry.

    The database goes last, so that the remote never refers to a file that it lacks.

    Raises:
        TablesmithError: If the remote fails, or holds something that this clone lacks.
    """
    with connect(project) as remote:
        if remote is None:
            return
        lacking, data = _missing_locally(project, remote)
        if lacking:
            raise TablesmithError(f"{lacking}, so nothing was pushed; {CATCH_UP}")
        registry = Registry(project.registry)
        current = data_hash(project.raw_pointer)
        versions = [data_hash(path) for path in whole_files(registry, POINTERS[0]).values()]
        with pinned(project, versions):
            try:
                dvc(project, "push")
            except TablesmithError as error:
                raise TablesmithError(f"the DVC remote failed: {error}") from error
        locks = [project.root / POINTERS[1], *whole_files(registry, POINTERS[1]).values()]
        outputs = {md5 for lock in locks for md5 in outputs_of(read_lock(lock))}
        syncing.resend(project, remote, {*versions, current, *data.theirs.values(), *outputs})
        ours = syncing.fetch_listing(project, None, current) or {}
        data_history.record_push(project, remote, data.pushes, syncing.unfetched(project, ours))
    push_registry(project)


def push_registry(project: Project) -> None:
    """Upload the version files that the remote lacks or has truncated, and then the database."""
    registry = Registry(project.registry)
    with (
        exclusive(project.work / "push.lock", "another push is under way", wait=600),
        connect(project) as remote,
        tempfile.TemporaryDirectory() as ours,
        tempfile.TemporaryDirectory() as theirs,
    ):
        if remote is None:
            return
        snapshot = registry.snapshot(Path(ours))
        pushed = remote.registry(Path(theirs))
        _require_not_behind(pushed, snapshot)
        there = {version.version for version in pushed.versions()}
        for version in (version for version in snapshot.versions() if not version.pruned):
            folder = (
                registry.path(version) if version.version in there else registry.verified(version)
            )
            sizes = remote.version_sizes(version)
            for name in (name for name in version.files if (folder / name).is_file()):
                is_lost = sizes.get(name) != (folder / name).stat().st_size
                if is_lost and not registry.damaged_files(version, name):
                    remote.put(folder / name, version_file(version, name))
        if snapshot.history() != pushed.history():
            remote.put(snapshot.database, DATABASE)


def restore(project: Project) -> list[Version]:
    """Update the registry and the data from the remote, and repair damaged files.

    What is new in this clone is kept.

    Returns:
        The registry's versions.

    Raises:
        TablesmithError: If there is no backup, the two have diverged, or the remote has lost files.
    """
    registry = Registry(project.registry)
    lost = dict[str, list[str]]()
    with connect(project) as remote, tempfile.TemporaryDirectory() as scratch:
        if remote is None:
            raise TablesmithError("no DVC remote is set; add one with `dvc remote add -d NAME URL`")
        try:
            pushed = remote.registry(Path(scratch))
        except DamagedBackup:
            pushed = Registry(Path(scratch, "empty"))
        is_behind = extends(pushed, registry)
        if not is_behind and not extends(registry, pushed):
            raise TablesmithError(
                f"{project.registry}: has diverged from the remote's "
                f"({_describe_divergence(pushed, registry)}); export the models that you want to "
                "keep, move it aside, and restore again"
            )
        data = _compare_data(project, remote, pushed, registry)
        if not pushed.versions():
            if not data.pushes:
                raise TablesmithError(
                    "the DVC remote holds no registry; `tablesmith run` pushes one"
                )
            lost["the registry"] = [DATABASE]
        if data.has_lost_latest:
            lost["the latest push"] = ["the list of its files"]
        wanted = {}
        for version in (v for v in (pushed if is_behind else registry).versions() if not v.pruned):
            folder = registry.path(version)
            what = f"version {version.version}"
            damaged = registry.damaged_files(version)
            lost[what] = [n for n in damaged if not remote.get_version_file(version, n, folder / n)]
            if POINTERS[0] not in lost[what]:
                wanted[what] = data_hash(folder / POINTERS[0])
        latest = data.pushes[-1].version if data.pushes else None
        hashes = [*wanted.values(), *(push.version for push in data.pushes[-1:])]
        with pinned(project, hashes) as targets, suppress(TablesmithError):
            dvc(project, "fetch", *targets)  # quick; what it misses or truncates is found below
        for what, md5 in wanted.items():
            lost[what] += syncing.fetch_version(project, remote, md5)
        if latest:
            syncing.fetch_version(project, remote, latest)
        is_fresh = not walk(project.raw)
        syncing.update(project, remote, {} if is_fresh else data.base, latest, hashes, data.theirs)
        data_history.remember(project, data.pushes)
        ours = syncing.fetch_listing(project, None, data_hash(project.raw_pointer)) or {}
        lost["the latest data"] = sorted(syncing.unfetched(project, ours))
        if is_behind and pushed.history() != registry.history():
            copy_file(pushed.database, registry.database)
        if is_fresh:
            _restore_outputs(project, remote, Path(scratch, POINTERS[1]))
    if losses := [f"{what} lacks {syncing.named(files)}" for what, files in lost.items() if files]:
        raise TablesmithError(
            f"restored everything except the files that the remote has lost: {'; '.join(losses)}. "
            "To upload them again, run `tablesmith verify --repair` in a clone that still has them"
        )
    return registry.versions()


def _restore_outputs(project: Project, remote: Remote, lock: Path) -> None:
    """The stages' outputs can be made again, so one that is lost is no error."""
    with suppress(TablesmithError):
        if remote.has(POINTERS[1]):
            remote.get(POINTERS[1], lock)
            outputs = outputs_of(read_lock(lock))
            copy_file(lock, project.root / POINTERS[1])
            for md5 in outputs:
                syncing.fetch_output(project, remote, md5)
            dvc(project, "checkout", "--allow-missing", "dvc.yaml")


def _compare_data(
    project: Project, remote: Remote, pushed: Registry, local: Registry
) -> Comparison:
    shared = {version.version for version in pushed.versions()}
    pointers = whole_files(local, POINTERS[0])
    hashes = [data_hash(path) for number, path in pointers.items() if number in shared]
    return data_history.compare(project, remote, hashes)


def _missing_locally(project: Project, remote: Remote) -> tuple[str | None, Comparison]:
    """Describe what the remote holds that a push would overwrite, if it holds any."""
    with tempfile.TemporaryDirectory() as scratch:
        pushed = remote.registry(Path(scratch))
        local = Registry(project.registry)
        data = _compare_data(project, remote, pushed, local)
        if not extends(local, pushed):
            difference = _describe_divergence(pushed, local)
            return f"the DVC remote holds models that this registry lacks ({difference})", data
    if data.theirs == data.base:
        return None, data
    ours = syncing.present(project)
    lost = syncing.unfetched(project, ours)
    changes = syncing.incoming_changes(data.base, ours, data.theirs)
    files = [name for name in changes if name not in lost or lost[name] != data.theirs.get(name)]
    return f"the DVC remote holds newer data: {syncing.named(files)}" if files else None, data


def _describe_divergence(pushed: Registry, local: Registry) -> str:
    theirs, ours = pushed.history(), local.history()
    common = next((n for n, pair in enumerate(zip_longest(theirs, ours)) if pair[0] != pair[1]), 0)
    there, here = (
        ", ".join(f"version {event['version']} {event['action']}" for event in events[common:][:4])
        for events in (theirs, ours)
    )
    return f"only on the remote: {there}" + (f"; only here: {here}" if here else "")


def data_hashes(registry: Registry) -> list[str]:
    """Return the hash of the data that each unpruned version was trained on."""
    versions = (version for version in registry.versions() if not version.pruned)
    return [data_hash(registry.verified(version, "data/") / "data/raw.dvc") for version in versions]


def whole_files(registry: Registry, name: str) -> dict[int, Path]:
    """Return the file `name` of each unpruned version that has a whole copy, by its number."""
    versions = (v for v in registry.versions() if not v.pruned and name in v.files)
    return {
        v.version: registry.path(v) / name for v in versions if not registry.damaged_files(v, name)
    }


def extends(longer: Registry, shorter: Registry) -> bool:
    """Tell whether the history of `longer` starts with that of `shorter`."""
    start = shorter.history()
    return longer.history()[: len(start)] == start


def _require_not_behind(pushed: Registry, local: Registry) -> None:
    if not extends(local, pushed):
        raise TablesmithError(f"the DVC remote holds models that this registry lacks; {CATCH_UP}")
