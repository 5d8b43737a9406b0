"""The steps of a project's flows. Users' flows import them, so their names must not change."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from prefect.runtime import deployment, flow_run

from tablesmith.files import write_json
from tablesmith.gate.judging import Judgement, judge
from tablesmith.gate.promotion import Outcome, current_user, release
from tablesmith.orchestration import alerts, experiments, prefect_ui, retention
from tablesmith.orchestration.preflight import checked_params
from tablesmith.orchestration.watchdog import watched
from tablesmith.project import Project
from tablesmith.registry.versions import Registry
from tablesmith.reporting import summary
from tablesmith.reporting.report import refresh_report
from tablesmith.stages import STAGES
from tablesmith.system.notifications import send_heartbeat, send_unsent
from tablesmith.terminal import report_progress, say
from tablesmith.tracking import wandb_runs
from tablesmith.versioning import dvc, model_tags, remote, remote_files

__all__ = ["MODEL_STAGES", "Judgement", "Outcome", "Run", "running"]

MODEL_STAGES = STAGES[1:]  # those of dvc.yaml after `dataset`
SCHEDULED_MAX_HOURS = 20  # so that a hung run has ended before the next night's
STAGE_TITLES = {
    "anchors": "Fitting the anchors",
    "train": "Preparing to train",
    "structure": "Learning the labelled cells",
    "calibrate": "Calibrating the model",
    "evaluate": "Scoring the model",
}


class Run:
    """One run of a flow. `running` creates it, and its methods are the flow's steps.

    Each step raises `TablesmithError` if the project's data, settings or remote are faulty.
    """

    def __init__(self, project: Project, stack: ExitStack) -> None:
        self.project = project
        self.params = checked_params(project)
        self._stack = stack
        self._log: wandb_runs.RunLog | None = None
        self._has_pruned = False

    @property
    def has_remote(self) -> bool:
        return remote_files.has_remote(self.project)

    def version(self) -> None:
        """Version the data with DVC, and record the fingerprints of the code."""
        report_progress("Versioning the data")
        remote.require_up_to_date(self.project)
        dvc.prepare(self.project)

    def dataset(self) -> None:
        """Read, check and split the pages, if they or their settings have changed."""
        report_progress("Checking and splitting the pages")
        dvc.build_dataset(self.project)

    def stage(self, name: str) -> None:
        """Run the stage `name` of dvc.yaml, if anything that it depends on has changed."""
        report_progress(STAGE_TITLES.get(name, f"Running the stage {name}"))
        live = wandb_runs.RunLog.live
        self._log = self._log or self._stack.enter_context(live(self.project, self.params))
        dvc.run_stage(self.project, name)

    def gate(self) -> Judgement:
        """Judge the new model against the model in use, and write `artifacts/gate.json`."""
        report_progress("Comparing it with the model in use")
        judgement = judge(self.project, self.project.model, self.params.gate)
        write_json(self.project.gate, judgement.verdict)
        return judgement

    def report(self, judgement: Judgement) -> None:
        """Write `artifacts/report.html` for the gate's judgement."""
        report_progress("Writing the report")
        refresh_report(self.project, judgement)

    def promote(self, judgement: Judgement) -> Outcome:
        """Register the candidate, and promote it if it passed.

        Args:
            judgement: The result of `gate`.

        Returns:
            The registered version, and whether it was promoted, held, rejected or known already.
        """
        actor = f"{current_user()}, run {flow_run.name}"
        outcome = release(self.project, judgement.verdict, self.params.gate, actor)
        say(summary.plain_text(outcome, judgement.evidence))
        model_tags.record_in_git(self.project, outcome.version)
        outcome = outcome._replace(
            version=Registry(self.project.registry).get(outcome.version.version)
        )
        alerts.announce_latest_verdict(self.project)
        prefect_ui.announce(self.project, outcome)
        return outcome

    def publish(self, outcome: Outcome) -> None:
        """Log the run to W&B. A failure there is reported, and does not fail the run."""
        if fault := wandb_runs.publish(self.project, self.params.wandb, self._log, outcome.version):
            alerts.alert(self.project, "W&B did not accept a run", fault)

    def prune(self) -> None:
        """Apply the retention policy in this project, if it is switched on."""
        if self.params.retention.enabled and not self._has_pruned:
            actor = f"retention, run {flow_run.name}"
            retention.free_local_space(self.project, self.params.retention.keep_versions, actor)
        self._has_pruned = True

    def push(self) -> None:
        """Back up to the DVC remote, and apply the retention policy there."""
        remote.push(self.project)
        if self.params.retention.enabled:
            retention.free_remote_space(self.project)

    def track_files(self) -> None:
        """Put the project's own files in git, which experiments need."""
        experiments.track_files(self.project)

    def trial(self, settings: dict[str, Any], name: str, group: str) -> dict[str, Any]:
        """Run one DVC experiment.

        Args:
            settings: The params to change, by dotted key.
            name: The experiment's name in DVC and W&B.
            group: The W&B group of its grid.

        Returns:
            Its name and settings, with its metrics or its error.
        """
        return experiments.run_trial(self.project, settings, name, group)


@contextmanager
def running(folder: str, announce_failure: bool = True) -> Iterator[Run]:
    """Lock a project for one run of a flow.

    Args:
        folder: The project's folder.
        announce_failure: Whether the run is a retraining. If so, it has a time limit, its failure
            or crash is reported, and its success sends the heartbeat.

    Yields:
        The run, whose methods are the steps.

    Raises:
        TablesmithError: If another run is in progress, or `params.yaml` is invalid.
    """
    project = Project(Path(folder).absolute())
    try:
        with dvc.sole_run(project), ExitStack() as stack:
            prefect_ui.mark_crashed_runs(deployment.id, flow_run.id)
            run = Run(project, stack)
            if announce_failure:
                stack.enter_context(_retraining(run))
            yield run
    except Exception as error:
        if announce_failure:
            alerts.alert_failure(project, error)
            prefect_ui.announce_failure(project, error)
        if deployment.id:  # no command line is there to show it
            with suppress(OSError):
                say(f"ERROR: {error}")
        raise
    finally:
        with suppress(OSError):
            project.last_run.touch()


@contextmanager
def _retraining(run: Run) -> Iterator[None]:
    hours = run.params.schedule.max_hours
    if hours == "auto":
        hours = SCHEDULED_MAX_HOURS if deployment.id else None
    send_unsent(run.project.outbox)
    with watched(run.project, hours):
        alerts.announce_latest_verdict(run.project)
        yield
        run.prune()  # for a flow that was written before this step existed
    send_heartbeat()
