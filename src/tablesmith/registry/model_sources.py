"""Where `serve` finds its model: in a project, or in the registry's backup on a DVC remote."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Protocol

from tablesmith.detectors.manifest import BASE_MODELS, MANIFEST, Manifest, model_file
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.registry.references import find_model
from tablesmith.registry.versions import (
    CHAMPION,
    DATABASE,
    REMOTE_FOLDER,
    Registry,
    Version,
    find_version,
    version_file,
)
from tablesmith.system.storage import (
    CHANGE_MARKS,
    change_stamp,
    open_storage,
    storage_errors,
    without_password,
)

ModelFiles = dict[str, bytes]  # by name
NO_REGISTRY = (
    "the registry or one of its files is missing there; give the URL of the project's DVC remote, "
    "to which `tablesmith run` pushes them"
)


class WantedModel(NamedTuple):
    """The model that should be served now."""

    name: str  # as a person would call it: `version 3`, `base-2`, or its folder's name
    version: Version | None
    read: Callable[[], ModelFiles]  # verifies their hashes

    @property
    def key(self) -> tuple[str, str | None]:
        return self.name, self.version.digest if self.version else None


class ModelSource(Protocol):
    """Where a server gets its model from."""

    def wanted(self) -> WantedModel:
        """Return the model that should be served now.

        Raises:
            TablesmithError: If the model cannot be determined. It may also raise `OSError`.
        """


class LocalModels:
    """An alias or version in a project's registry, a base model, or a model folder."""

    def __init__(self, ref: str | None, project: Project | None) -> None:
        """Follow the model `ref` of `project`. A `ref` of None means the champion."""
        self._ref = ref
        self._project = project
        self._fixed: WantedModel | None = None

    def wanted(self) -> WantedModel:
        """Return the version, base model or folder that the reference means now."""
        registry = Registry(self._project.registry) if self._project else None
        if registry and (version := registry.find(self._ref or CHAMPION)):
            return WantedModel(
                f"version {version.version}",
                version,
                lambda: read_model_files(registry.model(version)),
            )
        if self._fixed is None:
            ref = "base" if self._ref in (None, CHAMPION) else self._ref
            self._fixed = _in_folder(find_model(ref, self._project))
        return self._fixed


class RemoteModels:
    """An alias or version in the registry that runs push to the DVC remote. It only reads."""

    def __init__(self, ref: str | None, url: str) -> None:
        """Follow `ref` in the DVC remote at `url`, which is a folder or an fsspec URL."""
        self._ref = ref or CHAMPION
        self._shown = without_password(url)
        self._stamp = ""
        self._versions: list[Version] = []
        with self._reading():
            self._files, root = open_storage(self._shown)
        self._root = f"{root.rstrip('/')}/{REMOTE_FOLDER}"

    def wanted(self) -> WantedModel:
        """Return the model that the reference means in the remote's registry now.

        Raises:
            TablesmithError: If the registry cannot be read, or has no such model.
        """
        self._refresh()
        if version := find_version(self._versions, self._ref):
            return WantedModel(
                f"version {version.version}", version, partial(self._download, version)
            )
        if self._ref != CHAMPION:
            raise TablesmithError(f"{self._shown}: its registry has no model {self._ref!r}")
        train = self._versions[-1].record.get("params", {}).get("train", {})
        if (base := train.get("base_model", "base-1")) not in BASE_MODELS:
            raise TablesmithError(f"{self._shown}: its base model {base} needs a newer tablesmith")
        return _in_folder(BASE_MODELS[base])

    def _refresh(self) -> None:
        """Download the database if it has changed."""
        path = f"{self._root}/{DATABASE}"
        with self._reading(), TemporaryDirectory() as scratch:
            details: dict[str, Any] = self._files.info(path)
            stamp = change_stamp(details)
            if stamp == self._stamp and any(map(details.get, CHANGE_MARKS)):
                return
            Path(scratch, DATABASE).write_bytes(self._files.cat_file(path))
            try:
                versions = Registry(Path(scratch)).versions()
            except TablesmithError as error:
                cause = str(error).replace(f"{scratch}/", "").partition(";")[0]
                raise TablesmithError(f"{self._shown}: {cause}") from error
        if not versions:
            raise TablesmithError(f"{self._shown}: its registry is empty")
        self._stamp = stamp
        self._versions = versions

    def _download(self, version: Version) -> ModelFiles:
        files = {}
        for name, expected in version.files.items():
            if name.startswith("model/"):
                with self._reading():
                    content = self._files.cat_file(f"{self._root}/{version_file(version, name)}")
                if hashlib.sha256(content).hexdigest() != expected:
                    raise TablesmithError(
                        f"{self._shown}: {name} of version {version.version} is damaged"
                    )
                files[Path(name).name] = content
        return files

    def _reading(self) -> AbstractContextManager[None]:
        return storage_errors(self._shown, NO_REGISTRY, "cannot be read: {}")


def _in_folder(folder: Path) -> WantedModel:
    return WantedModel(folder.resolve().name, None, partial(read_model_files, folder))


def read_model_files(folder: Path) -> ModelFiles:
    """Verify a model folder, and return its files' contents by name."""
    paths = (model_file(folder, name) for name in (MANIFEST, *Manifest.load(folder).files))
    return {path.name: path.read_bytes() for path in paths}
