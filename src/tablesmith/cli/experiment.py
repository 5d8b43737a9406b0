"""`tablesmith experiment`"""

import json
import shlex
import time
from typing import Annotated, Any

import typer

from tablesmith.cli.options import AsJson, print_json, print_table
from tablesmith.project import Project
from tablesmith.terminal import say
from tablesmith.text import counted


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
    from tablesmith.orchestration.flow_runs import run_once
    from tablesmith.orchestration.param_grid import assignments, expand_grid
    from tablesmith.orchestration.ranking import compare_trials
    from tablesmith.project.params_file import update_params
    from tablesmith.versioning.dvc import sole_run

    project, grid = Project.current(), expand_grid(axes)
    group = name or time.strftime("grid-%Y%m%d-%H%M%S")
    experiments.check_grid(project, grid, metric, group)
    with sole_run(project):
        update_params(project.params)
    trials = experiments.ranked(run_once(project, "experiment", grid=grid, group=group), metric)
    compare_trials(project, trials, metric)
    if as_json:
        print_json(trials)
    else:
        _print_ranking(trials, metric)
    if trials[0]["validation"] is not None:
        say(_conclusion(trials))
        options = (word for text in assignments(trials[0]["params"]) for word in ("-S", text))
        command = shlex.join(["tablesmith", "run", *options])
        say(f"To send {trials[0]['name']} through the gate, without training it again: {command}")
    elif "metrics" in trials[0]:
        say(
            "The experiments are not ranked, because no validation page has a table; add more "
            "pages."
        )
    raise typer.Exit(int(any("error" in trial for trial in trials)))


def _conclusion(trials: list[dict[str, Any]]) -> str:
    first, *others = (trial for trial in trials if trial["validation"] is not None)
    pages = counted(first["metrics"]["validation"]["overall"]["pages"], "validation page")
    if level := [trial["name"] for trial in others if not trial["is_behind"]]:
        ranking = (
            f"On {pages}, the difference between {first['name']} and {', '.join(level)} is too "
            "small to mean anything."
        )
    elif others:
        ranking = f"On {pages}, {first['name']} is significantly better than the others."
    else:
        ranking = f"{first['name']} was scored on {pages}."
    if first["champion"] is None:
        return f"{ranking} The model in use has trained on those pages, so it is not compared."
    better = "significantly better" if first["beats_champion"] else "not significantly better"
    return f"{ranking} {first['name']} is {better} than the model in use."


def _print_ranking(trials: list[dict[str, Any]], metric: str) -> None:
    first = trials[0]["params"]
    varied = [key for key in first if any(trial["params"][key] != first[key] for trial in trials)]
    rows = []
    for trial in trials:
        figure = "" if trial["validation"] is None else f"{trial['validation']:.3f}"
        values = (json.dumps(trial["params"][key]).strip('"') for key in varied)
        rows.append([trial["name"], "failed" if "error" in trial else figure, *values])
    if (champion := trials[0]["champion"]) is not None:
        rows.append(["(champion or base model)", f"{champion:.3f}", *("" for _ in varied)])
    print_table(["experiment", f"validation {metric}", *varied], rows)
