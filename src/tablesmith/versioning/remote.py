"""The DVC remote as a backup: data and outputs through DVC, and the registry beside them."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

from tablesmith.errors import TablesmithError, cause_of
from tablesmith.files import copy_file, replacing, walk
from tablesmith.project import Project
from tablesmith.release.model_sources import REMOTE_FOLDER
from tablesmith.release.registry import DATABASE, Registry, Version
from tablesmith.system.processes import exclusive
from tablesmith.versioning import syncing
from tablesmith.versioning.dvc import configuration, data_hash, dvc, pinned
from tablesmith.versioning.syncing import Listing

POINTERS = ("data/raw.dvc", "dvc.lock")  # git may hold older ones, or none
CATCH_UP = "run `tablesmith restore`, or give this project a remote folder of its own"


class Remote:
    """The DVC remote: DVC's objects by MD5, and the registry's backup in `tablesmith/`."""

    def __init__(self, files: Any, root: str) -> None:
        """Open the remote at the path `root` in DVC's file system object `files`."""
        self._files, self._root = files, files.join(root, REMOTE_FOLDER)
        self._objects = files.join(root, "files", "md5")

    def objects(self) -> set[str]:
        """Return the MD5 of every object that DVC keeps on the remote."""
        paths = self._files.find(self._objects) if self._files.exists(self._objects) else ()
        return {"".join(self._files.parts(path)[-2:]) for path in paths}

    def put_object(self, path: Path, md5: str) -> None:
        """Upload the file `path` as the DVC object `md5`."""
        self._files.makedirs(self._files.join(self._objects, md5[:2]), exist_ok=True)
        self._files.put_file(str(path), self._files.join(self._objects, md5[:2], md5[2:]))

    def get_object(self, md5: str, path: Path) -> bool:
        """Download the DVC object `md5` to `path`. Returns False if the remote lacks it."""
        if not self._files.exists(there := self._files.join(self._objects, md5[:2], md5[2:])):
            return False
        with replacing(path) as draft:
            self._files.get_file(there, str(draft))
        return True

    def remove_object(self, md5: str) -> None:
        """Delete a DVC object, if it exists."""
        if self._files.exists(there := self._files.join(self._objects, md5[:2], md5[2:])):
            self._files.rm_file(there)

    def remove_version(self, version: Version) -> None:
        """Delete a registry version's files, if they exist."""
        if self._files.exists(there := self._path(f"files/{version.folder_name}")):
            self._files.rm(there, recursive=True)

    def version_folders(self) -> set[str]:
        """Return the folder names of the registry versions on the remote."""
        folder = self._path("files")
        paths = self._files.ls(folder) if self._files.exists(folder) else ()
        return {self._files.name(path.rstrip("/")) for path in paths}

    def data_version(self) -> str | None:
        """Return the hash of the latest data that was pushed, or None."""
        if not self.has(POINTERS[0]):
            return None
        with tempfile.TemporaryDirectory() as scratch:
            self.get(POINTERS[0], Path(scratch, "raw.dvc"))
            return data_hash(Path(scratch, "raw.dvc"))

    def has(self, name: str) -> bool:
        """Tell whether the registry's backup has the file `name`."""
        return bool(self._files.exists(self._path(name)))

    def put(self, path: Path, name: str) -> None:
        """Upload the file `path` to the registry's backup, as `name`."""
        self._files.makedirs(self._files.parent(self._path(name)), exist_ok=True)
        self._files.put_file(str(path), self._path(name))

    def get(self, name: str, path: Path) -> None:
        """Download the file `name` from the registry's backup to `path`."""
        with replacing(path) as draft:
            self._files.get_file(self._path(name), str(draft))

    def registry(self, folder: Path) -> Registry:
        """Copy the pushed database into `folder`. Without one, the registry is empty."""
        if self.has(DATABASE):
            self.get(DATABASE, folder / DATABASE)
        return Registry(folder)

    def _path(self, name: str) -> str:
        return str(self._files.join(self._root, *name.split("/")))


@contextmanager
def connect(project: Project) -> Iterator[Remote | None]:
    """Yield the project's default DVC remote, or None if it has none.

    Raises:
        TablesmithError: For any failure of the remote inside the block.
    """
    # DVC's commands reach only files named by hash, and a restore starts with no hash in hand.
    # Its Python API is not stable, which is why its major version is pinned.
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
    """Tell whether a default DVC remote is set, also with `--global` or `--system`."""
    return (project.root / ".dvc").is_dir() and bool(configuration(project)["core"].get("remote"))


def require_up_to_date(project: Project) -> None:
    """Raise `TablesmithError` if the remote has pages or versions that this clone lacks."""
    if not has_remote(project) or project.lacks_data:
        return
    try:
        with connect(project) as remote:
            lacking = remote and _missing_locally(project, remote)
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
        if lacking := _missing_locally(project, remote):
            raise TablesmithError(f"{lacking}, so nothing was pushed; {CATCH_UP}")
        versions, current = data_hashes(Registry(project.registry)), data_hash(project.raw_pointer)
        with pinned(project, versions):
            try:
                dvc(project, "push")
            except TablesmithError as error:
                raise TablesmithError(f"the DVC remote failed: {error}") from error
        syncing.resend(project, remote, [*versions, current])
        for name in POINTERS:
            remote.put(project.root / name, name)
        syncing.mark_synced(project, current)
    push_registry(project)


