"""The DVC remote as a backup: data and outputs through DVC, and the registry beside them."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tablesmith.errors import TablesmithError, cause_of
from tablesmith.files import copy_file, replacing
from tablesmith.project import Project
from tablesmith.release.registry import DATABASE, Registry, Version
from tablesmith.system.processes import exclusive
from tablesmith.versioning.dvc import data_hash, dvc, pinned

POINTERS = ("data/raw.dvc", "dvc.lock")  # git may hold older ones, or none


class Remote:
    """Files by name, in the remote's folder `tablesmith`."""

    def __init__(self, files: Any, root: str) -> None:
        self._files, self._root = files, files.join(root, "tablesmith")

    def has(self, name: str) -> bool:
        return bool(self._files.exists(self._path(name)))

    def put(self, path: Path, name: str) -> None:
        self._files.makedirs(self._files.parent(self._path(name)), exist_ok=True)
        self._files.put_file(str(path), self._path(name))

    def get(self, name: str, path: Path) -> None:
        with replacing(path) as draft:
            self._files.get_file(self._path(name), str(draft))

    def registry(self, folder: Path) -> Registry:
        """The pushed database, copied into `folder`; an empty registry if there is none."""
        if self.has(DATABASE):
            self.get(DATABASE, folder / DATABASE)
        return Registry(folder)

    def _path(self, name: str) -> str:
        return str(self._files.join(self._root, *name.split("/")))


@contextmanager
def connect(project: Project) -> Iterator[Remote | None]:
    # DVC's commands reach only files named by hash, and a restore starts with no hash in hand.
    # This is our one use of its Python API, which is why its major version is pinned.
    from dvc.repo import Repo

    try:
        with Repo(str(project.root)) as repo:
            if repo.config["core"].get("remote"):
                remote = repo.cloud.get_remote()
                yield Remote(remote.fs, remote.path)
            else:
                yield None
    except TablesmithError:
        raise
    except Exception as error:  # each storage library has errors of its own
        raise TablesmithError(f"the DVC remote failed: {cause_of(error)}") from error


def has_remote(project: Project) -> bool:
    configs = (project.root / ".dvc" / name for name in ("config", "config.local"))
    return any("remote" in path.read_text() for path in configs if path.exists())


def push(project: Project) -> None:
    """Data first and the database last, so that the remote never names what it lacks."""
    with connect(project) as remote, tempfile.TemporaryDirectory() as scratch:
        if remote is None:
            return
        registry = Registry(project.registry)
        _require_in_step(remote.registry(Path(scratch)), registry)
        with pinned(project, data_hashes(registry)):
            try:
                dvc(project, "push")
            except TablesmithError as error:
                raise TablesmithError(f"the DVC remote failed: {error}") from error
        for name in POINTERS:
            remote.put(project.root / name, name)
    push_registry(project)


def push_registry(project: Project) -> None:
    registry = Registry(project.registry)
    with (
        exclusive(project.work / "push.lock", "another push is under way", wait=600),
        connect(project) as remote,
        tempfile.TemporaryDirectory() as ours,
        tempfile.TemporaryDirectory() as theirs,
    ):
        if remote is None:
            return
        snapshot, pushed = registry.snapshot(Path(ours)), remote.registry(Path(theirs))
        _require_in_step(pushed, snapshot)
        there = {version.version for version in pushed.versions()}
        for version in snapshot.versions():
            if version.version not in there and not version.pruned:
                folder = registry.verified(version)
                for name in version.files:
                    remote.put(folder / name, _remote_name(version, name))
        if snapshot.history() != pushed.history():
            remote.put(snapshot.database, DATABASE)


def restore(project: Project) -> list[Version]:
    """Bring back the registry and each version's data, and mend damaged files."""
    registry = Registry(project.registry)
    with connect(project) as remote, tempfile.TemporaryDirectory() as scratch:
        if remote is None:
            raise TablesmithError("no DVC remote is set; name it: dvc remote add -d NAME URL")
        pushed = remote.registry(Path(scratch))
        if not pushed.versions():
            raise TablesmithError("the DVC remote holds no registry; `tablesmith run` pushes one")
        is_behind = _continues(pushed, registry)
        if not is_behind and not _continues(registry, pushed):
            raise TablesmithError(
                f"{project.registry}: has another history than the remote's; move it aside first"
            )
        for version in pushed.versions():
            for name in [] if version.pruned else registry.damaged_files(version):
                remote.get(_remote_name(version, name), registry.path(version) / name)
            if not version.pruned:
                registry.verified(version)
        if is_behind and pushed.history() != registry.history():
            copy_file(pushed.database, registry.database)
        has_data = project.raw.exists() and any(project.raw.iterdir())
        for name in () if has_data else POINTERS:
            if remote.has(name):
                remote.get(name, project.root / name)
    with pinned(project, data_hashes(registry)) as targets:
        dvc(project, "fetch", *targets)
    if not has_data:  # pages that are here may be newer than any that were pushed
        dvc(project, "pull", "--allow-missing")
        project.raw.mkdir(parents=True, exist_ok=True)
    return registry.versions()


def data_hashes(registry: Registry) -> list[str]:
    versions = (version for version in registry.versions() if not version.pruned)
    return [data_hash(registry.verified(version, "data/") / "data/raw.dvc") for version in versions]


def _remote_name(version: Version, name: str) -> str:
    return f"files/{version.folder_name}/{name}"


def _continues(longer: Registry, shorter: Registry) -> bool:
    start = shorter.history()
    return longer.history()[: len(start)] == start


def _require_in_step(pushed: Registry, local: Registry) -> None:
    if not _continues(local, pushed):
        raise TablesmithError(
            "the DVC remote holds models that this registry lacks, so nothing was pushed; run "
            "`tablesmith restore`, or give this project a remote folder of its own"
        )
