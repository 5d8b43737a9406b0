"""The entry points of dvc.yaml's stages. Each module has `run(project, params)`."""

from importlib import import_module

from ruamel.yaml import YAML

from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.system.collector import loading_libraries

STAGES = ("dataset", "anchors", "train", "structure", "calibrate", "evaluate")


def run_stage(project: Project, name: str) -> None:
    """Run one stage of `dvc.yaml` in this process.

    Args:
        project: The project whose stage is run.
        name: The stage's name.

    Raises:
        TablesmithError: If there is no such stage, it fails, or its params change while it runs.
    """
    if name not in ("fingerprint", *STAGES):
        raise TablesmithError(f"no stage {name!r}")
    params = load_params(project.params)
    with loading_libraries():
        stage = import_module(f"tablesmith.stages.{name}")
    stage.run(project, params)
    # DVC reads the params after the stage, and would record ones that were not used.
    keys = YAML(typ="safe").load(project.root / "dvc.yaml")["stages"][name].get("params", [])
    sections = {key.partition(".")[0] for key in keys if isinstance(key, str)}
    if load_params(project.params).model_dump(include=sections) != params.model_dump(
        include=sections
    ):
        raise TablesmithError(f"params.yaml: changed while the {name} stage ran; run again")
