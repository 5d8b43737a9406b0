"""The verdict in Prefect: an artifact to read, and events for automations."""

from contextlib import suppress
from typing import Any
from uuid import UUID

import httpx
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.states import Crashed

from tablesmith.gate.promotion import Outcome
from tablesmith.project import Project
from tablesmith.reporting.summary import headline, markdown
from tablesmith.reporting.versions import next_step
from tablesmith.terminal import say


def announce(project: Project, outcome: Outcome) -> None:
    """Publish the `outcome` of a run of `project` as a Prefect artifact, and emit its events."""
    with suppress(httpx.HTTPError):  # a server that is down must not keep the backup from running
        create_markdown_artifact(markdown(outcome), "tablesmith-verdict", "The gate")
    if outcome.status != "unchanged":
        version = outcome.version
        payload = {
            "version": version.version,
            "outcome": version.outcome,
            "reason": version.verdict.summary,
            "next_step": next_step(version),
            "message": f"{headline(outcome)} {next_step(version)}".strip(),
        }
        _emit(project, outcome.status, payload)
        if version.outcome == "undecided":  # beside `rejected`, on which automations may rely
            _emit(project, "undecided", payload)


def announce_failure(project: Project, error: BaseException) -> None:
    """Emit the event `tablesmith.failed` for `project`, with the message of `error`."""
    _emit(project, "failed", {"message": str(error) or type(error).__name__})


def _emit(project: Project, what: str, payload: dict[str, Any]) -> None:
    resource = {"prefect.resource.id": f"tablesmith.project.{project.root.name}"}
    emit_event(f"tablesmith.{what}", resource, payload=payload | {"flow_run": flow_run.id})


def mark_crashed_runs(deployment_id: str | UUID | None, own_id: str | None = None) -> None:
    """Mark the runs that Prefect still shows as running as crashed.

    The caller must hold the run lock, which proves that they have ended.

    Args:
        deployment_id: Their deployment. With None, nothing is done.
        own_id: The caller's own flow run. Only earlier runs are marked.
    """
    if not deployment_id:
        return
    running = {"state": {"type": {"any_": ["RUNNING"]}}, "deployment_id": {"any_": [deployment_id]}}
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(running))
        own = next((run.start_time for run in runs if str(run.id) == own_id), None)
        for run in runs:
            if not own or (run.start_time and run.start_time < own):
                client.set_flow_run_state(run.id, Crashed(message="It was killed."), force=True)
                say(f"The run {run.name} was killed; the next one resumes its work.")
