"""The experiment flow: a grid of params as DVC experiments. It promotes nothing."""

from pathlib import Path
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from tablesmith.orchestration import experiments
from tablesmith.orchestration.experiments import Trial
from tablesmith.project import Project
from tablesmith.versioning import dvc


@task(cache_policy=NO_CACHE)
def prepare(project: Project) -> None:
    """The data and the dataset, which all the experiments share."""
    dvc.version_data(project)
    dvc.run_stage(project, "fingerprint")
    dvc.build_dataset(project)
    experiments.track_files(project)


@task(cache_policy=NO_CACHE, task_run_name="{name}")
def trial(project: Project, settings: dict[str, Any], name: str, group: str) -> Trial:
    return experiments.run_trial(project, settings, name, group)


@flow(name="experiment", flow_run_name="{group}")
def experiment(folder: str, grid: list[dict[str, Any]], group: str) -> list[Trial]:
    project = Project(Path(folder).absolute())
    with dvc.sole_run(project):
        prepare(project)
        return [trial(project, each, f"{group}-{n}", group) for n, each in enumerate(grid, 1)]
