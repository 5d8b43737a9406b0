"""`tablesmith experiment`"""

import json
import time
from typing import Annotated, Any

import typer

from tablesmith.cli.options import AsJson, print_json, print_table
from tablesmith.project import Project
from tablesmith.terminal import say


def experiment(
    axes: Annotated[
        list[str],
        typer.Option(
            "--set-param",
            "-S",
            metavar="KEY=A,B",
            help="A setting and the values to try. It can be repeated. KEY1,KEY2=A,B "
            "tries both settings at A, and then both at B.",
        ),
    ],
    name: Annotated[
        str | None, typer.Option(help="The W&B group, and the start of each experiment's name.")
    ] = None,
    metric: Annotated[
        str, typer.Option(help="The metric that ranks the experiments, on the validation pages.")
    ] = "ctdar.weighted_f1",
    as_json: AsJson = False,
) -> None:
    """Train with every combination of some settings, and rank the results.

    No model is promoted.

    Example: tablesmith experiment -S train.steps=250,1000 -S anchors.method=kmeans,stock
    """
    from tablesmith.orchestration import experiments
    from tablesmith.orchestration.grid import expand_grid
    from tablesmith.orchestration.running import run_once
    from tablesmith.project.params_file import update_params
    from tablesmith.versioning.dvc import sole_run

    project, grid = Project.current(), expand_grid(axes)
    group = name or time.strftime("grid-%Y%m%d-%H%M%S")
    experiments.check_grid(project, grid, metric, group)
    with sole_run(project):
        update_params(project.params)
    trials = experiments.ranked(run_once(project, "experiment", grid=grid, group=group), metric)
    if as_json:
        print_json(trials)
    else:
        _print_ranking(trials, metric)
    if trials[0]["validation"] is not None:
        say(
            f"To send the best one through the gate: dvc exp apply {trials[0]['name']} && "
            f"tablesmith run"
        )
    elif "metrics" in trials[0]:
        say(
            "The experiments are not ranked, because no validation page has a table; add more "
            "pages."
        )
    raise typer.Exit(int(any("error" in trial for trial in trials)))


def _print_ranking(trials: list[dict[str, Any]], metric: str) -> None:
    first = trials[0]["params"]
    varied = [key for key in first if any(trial["params"][key] != first[key] for trial in trials)]
    rows = []
    for trial in trials:
        figure = "" if trial["validation"] is None else f"{trial['validation']:.3f}"
        values = (json.dumps(trial["params"][key]).strip('"') for key in varied)
        rows.append([trial["name"], "failed" if "error" in trial else figure, *values])
    print_table(["experiment", f"validation {metric}", *varied], rows)
