"""Prefect's runner for one project, which `schedule` starts: python -m MODULE CRON TIMEZONE"""

import sys
import traceback
from contextlib import suppress

from tablesmith.errors import TablesmithError
from tablesmith.orchestration.flow_runs import load_flow
from tablesmith.project import Project
from tablesmith.scaffolding.creating import deployment_name
from tablesmith.versioning.dvc import sole_run


def serve_flow(project: Project, cron: str, timezone: str | None) -> None:
    """Deploy the retraining flow on a cron schedule, and execute its runs until interrupted."""
    flow = load_flow(project, "retrain")
    from prefect.client.schemas.schedules import CronSchedule

    # The limit is the runner's, because a deployment's would stay used up after a killed run.
    flow.serve(
        name=_prepare_deployment(project),
        schedules=[CronSchedule(cron=cron, timezone=timezone)],
        parameters={"folder": str(project.root)},
        limit=1,
        print_starting_message=False,
    )


def _prepare_deployment(project: Project) -> str:
    """Return the deployment's name, after clearing its killed runs and any concurrency limit."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import DeploymentUpdate
    from prefect.exceptions import ObjectNotFound

    from tablesmith.orchestration.prefect_ui import mark_crashed_runs

    with get_client(sync_client=True) as client:
        for name in (project.root.name, f"{deployment_name(project)}-schedule"):
            try:
                found = client.read_deployment_by_name(f"retrain/{name}")
            except ObjectNotFound:
                break
            if found.parameters.get("folder") == str(project.root):
                client.update_deployment(found.id, DeploymentUpdate(concurrency_limit=None))
                with suppress(TablesmithError), sole_run(project):
                    mark_crashed_runs(found.id)
                break
    return name


if __name__ == "__main__":
    try:
        serve_flow(Project.current(), sys.argv[1], sys.argv[2] or None)
    except Exception:
        traceback.print_exc(file=sys.stdout)  # into the runner's log
        sys.exit(1)
