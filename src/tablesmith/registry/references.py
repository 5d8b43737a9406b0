"""Resolving a model reference: an alias, a version, a folder or `base`."""

import re
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from tablesmith.detectors.manifest import BASE_MODEL, BASE_MODELS, STRUCTURE, Manifest
from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.registry.versions import CHAMPION, Registry

START_MODELS = "start-models"  # in a clone of a model's git tag, which has no registry


class StartModel(NamedTuple):
    """The model that training fine-tunes."""

    folder: Path
    manifest: Manifest


def base_model(project: Project | None) -> Path:
    """Return the folder of the project's base model. Outside a project, that is the newest."""
    if project is None or not project.params.is_file():
        return BASE_MODEL
    from tablesmith.project.params_file import load_params  # YAML is slow to load

    return BASE_MODELS[load_params(project.params).train.base_model]


def find_model(ref: str | int | PathLike[str] | None, project: Project | None) -> Path:
    """Resolve a model reference to its folder.

    Args:
        ref: An alias, a version, a folder or a base model's name. None means the champion, or the
            base model if there is none.
        project: Holds the registry in which aliases and versions are looked up.

    Raises:
        TablesmithError: If there is no such model, or it is damaged.
    """
    if ref == "base":
        return base_model(project)
    if isinstance(ref, str) and ref in BASE_MODELS:
        return BASE_MODELS[ref]
    if project and not isinstance(ref, PathLike):
        registry = Registry(project.registry)
        if version := registry.find(CHAMPION if ref is None else ref):
            return registry.model(version)
    if ref is None:
        return base_model(project)
    folder = Path(str(ref) if isinstance(ref, int) else ref)
    if not folder.is_dir():
        known = "see `tablesmith models list`" if project else "this is not a project"
        raise TablesmithError(f"no model {str(ref)!r}: not a folder, alias or version ({known})")
    return folder


def start_model(project: Project, params: Params) -> StartModel | None:
    """Return the model that training fine-tunes, or None to train from scratch.

    Args:
        project: Holds the registry, and any model folder that the params name.
        params: The project's settings.

    Raises:
        TablesmithError: If its network does not match the params.
    """
    ref = params.train.start_from
    is_ours = params.train.trainer == "tablesmith"
    if ref == "scratch" or (ref == "base" and not is_ours):
        return None
    ref = params.train.base_model if ref == "base" else ref
    named: str | Path = ref
    if ref not in BASE_MODELS and not ref.isdigit() and (project.home / ref).is_dir():
        named = project.home / ref
    elif (project.home / START_MODELS / ref).is_dir():
        named = project.home / START_MODELS / ref
    try:
        folder = find_model(named, project)
    except TablesmithError as error:
        raise TablesmithError(f"params.yaml: train.start_from: {error}") from error
    manifest = Manifest.load(folder)
    shape = [key for key, _ in params.network if key != "input_size"]
    keys = [("network", key) for key in shape] if is_ours else [("train", "model")]
    for section, key in [("train", "trainer"), *keys]:
        value = getattr(getattr(params, section), key)
        built = manifest.params[section].get(key, getattr(getattr(Params(), section), key))
        if value != built:
            raise TablesmithError(
                f"params.yaml: {section}.{key} is {value}, but the model {ref!r} has {built}; "
                "use that value, or set train.start_from to scratch"
            )
    return StartModel(folder, manifest)


def start_structure(project: Project, params: Params) -> Path:
    """Return the structure network that learns the labelled cells.

    It is the start model's, or else the newest base model's.

    Args:
        project: Holds the registry, and any model folder that the params name.
        params: The project's settings.
    """
    start = start_model(project, params)
    has_own = start is not None and STRUCTURE in start.manifest.files
    return (start.folder if start and has_own else BASE_MODEL) / STRUCTURE


def ultralytics_model(project: Project, params: Params) -> str | Path | None:
    """Resolve the setting `train.model`.

    Args:
        project: The folder that a file's path is relative to.
        params: The project's settings.

    Returns:
        The name of an ultralytics architecture or the user's file, or None for our own trainer.

    Raises:
        TablesmithError: If ultralytics is not installed, or the file does not exist.
    """
    if params.train.trainer != "ultralytics":
        return None
    if not find_spec("ultralytics"):
        raise TablesmithError(
            "params.yaml: train.trainer: ultralytics is not installed; it is AGPL, and comes with "
            "`pip install ultralytics-opencv-headless`"
        )
    name = params.train.model
    file = project.home / Path(name).expanduser()
    if file.is_file() and file.suffix in (".pt", ".yaml"):
        return file
    if not re.fullmatch(r"[\w-]+(\.yaml)?", name):
        raise TablesmithError(
            f"params.yaml: train.model: no .pt or .yaml file {name}; nothing is downloaded, so "
            "download it yourself, or name a model to train from scratch, such as yolo11n"
        )
    return name.removesuffix(".yaml")


def start_digests(project: Project, params: Params) -> list[str]:
    """Return hashes of the weights that training starts from, which DVC does not track.

    Args:
        project: Holds the registry, and any model file that the params name.
        params: The project's settings.
    """
    return digests_of(start_model(project, params), ultralytics_model(project, params))


def digests_of(start: StartModel | None, named: str | Path | None) -> list[str]:
    """Return the hashes of the `start` model and of the ultralytics file `named`, if any."""
    digests = [start.manifest.digest] if start else []
    return [*digests, file_hash(named)] if isinstance(named, Path) else digests
