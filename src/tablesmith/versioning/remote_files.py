"""The files on a project's DVC remote. A read that fails is an error, and never a missing file."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, replacing
from tablesmith.project import Project
from tablesmith.registry.versions import DATABASE, REMOTE_FOLDER, Registry, Version, version_file
from tablesmith.system.storage import storage_errors
from tablesmith.versioning.dvc import configuration, data_hash

POINTERS = ("data/raw.dvc", "dvc.lock")  # git may hold older ones, or none


class DamagedBackup(TablesmithError):
    """A record on the remote was read, and is not whole."""


class Remote:
    """The DVC remote: DVC's objects by MD5, and the registry's backup in `tablesmith/`."""

    def __init__(self, files: Any, root: str) -> None:
        """Open the remote at the path `root` in DVC's file system object `files`."""
        self._files = files
        self._root = files.join(root, REMOTE_FOLDER)
        self._objects = files.join(root, "files", "md5")

    def objects(self) -> set[str]:
        """Return the MD5 of every object that DVC keeps on the remote."""
        return set(self.object_sizes())

    def object_sizes(self) -> dict[str, int]:
        """Return the size of every object, by its MD5."""
        return {name.replace("/", ""): size for name, size in self._sizes(self._objects).items()}

    def put_object(self, path: Path, md5: str) -> None:
        """Upload the file `path` as the DVC object `md5`."""
        self._upload(path, self._object(md5))

    def get_object(self, md5: str, path: Path) -> bool:
        """Download the DVC object `md5` to `path`. Returns False if it is missing or damaged."""
        return self._download(self._object(md5), path, lambda draft: is_object(draft, md5))

    def has_object(self, md5: str) -> bool:
        """Tell whether a DVC object exists, whole or not."""
        return self._exists(self._object(md5))

    def remove_object(self, md5: str) -> None:
        """Delete a DVC object, if it exists."""
        if self.has_object(md5):
            self._files.rm_file(self._object(md5))

    def remove_version(self, version: Version) -> None:
        """Delete a registry version's files, if they exist."""
        if self._exists(there := self._path(f"files/{version.folder_name}")):
            self._files.rm(there, recursive=True)

    def version_folders(self) -> set[str]:
        """Return the folder names of the registry versions on the remote."""
        return {name for name, _ in self._entries(self._path("files"))}

    def version_sizes(self, version: Version) -> dict[str, int]:
        """Return the size of each file that the remote has of a version, by its name."""
        return self._sizes(self._path(f"files/{version.folder_name}"))

    def get_version_file(self, version: Version, name: str, path: Path) -> bool:
        """Download a version's file to `path`. Returns False if it is missing or damaged."""
        there = self._path(version_file(version, name))
        return self._download(there, path, lambda draft: file_hash(draft) == version.files[name])

    def data_version(self) -> str | None:
        """Return the hash of the latest data that was pushed, or None if that record is lost."""
        if not self.has(POINTERS[0]):
            return None
        with tempfile.TemporaryDirectory() as scratch:
            self.get(POINTERS[0], Path(scratch, "raw.dvc"))
            try:
                return data_hash(Path(scratch, "raw.dvc"))
            except (TablesmithError, UnicodeError):
                return None

    def has(self, name: str) -> bool:
        """Tell whether the registry's backup has the file `name`."""
        return self._exists(self._path(name))

    def put(self, path: Path, name: str) -> None:
        """Upload the file `path` to the registry's backup, as `name`."""
        self._upload(path, self._path(name))

    def get(self, name: str, path: Path) -> None:
        """Download the file `name` from the registry's backup to `path`."""
        with replacing(path) as draft:
            self._files.get_file(self._path(name), str(draft))

    def registry(self, folder: Path) -> Registry:
        """Copy the pushed database into `folder`. Without one, the registry is empty.

        Raises:
            DamagedBackup: If the database is not whole.
        """
        registry = Registry(folder)
        if self.has(DATABASE):
            self.get(DATABASE, registry.database)
            if registry.is_damaged():
                raise DamagedBackup(
                    f"the DVC remote's {DATABASE} is damaged; in the clone that ran last, replace "
                    "it with `tablesmith verify --repair`"
                )
        return registry

    def _path(self, name: str) -> str:
        return str(self._files.join(self._root, *name.split("/")))

    def _object(self, md5: str) -> str:
        return str(self._files.join(self._objects, md5[:2], md5[2:]))

    def _exists(self, path: str) -> bool:
        """The file system's own `exists` answers False for any error."""
        try:
            self._files.info(path)
        except FileNotFoundError:
            return False
        return True

    def _entries(self, folder: str) -> list[tuple[str, dict[str, Any]]]:
        try:
            found = self._files.ls(folder, detail=True)
        except FileNotFoundError:
            return []
        inside = (each for each in found if each["name"].rstrip("/") != folder.rstrip("/"))
        return [(self._files.name(each["name"].rstrip("/")), each) for each in inside]

    def _sizes(self, folder: str) -> dict[str, int]:
        sizes: dict[str, int] = {}
        for name, details in self._entries(folder):
            if details["type"] == "directory":
                below = self._sizes(self._files.join(folder, name))
                sizes |= {f"{name}/{inner}": size for inner, size in below.items()}
            else:
                sizes[name] = details["size"]
        return sizes

    def _upload(self, path: Path, there: str) -> None:
        self._files.makedirs(self._files.parent(there), exist_ok=True)
        self._files.put_file(str(path), there)

    def _download(self, there: str, path: Path, is_whole: Callable[[Path], bool]) -> bool:
        if not self._exists(there):
            return False
        try:
            with replacing(path) as draft:
                self._files.get_file(there, str(draft))
                if not is_whole(draft):
                    raise DamagedBackup(there)
        except DamagedBackup:
            return False
        return True


@contextmanager
def connect(project: Project) -> Iterator[Remote | None]:
    """Yield the project's default DVC remote, or None if it has none.

    Raises:
        TablesmithError: For any failure of the remote inside the block.
    """
    # DVC's commands reach only files named by hash, and a restore starts with no hash in hand.
    # Its Python API is not stable, which is why its major version is pinned.
    from dvc.repo import Repo

    with storage_errors("the DVC remote failed", if_missing=None), Repo(str(project.root)) as repo:
        if not repo.config["core"].get("remote"):
            yield None
            return
        remote = repo.cloud.get_remote()
        remote.fs.fs.invalidate_cache()  # DVC's commands have changed it meanwhile
        yield Remote(remote.fs, remote.path)


def has_remote(project: Project) -> bool:
    """Tell whether a default DVC remote is set, also with `--global` or `--system`."""
    return (project.root / ".dvc").is_dir() and bool(configuration(project)["core"].get("remote"))


def md5_of(path: Path) -> str:
    """Return a file's MD5, by which DVC stores it."""
    with path.open("rb") as content:
        return hashlib.file_digest(content, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def is_object(path: Path, md5: str) -> bool:
    """Tell whether `path` is a whole copy of the DVC object `md5`."""
    return path.is_file() and md5_of(path) == md5.removesuffix(".dir")
