"""`tablesmith init`: the project's files, git and DVC."""

import shutil
import sys
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, write_file
from tablesmith.project import Project
from tablesmith.project.params_file import update_params
from tablesmith.system.source_code import PACKAGE
from tablesmith.versioning.dvc import dvc
from tablesmith.versioning.git import git

FILES = (
    "dvc.yaml",
    "flows/experiment.py",
    "flows/retrain.py",
    "params.yaml",
    "prefect.yaml",
    "stage.sh",
)
IGNORED = (
    "/.tablesmith/",
    "/artifacts/",
    "/data/raw",
    "/dvc_plots/",
    "/registry/",
    "/wandb/",
    "__pycache__/",
)
PRESETS = {
    "cpu": [],
    "gpu": [
        *("network.input_size=608", "network.width=32", "network.depth=[1, 2, 8, 8, 4]"),
        *("network.stem_stride=1", "network.neck_layers=5", "network.context=false"),
        *("train.start_from=scratch", "train.steps=50000", "train.refiner_steps=5000"),
        *("train.learning_rate=0.001", "train.device=cuda"),
    ],
}


def create_project(folder: Path, preset: str = "cpu") -> Project:
    if not shutil.which("git"):
        raise TablesmithError("git is not installed, and DVC needs it")
    for name in FILES:
        if (folder / name).exists():
            raise TablesmithError(f"{folder / name}: is there already; choose another folder")
    project = Project(folder.absolute())
    project.raw.mkdir(parents=True, exist_ok=True)
    ignore = folder / ".gitignore"
    lines = ignore.read_text().splitlines() if ignore.exists() else []
    write_file(ignore, "\n".join([*lines, *(line for line in IGNORED if line not in lines), ""]))
    # `check-ignore` gives 1 inside a repository that tracks this folder, and 128 outside any.
    if git(folder, "check-ignore", "--quiet", ".") != 1 and git(folder, "init", "--quiet"):
        raise TablesmithError(f"{folder}: `git init` failed there")
    if not (folder / ".dvc").exists():
        dvc(project, "init", *([] if (folder / ".git").exists() else ["--subdir"]))
        dvc(project, "config", "core.analytics", "false")
        dvc(project, "config", "core.check_update", "false")
    # A wheel carries the files; in a checkout they lie at the root.
    template = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[1]
    for name in FILES:
        copy_file(template / name, folder / name)
    update_params(project.params, PRESETS[preset])
    remember_program(project)
    return project


def remember_program(project: Project) -> None:
    """Tell `stage.sh` where tablesmith is, for a `dvc` that is run without its environment."""
    write_file(project.work / "program", str(Path(sys.executable).with_name("tablesmith")))
