"""The verdict in Prefect: an artifact to read, and events for automations."""

from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.runtime import flow_run

from tablesmith.project import Project
from tablesmith.release.releasing import Outcome
from tablesmith.reporting.summary import headline, markdown


def announce(project: Project, outcome: Outcome) -> None:
    create_markdown_artifact(markdown(outcome), key="tablesmith-verdict", description="The gate")
    if outcome.status != "unchanged":
        payload = {"version": outcome.version.version, "reason": outcome.version.verdict["summary"]}
        _emit(project, outcome.status, payload | {"message": headline(outcome)})


def announce_failure(project: Project, error: BaseException) -> None:
    _emit(project, "failed", {"message": str(error) or type(error).__name__})


def _emit(project: Project, what: str, payload: dict[str, Any]) -> None:
    resource = {"prefect.resource.id": f"tablesmith.project.{project.root.name}"}
    emit_event(f"tablesmith.{what}", resource, payload=payload | {"flow_run": flow_run.id})
