"""Commands on a whole project."""

import signal
import sys
from contextlib import nullcontext, redirect_stdout, suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from tablesmith.cli.models import version_json
from tablesmith.cli.options import AsJson, print_json
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.registry.versions import Registry
from tablesmith.terminal import say
from tablesmith.text import counted


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the new project.")],
    preset: Annotated[
        Literal["cpu", "gpu"],
        typer.Option(
            help="The project's initial settings. cpu fine-tunes part of the base model, and suits "
            "a few labelled pages. gpu fine-tunes all of it on CUDA, at 512 px, and suits hundreds."
        ),
    ] = "cpu",
) -> None:
    """Create a project folder, with git and DVC set up.

    Example: tablesmith init invoices
    """
    from tablesmith.scaffolding.creating import create_project

    create_project(folder, preset)
    say(
        f"Created {folder}. In it, run `tablesmith review FOLDER` to label documents and train in "
        "a browser.\nIf you have labels, run `tablesmith data add PATH --name NAME`, then "
        "`tablesmith run`."
    )


def run(
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set-param",
            "-S",
            metavar="KEY=VALUE",
            help="Write this setting to params.yaml before the run. It can be repeated.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Train a model on the labelled pages, and promote it if it is better.

    It exits 0 whether or not the model is promoted.

    Example: tablesmith run -S train.steps=2000
    """
    from tablesmith.orchestration.alerts import alerting, warn_of_unusable_urls
    from tablesmith.orchestration.flow_runs import run_once
    from tablesmith.orchestration.preflight import checked_params
    from tablesmith.scaffolding.creating import remember_program
    from tablesmith.scaffolding.upgrading import reminder
    from tablesmith.versioning.dvc import sole_run

    project = Project.current()
    warn_of_unusable_urls()
    # With -S a person is there to read the error. Without, cron may have started this run.
    with nullcontext() if settings else alerting(project), sole_run(project):
        checked_params(project, settings or [])  # the lock keeps it from changing under a run
    remember_program(project)
    if due := reminder(project):
        say(due)
    say(
        f"Starting the flow. Logs go to {project.log_file('dvc').parent.relative_to(project.root)}."
    )
    try:
        # Standard output is kept for the JSON, whatever a team's own flow prints.
        with alerting(project), redirect_stdout(sys.stderr) if as_json else nullcontext():
            run_once(project)
    except KeyboardInterrupt:
        say("Stopped. The next run resumes from here.")
        raise
    if as_json:
        print_json(_latest_candidate(project))


def _latest_candidate(project: Project) -> dict[str, Any]:
    from tablesmith.detectors.manifest import Manifest

    digest = Manifest.load(project.model).digest
    own = [v for v in Registry(project.registry).versions() if v.digest == digest]
    if not own:
        raise TablesmithError("flows/retrain.py registered no version, so there is none to print")
    return version_json(own[-1])


def schedule(
    cron: Annotated[
        str, typer.Option(help="When to retrain, as a cron expression with five fields.")
    ],
    timezone: Annotated[
        str | None, typer.Option(help="The time zone of --cron, such as Europe/Oslo. Default: UTC.")
    ] = None,
    port: Annotated[
        int,
        typer.Option(min=1, max=65535, help="The port of the Prefect server, if it starts one."),
    ] = 4200,
) -> None:
    """Retrain on a schedule, until you stop it.

    It starts a Prefect server if none is configured. Set TABLESMITH_NOTIFY to be told of
    promotions and failures.

    Example: tablesmith schedule --cron "0 2 * * *"
    """
    from tablesmith.orchestration.flow_runs import serve
    from tablesmith.orchestration.preflight import checked_params

    project = Project.current()
    checked_params(project)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        serve(project, cron, timezone, port)
    say("The schedule has stopped.")


def restore() -> None:
    """Download the data and the models from the DVC remote.

    Example: git clone URL project && cd project && tablesmith restore
    """
    from tablesmith.scaffolding.creating import remember_program
    from tablesmith.versioning import remote
    from tablesmith.versioning.dvc import sole_run

    project = Project.current()
    with sole_run(project):
        versions = remote.restore(project)
    remember_program(project)
    champion = next((f"version {v.version}" for v in versions if "champion" in v.aliases), "none")
    say(f"Restored the data and {counted(len(versions), 'version')}. Champion: {champion}.")


def verify(
    repair: Annotated[
        bool,
        typer.Option("--repair", help="Replace each missing or damaged file with a whole copy."),
    ] = False,
) -> None:
    """Check every kept model and page against its hash, here and on the DVC remote.

    It downloads the whole backup, and exits 1 if a file is still missing or damaged.

    Example: tablesmith verify --repair
    """
    from tablesmith.versioning import verifying
    from tablesmith.versioning.dvc import sole_run

    project = Project.current()
    with sole_run(project):
        report = verifying.verify(project, repair)
    for fault in report.faults:
        print(fault)
    for note in report.notes:
        say(note)
    say(report.summary())
    raise typer.Exit(int(any(not fault.is_repaired for fault in report.faults)))


def upgrade() -> None:
    """Update the project's files for this release.

    Files that you have changed are kept.

    Example: tablesmith upgrade
    """
    from tablesmith.scaffolding import upgrading
    from tablesmith.versioning.dvc import sole_run

    project = Project.current()
    with sole_run(project):
        plan = upgrading.upgrade(project)
    if plan.replaced:
        say(f"Replaced {', '.join(plan.replaced)}.")
    if plan.settings:
        say(
            f"Added to params.yaml, with the values that the project has used so far: "
            f"{', '.join(plan.settings)}."
        )
    for name in plan.kept:
        say(
            f"Kept {name}, which you have changed. The new version is beside it: "
            f"{name}{upgrading.BESIDE}"
        )
    if "prefect.yaml" in plan.replaced:
        say("If you use a work pool, deploy again, and delete the deployment retrain/retrain.")
    if not any(plan):
        say("The project's files are up to date.")
    if settings := upgrading.newer_base(project):
        say(
            "There is a newer base model. To train from it: tablesmith run -S "
            + " -S ".join(settings)
        )
    elif settings := upgrading.newer_fine_tuning(project):
        say(
            "New projects fine-tune faster, and learn more from few pages. To do the same: "
            "tablesmith run -S " + " -S ".join(settings)
        )


def stage(name: str) -> None:
    """Run one stage of dvc.yaml. DVC calls this."""
    from tablesmith.stages import run_stage
    from tablesmith.system.processes import exit_with_parent
    from tablesmith.versioning.dvc import sole_stage

    project = Project.current()
    exit_with_parent()
    with sole_stage(project, wait=10):
        run_stage(project, name)
