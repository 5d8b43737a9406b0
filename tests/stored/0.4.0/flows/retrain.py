"""The retraining flow: DVC builds a candidate, the gate judges it, and the registry ships it."""

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from tablesmith.steps import MODEL_STAGES, Run, running

step = task(cache_policy=NO_CACHE)  # DVC is the cache


@flow(name="retrain")
def retrain(folder: str = ".") -> str:
    with running(folder) as run:
        step(Run.version)(run)
        step(Run.dataset)(run)
        for name in MODEL_STAGES:
            step(Run.stage).with_options(task_run_name=name)(run, name)
        judgement = step(Run.gate)(run)
        step(Run.report)(run, judgement)
        outcome = step(Run.promote)(run, judgement)
        step(Run.publish)(run, outcome)
        step(Run.prune)(run)
        if run.has_remote:
            step(Run.push).with_options(retries=2, retry_delay_seconds=[2, 10])(run)
    return outcome.status
