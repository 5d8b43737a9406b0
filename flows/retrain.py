"""The retraining flow: DVC builds a candidate, the gate judges it, and the registry ships it."""

from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from tablesmith.files import write_json
from tablesmith.orchestration import prefect_ui
from tablesmith.orchestration.preflight import checked_params
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.release.gate import Judgement, judge
from tablesmith.release.releasing import Outcome, current_user, release
from tablesmith.reporting import summary
from tablesmith.reporting.report import refresh_report
from tablesmith.stages import STAGES
from tablesmith.terminal import say
from tablesmith.tracking import wandb_runs
from tablesmith.tracking.wandb_runs import RunLog
from tablesmith.versioning import dvc, remote

# DVC is the cache, so no task has one.


@task(cache_policy=NO_CACHE)
def version(project: Project) -> None:
    dvc.version_data(project)
    dvc.run_stage(project, "fingerprint")


@task(cache_policy=NO_CACHE)
def dataset(project: Project) -> None:
    dvc.build_dataset(project)


@task(cache_policy=NO_CACHE, task_run_name="{name}")
def stage(project: Project, name: str) -> None:
    dvc.run_stage(project, name)


@task(cache_policy=NO_CACHE)
def gate(project: Project, params: Params) -> Judgement:
    judgement = judge(project, project.model, params.gate)
    write_json(project.gate, judgement.verdict)
    return judgement


@task(cache_policy=NO_CACHE)
def report(project: Project, judgement: Judgement) -> None:
    refresh_report(project, judgement)


@task(cache_policy=NO_CACHE)
def promote(project: Project, params: Params, judgement: Judgement) -> Outcome:
    actor = f"{current_user()}, run {flow_run.name}"
    outcome = release(project, judgement.verdict, params.gate, actor)
    say(summary.plain_text(outcome, judgement.evidence))
    prefect_ui.announce(project, outcome)
    return outcome


@task(cache_policy=NO_CACHE)
def publish(project: Project, params: Params, live: RunLog, outcome: Outcome) -> None:
    wandb_runs.publish(project, params.wandb, live, outcome.version)


@task(cache_policy=NO_CACHE, retries=2, retry_delay_seconds=[2, 10])
def push(project: Project) -> None:
    remote.push(project)


@flow(name="retrain")
def retrain(folder: str = ".") -> str:
    project = Project(Path(folder).absolute())
    try:
        with dvc.sole_run(project):
            params = checked_params(project)
            version(project)
            dataset(project)
            with RunLog.live(project, params) as live:
                for name in STAGES[1:]:
                    stage(project, name)
                judgement = gate(project, params)
                report(project, judgement)
                outcome = promote(project, params, judgement)
                publish(project, params, live, outcome)
            if remote.has_remote(project):
                push(project)
    except Exception as error:
        prefect_ui.announce_failure(project, error)
        raise
    return outcome.status
