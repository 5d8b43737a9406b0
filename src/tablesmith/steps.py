"""The steps of a project's flows. This is all that `flows/` imports, and it stays as it is."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from prefect.runtime import deployment, flow_run

from tablesmith.files import write_json
from tablesmith.orchestration import experiments, prefect_ui
from tablesmith.orchestration.preflight import checked_params
from tablesmith.project import Project
from tablesmith.release.gate import Judgement, judge
from tablesmith.release.releasing import Outcome, current_user, release
from tablesmith.reporting import summary
from tablesmith.reporting.report import refresh_report
from tablesmith.stages import STAGES
from tablesmith.terminal import report_progress, say
from tablesmith.tracking import wandb_runs
from tablesmith.versioning import dvc, remote

__all__ = ["MODEL_STAGES", "Judgement", "Outcome", "Run", "running"]

MODEL_STAGES = STAGES[1:]  # those of dvc.yaml after `dataset`
STAGE_TITLES = {
    "anchors": "Fitting the anchors",
    "train": "Preparing to train",
    "calibrate": "Calibrating the model",
    "evaluate": "Scoring the model",
}


class Run:
    """One run of a flow, which holds the project."""

    def __init__(self, project: Project, stack: ExitStack) -> None:
        self.project, self.params = project, checked_params(project)
        self._stack = stack
        self._log: wandb_runs.RunLog | None = None

    @property
    def has_remote(self) -> bool:
        return remote.has_remote(self.project)

    def version(self) -> None:
        """Version the data, and take the fingerprints of the code."""
        report_progress("Versioning the data")
        remote.require_up_to_date(self.project)
        dvc.prepare(self.project)

    def dataset(self) -> None:
        report_progress("Checking and splitting the pages")
        dvc.build_dataset(self.project)

    def stage(self, name: str) -> None:
        """Run a stage of dvc.yaml, if anything that it depends on has changed."""
        report_progress(STAGE_TITLES.get(name, f"Running the stage {name}"))
        live = wandb_runs.RunLog.live
        self._log = self._log or self._stack.enter_context(live(self.project, self.params))
        dvc.run_stage(self.project, name)

    def gate(self) -> Judgement:
        report_progress("Comparing it with the model in use")
        judgement = judge(self.project, self.project.model, self.params.gate)
        write_json(self.project.gate, judgement.verdict)
        return judgement

    def report(self, judgement: Judgement) -> None:
        report_progress("Writing the report")
        refresh_report(self.project, judgement)

    def promote(self, judgement: Judgement) -> Outcome:
        """Register the candidate, and promote it if it passed."""
        actor = f"{current_user()}, run {flow_run.name}"
        outcome = release(self.project, judgement.verdict, self.params.gate, actor)
        say(summary.plain_text(outcome, judgement.evidence))
        prefect_ui.announce(self.project, outcome)
        return outcome

    def publish(self, outcome: Outcome) -> None:
        wandb_runs.publish(self.project, self.params.wandb, self._log, outcome.version)

    def push(self) -> None:
        remote.push(self.project)

    def track_files(self) -> None:
        """Put the project's own files in git, which experiments need."""
        experiments.track_files(self.project)

    def trial(self, settings: dict[str, Any], name: str, group: str) -> dict[str, Any]:
        return experiments.run_trial(self.project, settings, name, group)


@contextmanager
def running(folder: str, announce_failure: bool = True) -> Iterator[Run]:
    project = Project(Path(folder).absolute())
    try:
        with dvc.sole_run(project), ExitStack() as stack:
            prefect_ui.bury_dead_runs(deployment.id, flow_run.id)
            yield Run(project, stack)
    except Exception as error:
        if announce_failure:
            prefect_ui.announce_failure(project, error)
        raise
