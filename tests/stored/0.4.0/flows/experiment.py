"""The experiment flow: a grid of params as DVC experiments. It promotes nothing."""

from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from tablesmith.steps import Run, running

step = task(cache_policy=NO_CACHE)  # DVC is the cache


@flow(name="experiment", flow_run_name="{group}")
def experiment(folder: str, grid: list[dict[str, Any]], group: str) -> list[dict[str, Any]]:
    with running(folder, announce_failure=False) as run:
        for shared in (Run.version, Run.dataset, Run.track_files):
            step(shared)(run)
        trial = step(Run.trial).with_options(task_run_name="{name}")
        return [trial(run, each, f"{group}-{n}", group) for n, each in enumerate(grid, 1)]