def push_registry(project: Project) -> None:
    """Upload the version files that the remote lacks, and then the database."""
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
        _require_not_behind(pushed, snapshot)
        there = {version.version for version in pushed.versions()}
        for version in snapshot.versions():
            if version.version not in there and not version.pruned:
                folder = registry.verified(version)
                for name in version.files:
                    remote.put(folder / name, _remote_name(version, name))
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
    with connect(project) as remote, tempfile.TemporaryDirectory() as scratch:
        if remote is None:
            raise TablesmithError("no DVC remote is set; add one with `dvc remote add -d NAME URL`")
        pushed = remote.registry(Path(scratch))
        if not pushed.versions():
            raise TablesmithError("the DVC remote holds no registry; `tablesmith run` pushes one")
        is_behind = _extends(pushed, registry)
        if not is_behind and not _extends(registry, pushed):
            raise TablesmithError(
                f"{project.registry}: has diverged from the remote's "
                f"({_describe_divergence(pushed, registry)}); export the models that you want to "
                "keep, move it aside, and restore again"
            )
        base = _common_data(project, remote, pushed, registry)
        for version in pushed.versions():
            for name in [] if version.pruned else registry.damaged_files(version):
                remote.get(_remote_name(version, name), registry.path(version) / name)
            if not version.pruned:
                registry.verified(version)
        kept, latest = (v for v in pushed.versions() if not v.pruned), remote.data_version()
        wanted = {f"version {v.version}": data_hash(registry.path(v) / POINTERS[0]) for v in kept}
        wanted |= {"the latest data": latest} if latest else {}
        with pinned(project, wanted.values()) as targets, suppress(TablesmithError):
            dvc(project, "fetch", *targets)  # quick, and what it misses is found below
        lost = {what: syncing.fetch_version(project, remote, md5) for what, md5 in wanted.items()}
        is_fresh = not walk(project.raw)
        if is_fresh and remote.has(POINTERS[1]):
            remote.get(POINTERS[1], project.root / POINTERS[1])
        syncing.update(project, remote, {} if is_fresh else base, latest, wanted.values())
        if is_behind and pushed.history() != registry.history():
            copy_file(pushed.database, registry.database)
    if is_fresh:
        with suppress(TablesmithError):  # the stages' outputs, which can be made again
            dvc(project, "pull", "--allow-missing", "dvc.yaml")
    if losses := [f"{what} lacks {syncing.named(files)}" for what, files in lost.items() if files]:
        raise TablesmithError(
            f"restored everything except the files that the remote has lost: {'; '.join(losses)}. "
            "To upload them again, run `tablesmith run` in a clone that still has them"
        )
    return registry.versions()


def _common_data(project: Project, remote: Remote, pushed: Registry, local: Registry) -> Listing:
    """Return the data that this clone last had in common with the remote, as far as is known."""
    shared = {version.folder_name for version in pushed.versions()}
    pointers = [local.path(v) / POINTERS[0] for v in local.versions() if v.folder_name in shared]
    latest = next((data_hash(path) for path in pointers[::-1] if path.exists()), None)
    return syncing.fetch_listing(project, remote, syncing.last_synced(project) or latest) or {}


def _missing_locally(project: Project, remote: Remote) -> str | None:
    """Describe what the remote holds that a push would overwrite, or return None."""
    with tempfile.TemporaryDirectory() as scratch:
        pushed, local = remote.registry(Path(scratch)), Registry(project.registry)
        if not _extends(local, pushed):
            difference = _describe_divergence(pushed, local)
            return f"the DVC remote holds models that this registry lacks ({difference})"
        if (latest := remote.data_version()) in (None, syncing.last_synced(project)):
            return None
        base = _common_data(project, remote, pushed, local)
    theirs = syncing.fetch_listing(project, remote, latest)
    files = (
        [] if theirs is None else syncing.incoming_changes(base, syncing.present(project), theirs)
    )
    return f"the DVC remote holds newer data: {syncing.named(files)}" if files else None


def _describe_divergence(pushed: Registry, local: Registry) -> str:
    theirs, ours = pushed.history(), local.history()
    common = next((n for n, pair in enumerate(zip_longest(theirs, ours)) if pair[0] != pair[1]), 0)
    there, here = (
        ", ".join(f"version {event['version']} {event['action']}" for event in events[common:][:4])
        for events in (theirs, ours)
    )
    return f"only on the remote: {there}" + f"; only here: {here}" * bool(here)


def data_hashes(registry: Registry) -> list[str]:
    """Return the hash of the data that each unpruned version was trained on."""
    versions = (version for version in registry.versions() if not version.pruned)
    return [data_hash(registry.verified(version, "data/") / "data/raw.dvc") for version in versions]


def _remote_name(version: Version, name: str) -> str:
    return f"files/{version.folder_name}/{name}"


def _extends(longer: Registry, shorter: Registry) -> bool:
    """Tell whether the history of `longer` starts with that of `shorter`."""
    start = shorter.history()
    return longer.history()[: len(start)] == start


def _require_not_behind(pushed: Registry, local: Registry) -> None:
    if not _extends(local, pushed):
        raise TablesmithError(f"the DVC remote holds models that this registry lacks; {CATCH_UP}")
