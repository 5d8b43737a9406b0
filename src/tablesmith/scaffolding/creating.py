"""`tablesmith init`: the project's files, git and DVC."""

import re
import shutil
import sys
import uuid
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.files import json_hash, write_file
from tablesmith.project import Project
from tablesmith.project.params_file import update_params
from tablesmith.scaffolding.presets import PRESETS
from tablesmith.system.source_code import TEMPLATE
from tablesmith.versioning.dvc import configuration, dvc
from tablesmith.versioning.git import git

FILES = (
    "dvc.yaml",
    "flows/batch.py",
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


def create_project(folder: Path, preset: str = "cpu") -> Project:
    """Create a project, with its git and DVC repositories.

    Args:
        folder: Where to create it. The folder may exist.
        preset: A key of `PRESETS`, which sets the first params.

    Raises:
        TablesmithError: If git is missing, or one of the project's files exists already.
    """
    if not shutil.which("git"):
        raise TablesmithError("git is not installed, and DVC needs it")
    for name in FILES:
        if (folder / name).exists():
            raise TablesmithError(f"{folder / name}: already exists; choose another folder")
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
        with configuration(project).edit() as settings:
            settings["core"] |= {"analytics": "false", "check_update": "false"}
    for name in FILES:
        write_file(folder / name, template_text(name, project))
    update_params(
        project.params, [*PRESETS[preset], f"wandb.collection={_collection_name(project)}"]
    )
    remember_program(project)
    return project


def template_text(name: str, project: Project) -> str:
    """Return the content that this release gives to the project's file `name`."""
    text = (TEMPLATE / name).read_text(encoding="utf-8")
    return text.replace("  - name: tablesmith\n", f"  - name: {deployment_name(project)}\n")


def deployment_name(project: Project) -> str:
    """Return a Prefect deployment name that no other project shares."""
    words = re.findall(r"[A-Za-z0-9]+", project.root.name) or ["project"]
    return "-".join([*words, json_hash(str(project.root))[:6]])


def _collection_name(project: Project) -> str:
    """A W&B Registry belongs to a whole organisation, in which two projects may share a name."""
    words = re.findall(r"[A-Za-z0-9]+", project.root.name[:60])
    return "-".join([*words, "tables", uuid.uuid4().hex[:6]])


def remember_program(project: Project) -> None:
    """Tell `stage.sh` where tablesmith is, for a `dvc` that is run without its environment."""
    write_file(project.work / "program", str(Path(sys.executable).with_name("tablesmith")))
