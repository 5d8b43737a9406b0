"""Rebuilding an old version."""

import json
import shutil
from pathlib import Path

from tablesmith.detectors.manifest import BASE_MODELS, Manifest
from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file
from tablesmith.project import Project
from tablesmith.project.params_file import load_params, update_params
from tablesmith.registry.references import ultralytics_model
from tablesmith.registry.versions import Registry, Version
from tablesmith.scaffolding.creating import create_project
from tablesmith.versioning import syncing
from tablesmith.versioning.dvc import cache_folder, data_hash, dvc
from tablesmith.versioning.remote_files import connect


def rebuild(project: Project, version: Version, folder: Path) -> bool:
    """Train a version again from its original data and params, in a new project.

    Args:
        project: The project that holds the version.
        version: The version to rebuild.
        folder: Where the new project is created.

    Returns:
        Whether the new model is identical: all its networks, and its post-processing.

    Raises:
        TablesmithError: If the version's data or its start model is no longer available, or
            training fails.
    """
    registry = Registry(project.registry)
    record = registry.verified(version)
    start = _start_model(project, version)
    data = data_hash(record / "data/raw.dvc")
    if lost := syncing.fetch_version(project, None, data):
        with connect(project) as remote:
            lost = syncing.fetch_version(project, remote, data)
    if lost:
        raise TablesmithError(
            f"version {version.version} cannot be rebuilt: neither DVC's cache nor a remote has "
            f"{syncing.named(lost)}, as after `dvc gc`; free space with `tablesmith models prune`"
        )
    copy = create_project(folder)
    for name in ("params.yaml", "data/raw.dvc"):
        copy_file(record / name, copy.root / name)
    update_params(copy.params)  # adds the sections that an earlier release did not have
    if start and start not in BASE_MODELS.values():
        shutil.copytree(start, copy.root / "start-model")
        update_params(copy.params, ["train.start_from=start-model"])
    if isinstance(weights := ultralytics_model(project, load_params(copy.params)), Path):
        copy_file(weights, copy.root / weights.name)
        update_params(copy.params, [f"train.model={json.dumps(weights.name)}"])
    # As a remote, the cache is only read: sharing it would also share DVC's memory of past runs.
    dvc(copy, "remote", "add", "--local", "original", str(cache_folder(project)))
    dvc(copy, "pull", "--remote", "original", "data/raw.dvc")
    dvc(copy, "remote", "remove", "--local", "original")
    copy.raw.mkdir(exist_ok=True)
    dvc(copy, "repro", show=True)
    return Manifest.load(copy.model).digest == version.digest


def _start_model(project: Project, version: Version) -> Path | None:
    registry = Registry(project.registry)
    digest = version.record["started_from"]
    if digest is None:
        return None
    for other in registry.versions():
        if other.digest == digest and not other.pruned:
            return registry.model(other)
    named = load_params(registry.path(version) / "params.yaml").train.start_from
    for folder in (project.root / named, *BASE_MODELS.values()):
        if folder.is_dir() and Manifest.load(folder).digest == digest:
            return folder
    raise TablesmithError(
        f"version {version.version} was fine-tuned from the model {named!r}, which is missing or "
        f"has changed; restore it, or install tablesmith {version.record['tablesmith_version']}"
    )
