"""What a user means by a model: an alias, a version, a folder or `base`."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

from tablesmith.detectors.manifest import BASE_MODEL, Manifest
from tablesmith.errors import TablesmithError
from tablesmith.params import Params
from tablesmith.project import Project
from tablesmith.release.registry import CHAMPION, Registry


class StartModel(NamedTuple):
    folder: Path
    manifest: Manifest


def find_model(ref: str | int | PathLike[str] | None, project: Project | None) -> Path:
    if ref == "base":
        return BASE_MODEL
    if project and not isinstance(ref, PathLike):
        registry = Registry(project.registry)
        if version := registry.find(CHAMPION if ref is None else ref):
            return registry.model(version)
    if ref is None:
        return BASE_MODEL
    folder = Path(str(ref) if isinstance(ref, int) else ref)
    if not folder.is_dir():
        known = "see `tablesmith models list`" if project else "this is not a project"
        raise TablesmithError(f"no model {str(ref)!r}: not a folder, alias or version ({known})")
    return folder


def start_model(project: Project, params: Params) -> StartModel | None:
    """The model that training fine-tunes, checked against the network's params."""
    ref = params.train.start_from
    if ref == "scratch":
        return None
    is_folder = ref != "base" and not ref.isdigit() and (project.root / ref).is_dir()
    try:
        folder = find_model(project.root / ref if is_folder else ref, project)
    except TablesmithError as error:
        raise TablesmithError(f"params.yaml: train.start_from: {error}") from error
    manifest = Manifest.load(folder)
    for key, value in params.network:
        if key != "input_size" and value != (built := manifest.params["network"][key]):
            raise TablesmithError(
                f"params.yaml: network.{key} is {value}, but the model {ref!r} has {built}; "
                "set it so, or set train.start_from to scratch"
            )
    return StartModel(folder, manifest)
