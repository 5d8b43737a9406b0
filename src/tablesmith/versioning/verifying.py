"""`tablesmith verify`: each kept version and page against its hash, here and on the remote."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tablesmith.deleting import new_shelf, set_aside
from tablesmith.files import copy_file, file_hash
from tablesmith.labels.reading import read_entries
from tablesmith.pages import has_page_suffix
from tablesmith.project import Project
from tablesmith.registry.versions import DATABASE, Registry, Version, version_file
from tablesmith.terminal import progress
from tablesmith.text import counted
from tablesmith.versioning import data_history, syncing
from tablesmith.versioning.dvc import cached, data_hash, listing
from tablesmith.versioning.remote import extends, whole_files
from tablesmith.versioning.remote_files import POINTERS, DamagedBackup, Remote, connect, is_object

HERE, THERE = "here", "on the remote"


class Fault(NamedTuple):
    """One copy of a file that is not as its record says."""

    name: str
    state: str  # missing, damaged or out of date
    place: str
    is_repaired: bool

    def __str__(self) -> str:
        return f"{self.name}: {self.state} {self.place}{', repaired' if self.is_repaired else ''}"


@dataclass
class Report:
    """What a verification found."""

    was_repair: bool
    has_remote: bool
    files: int = 0
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def summary(self) -> str:
        """Return the result in a sentence or two."""
        places = "here and on the remote" if self.has_remote else "here; there is no DVC remote"
        checked = f"Checked {counted(self.files, 'file')}, {places}."
        left = sum(not fault.is_repaired for fault in self.faults)
        if not self.faults:
            return f"{checked} All are whole."
        if not self.was_repair:
            return f"{checked} Found {counted(left, 'fault')}: run `tablesmith verify --repair`."
        repaired = f"{checked} Repaired {counted(len(self.faults) - left, 'fault')}."
        if not left:
            return repaired
        return (
            f"{repaired} For the other {left}, run `tablesmith verify --repair` in another clone."
        )


class _RemoteCopy(NamedTuple):
    get: Callable[[Path], bool]  # False unless it is whole
    exists: Callable[[], bool]
    put: Callable[[Path], None]


def verify(project: Project, repair: bool = False) -> Report:
    """Check the registry, each unpruned version, its data and `data/raw`.

    The caller must hold the run lock.

    Args:
        project: The project to check.
        repair: Whether a missing or damaged copy is replaced with a whole one from anywhere else.

    Raises:
        TablesmithError: If the remote cannot be read.
    """
    with connect(project) as remote, TemporaryDirectory() as scratch:
        return _Verification(project, remote, repair, Path(scratch)).run()


class _Verification:
    def __init__(self, project: Project, remote: Remote | None, repair: bool, scratch: Path):
        self._project = project
        self._remote = remote
        self._repair = repair
        self._scratch = scratch
        self._report = Report(repair, remote is not None)
        self._shelf = new_shelf(project.work)
        self._checked: set[str] = set()

    def run(self) -> Report:
        project = self._project
        pushed, damage = self._pushed_registry()
        registry = self._local_registry(pushed)
        versions = [version for version in registry.versions() if not version.pruned]
        if pushed.history() != registry.history() and extends(pushed, registry):
            gone = {version.version for version in pushed.versions() if version.pruned}
            versions = [version for version in versions if version.version not in gone]
            self._note("The remote has newer versions, which `tablesmith restore` fetches.")
        for version in versions:
            for name in version.files:
                self._check_version_file(registry, version, name)
        pointers = whole_files(registry, POINTERS[0])
        pushes = data_history.own_pushes(project)
        for version in (version for version in versions if version.version in pointers):
            self._check_data(data_hash(pointers[version.version]), f"version {version.version}")
        if pushes:
            self._check_data(pushes[-1].version, "the latest push", pushes[-1].lost)
        if project.raw_pointer.exists():
            self._check_working_copy(data_hash(project.raw_pointer))
        # The records go last, so that the remote never names a file that it lacks.
        if self._remote:
            self._check_pushes(self._remote, pushes)
            self._check_remote_registry(self._remote, registry, pushed, damage)
        return self._report

    def _pushed_registry(self) -> tuple[Registry, bool]:
        empty = Registry(self._scratch / "empty")
        try:
            return self._remote.registry(self._scratch / "pushed") if self._remote else empty, False
        except DamagedBackup:
            return empty, True

    def _local_registry(self, pushed: Registry) -> Registry:
        registry = Registry(self._project.registry)
        is_damaged = registry.is_damaged()
        if registry.database.exists():
            self._report.files += 1
        if is_damaged or (
            not registry.versions() and (pushed.versions() or registry.unlisted_folders())
        ):
            is_repaired = self._repair and bool(pushed.versions())
            state = "damaged" if is_damaged else "missing"
            self._report.faults.append(Fault(f"registry/{DATABASE}", state, HERE, is_repaired))
            if not is_repaired:
                return Registry(self._scratch / "empty")
            self._replace(registry.database, pushed.database)
        if unlisted := registry.unlisted_folders():
            names = syncing.named([f"registry/files/{folder.name}" for folder in unlisted])
            self._note(f"No version names {names}. Nothing deletes such a folder.")
        return registry

    def _check_version_file(self, registry: Registry, version: Version, name: str) -> None:
        def is_whole(path: Path) -> bool:
            return path.is_file() and file_hash(path) == version.files[name]

        remote = self._remote
        there = version_file(version, name)
        backup = None
        if remote:
            get = partial(remote.get_version_file, version, name)
            backup = _RemoteCopy(get, partial(remote.has, there), partial(remote.put, name=there))
        spares = [self._project.artifacts / name, self._project.root / name]
        path = registry.path(version) / name
        self._check(f"version {version.version}: {name}", path, is_whole, backup, spares)

    def _check_data(
        self, version: str, what: str, lost: syncing.Listing | None = None, is_pushed: bool = True
    ) -> None:
        self._check_object(version, f"the list of the pages of {what}", [], is_pushed)
        path = cached(self._project, version)
        files = listing(self._project, version) if is_object(path, version) else {}
        files |= lost or {}
        with progress(f"Checking the pages of {what}", len(files)) as advance:
            for name, md5 in files.items():
                spares = [self._project.raw / name]
                self._check_object(md5, f"{what}: data/raw/{name}", spares, is_pushed)
                advance()

    def _check_object(self, md5: str, name: str, spares: list[Path], is_pushed: bool) -> None:
        if md5 in self._checked:
            return
        self._checked.add(md5)
        remote = self._remote
        backup = None
        if remote:
            get, exists = partial(remote.get_object, md5), partial(remote.has_object, md5)
            backup = _RemoteCopy(get, exists, partial(remote.put_object, md5=md5))
        path = cached(self._project, md5)
        self._check(name, path, partial(is_object, md5=md5), backup, spares, is_pushed)

    def _check(
        self,
        name: str,
        path: Path,
        is_whole: Callable[[Path], bool],
        backup: _RemoteCopy | None,
        spares: list[Path],
        is_pushed: bool = True,
    ) -> None:
        self._report.files += 1
        download = self._scratch / "download"
        is_whole_here = is_whole(path)
        is_whole_there = bool(backup and (is_pushed or not is_whole_here) and backup.get(download))
        source: Path | None
        if is_whole_here:
            source = path
        elif is_whole_there:
            source = download
        else:
            source = next(filter(is_whole, spares), None)
        is_repaired = self._repair and source is not None
        if not is_whole_here:
            state = "damaged" if path.exists() else "missing"
            self._report.faults.append(Fault(name, state, HERE, is_repaired))
            if is_repaired and source:
                copy_file(source, path)
        if backup and is_pushed and not is_whole_there:
            state = "damaged" if backup.exists() else "missing"
            self._report.faults.append(Fault(name, state, THERE, is_repaired))
            if is_repaired and source:
                backup.put(source)

    def _check_working_copy(self, version: str) -> None:
        project = self._project
        before = len(self._checked)
        self._check_data(version, "the current data", is_pushed=False)
        if self._remote and len(self._checked) > before:
            self._note("data/raw has changed since the last push. The next run backs it up.")
        if not is_object(cached(project, version), version):
            return
        ours = syncing.present(project)
        edited = []
        for name, md5 in listing(project, version).items():
            path = project.raw / name
            copy = cached(project, md5)
            if ours.get(name) == md5:
                continue
            if name in ours and _is_an_edit(path, copy):
                edited.append(name)
                continue
            is_repaired = self._repair and is_object(copy, md5)
            state = "damaged" if name in ours else "missing"
            self._report.faults.append(Fault(f"data/raw/{name}", state, HERE, is_repaired))
            if is_repaired:
                self._replace(path, copy)
            elif not self._repair:
                self._note(
                    "If you changed or deleted pages on purpose, record that with a run first."
                )
        if edited:
            self._note(f"Edited since the last run, and left as they are: {syncing.named(edited)}.")

    def _check_pushes(self, remote: Remote, ours: list[data_history.Push]) -> None:
        theirs = data_history.recorded_pushes(remote)
        known = {push.id for push in ours}
        is_older = (
            bool(theirs) and theirs != ours and all(push.id in known for push in theirs or [])
        )
        if not ours or not (theirs is None or is_older or remote.data_version() is None):
            return
        state = "out of date" if is_older else "missing or damaged"
        self._report.faults.append(
            Fault("the record of the latest data", state, THERE, self._repair)
        )
        if self._repair:
            # Another clone may have pushed since, and its pages must stay the latest.
            newer = [push for push in data_history.remote_pushes(remote) if push.id not in known]
            versions = {push.version for push in ours}
            later = [
                push for push in newer if push.lost is not None or push.version not in versions
            ]
            data_history.send(remote, theirs if theirs and not is_older else ours + later)

    def _check_remote_registry(
        self, remote: Remote, registry: Registry, pushed: Registry, is_damaged: bool
    ) -> None:
        if not is_damaged and extends(pushed, registry):
            return
        can_replace = bool(registry.versions()) and extends(registry, pushed)
        if is_damaged:
            state = "damaged"
        elif not can_replace:
            state = "diverged from the one"
        else:
            state = "out of date" if pushed.versions() else "missing"
        is_repaired = self._repair and can_replace
        self._report.faults.append(Fault(f"registry/{DATABASE}", state, THERE, is_repaired))
        if is_repaired:
            if is_damaged:
                remote.put(self._scratch / "pushed" / DATABASE, f"{DATABASE}.damaged")
            remote.put(registry.snapshot(self._scratch).database, DATABASE)

    def _replace(self, path: Path, source: Path) -> None:
        if path.exists():
            set_aside(path, self._project.home, self._shelf)
            self._note(
                f"Damaged files were moved to {self._shelf.relative_to(self._project.home)}."
            )
        copy_file(source, path)

    def _note(self, note: str) -> None:
        if note not in self._report.notes:
            self._report.notes.append(note)


def _is_an_edit(path: Path, recorded: Path) -> bool:
    """People edit labels, but not pages. A label that is only cut short is no edit."""
    if has_page_suffix(path.name):
        return False
    if path.suffix.lower() == ".txt" or not recorded.is_file() or read_entries(path):
        return True
    return path.name.startswith(".") or not recorded.read_bytes().startswith(path.read_bytes())
