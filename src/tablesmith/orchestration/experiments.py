"""DVC experiments. Each runs in a copy of the project, which leaves the original unchanged."""

import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tablesmith.errors import TablesmithError
from tablesmith.files import read_json
from tablesmith.metrics.protocols import check_metric
from tablesmith.orchestration.param_grid import Settings, assignments
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.registry.references import start_digests
from tablesmith.scaffolding.creating import FILES
from tablesmith.terminal import say
from tablesmith.tracking.wandb_results import Results
from tablesmith.tracking.wandb_runs import RunLog
from tablesmith.versioning.dvc import dvc
from tablesmith.versioning.git import commit_if_first, ensure_identity, git, top_folder

Trial = dict[str, Any]  # name, params, and either metrics or error
TRACKED = (
    *FILES,
    ".gitignore",
    ".dvc/config",
    ".dvc/.gitignore",
    ".dvcignore",
    "dvc.lock",
    "data/raw.dvc",
)
OUTPUTS = ("anchors.json", "curves.csv", "dataset.json", "metrics.json", "model")


def check_grid(project: Project, grid: list[Settings], metric: str, group: str) -> None:
    """Validate every experiment of a grid, before the first one trains.

    Args:
        project: The project whose params are varied.
        grid: Each experiment's settings.
        metric: The metric that will rank them.
        group: The start of their names.

    Raises:
        TablesmithError: If a setting or the metric is invalid, or the name is invalid or taken.
    """
    check_metric(metric, "--metric")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", group):
        raise TablesmithError(f"--name {group!r}: use up to 60 letters, digits, - and _")
    if not git(
        project.root, "show-ref", "--quiet", *(f"{group}-{n + 1}" for n in range(len(grid)))
    ):
        raise TablesmithError(
            f"--name {group}: this name is taken; see `dvc exp list --all-commits`"
        )
    for settings in grid:
        params = load_params(project.params, assignments(settings))
        start_digests(project, params)
        if metric.partition(".")[0] not in (*params.evaluate.protocols, "cells"):
            raise TablesmithError(f"--metric {metric}: add its protocol to evaluate.protocols")


def track_files(project: Project) -> None:
    """Add the project's files to git, and make a first commit if there is none.

    DVC copies only tracked files into an experiment, and attaches each experiment to a commit.

    Raises:
        TablesmithError: If the project is not in a git repository, or git fails.
    """
    ensure_identity(project.root)
    names = [name for name in TRACKED if (project.root / name).exists()]
    if git(project.root, "add", "--force", "--", *names):
        raise TablesmithError(
            f"{project.root}: `git add` failed; experiments need a git repository"
        )
    if commit_if_first(project.root, names, "Start a tablesmith project"):
        say("Made the project's first git commit, which DVC's experiments need.")


def run_trial(project: Project, settings: Settings, name: str, group: str) -> Trial:
    """Run one experiment, and log it to W&B.

    Args:
        project: The project to copy.
        settings: The params to change, by dotted key.
        name: The experiment's name in DVC and W&B.
        group: The W&B group of its grid.

    Returns:
        Its name and settings, with its metrics or its error.
    """
    say(f"Experiment {name}: {' '.join(assignments(settings))}")
    trial: Trial = {"name": name, "params": settings}
    options = [word for text in assignments(settings) for word in ("--set-param", f"++{text}")]
    params = load_params(project.params, assignments(settings))
    with RunLog.live(project, params, group) as log, TemporaryDirectory() as scratch:
        try:
            dvc(project, "exp", "run", "--temp", "--name", name, *options, show=True)
        except TablesmithError as error:
            say(f"Experiment {name} failed: {error}")
            return trial | {"error": str(error)}
        fetch_outputs(project, name, Path(scratch), OUTPUTS)
        if project.has_stage("structure"):
            fetch_outputs(project, name, Path(scratch), ["structure"])
        log.finish(Results(name, Path(scratch), {}))
        return trial | {"metrics": read_json(Path(scratch, "metrics.json"))}


def ranked(trials: list[Trial], metric: str) -> list[Trial]:
    """Sort `trials` by their validation `metric`, and add it to each as `validation`.

    Failed experiments come last.
    """
    protocol, _, key = metric.partition(".")
    for trial in trials:
        figures = trial.get("metrics", {}).get("validation", {}).get("overall", {})
        trial["validation"] = figures.get(protocol, {}).get(key) if figures.get("tables") else None
    return sorted(trials, key=lambda t: (t["validation"] is None, -(t["validation"] or 0)))


def fetch_outputs(project: Project, name: str, folder: Path, outputs: Sequence[str]) -> None:
    """Copy some of an experiment's `artifacts` to a folder.

    Args:
        project: Holds the experiment.
        name: Its name.
        folder: Where to put them.
        outputs: Their names.
    """
    from dvc.api import DVCFileSystem

    top = top_folder(project.root)  # the project may lie inside a larger repository
    files = DVCFileSystem(str(top), rev=name, subrepos=True)
    for output in outputs:
        path = (project.artifacts / output).relative_to(top).as_posix()
        files.get(path, str(folder / output), recursive=True)
