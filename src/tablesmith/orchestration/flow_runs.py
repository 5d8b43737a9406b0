"""Running a project's flow with Prefect: once, or on a schedule."""

import logging
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psutil

from tablesmith.errors import TablesmithError
from tablesmith.orchestration import prefect_server
from tablesmith.orchestration.prefect_server import STARTUP_SECONDS
from tablesmith.orchestration.scheduling import run_schedule
from tablesmith.project import Project
from tablesmith.system.collector import loading_libraries
from tablesmith.system.environment import set_defaults
from tablesmith.system.processes import children_deaf_to_ctrl_c, reaped_if_we_die


def run_once(project: Project, name: str = "retrain", **parameters: Any) -> Any:
    """Run one of the project's flows, and return its result.

    It uses the configured Prefect server, or else a temporary one.

    Args:
        project: The project that holds the flow.
        name: The flow's name, and that of its file in `flows/`.
        **parameters: The flow's further arguments.

    Raises:
        TablesmithError: If the flow's file is missing, the server does not answer, or a step fails.
    """
    flow = load_flow(project, name)
    from prefect.client.orchestration import get_client

    send_logs_to_file(project)
    with ExitStack() as stack:
        if not prefect_server.is_configured():
            stack.enter_context(prefect_server.applied(prefect_server.private_settings(project)))
        try:
            # A terminal sends Ctrl-C to this server too, but the flow needs it in order to stop.
            with children_deaf_to_ctrl_c():
                get_client(sync_client=True)  # starts the temporary server
        except RuntimeError as error:
            raise TablesmithError(
                "Prefect's temporary server did not start; `prefect server start` shows why"
            ) from error
        require_server()
        for server in psutil.Process().children():
            stack.enter_context(reaped_if_we_die(server.pid))
        return flow(str(project.root), **parameters)


def send_logs_to_file(project: Project) -> logging.Handler:
    """Send to the project's log what Prefect would print. Returns the handler for that file."""
    from prefect.logging.handlers import PrefectConsoleHandler

    log = logging.FileHandler(project.log_file("prefect"))
    log.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        if isinstance(logger, logging.Logger):
            logger.handlers = [
                log if isinstance(handler, PrefectConsoleHandler) else handler
                for handler in logger.handlers
            ]
    return log


def require_server() -> None:
    """Raise `TablesmithError` unless Prefect's server answers."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck():
            raise TablesmithError(
                f"Prefect's server at {client.api_url} does not answer; start it, "
                "or unset PREFECT_API_URL"
            )


def serve(project: Project, cron: str, timezone: str | None, port: int) -> None:
    """Run the retraining flow on a schedule, until KeyboardInterrupt.

    Args:
        project: The project to retrain.
        cron: The schedule, in cron's five fields.
        timezone: An IANA name. None means UTC.
        port: The port of the Prefect server that is started if none is configured.

    Raises:
        TablesmithError: If the flow's file is missing, the schedule is invalid, or the server
            cannot start.
    """
    _require_flow(project, "retrain")
    prepare_prefect(project)
    run_schedule(project, cron, timezone, port)


def load_flow(project: Project, name: str) -> Any:
    """Import the flow `name` from the project's `flows/`, with the project as working directory."""
    _require_flow(project, name)
    prepare_prefect(project)
    os.chdir(project.root)
    with loading_libraries():
        from prefect.flows import load_flow_from_entrypoint

        return load_flow_from_entrypoint(f"flows/{name}.py:{name}", use_placeholder_flow=False)


def _require_flow(project: Project, name: str) -> None:
    if not (file := project.root / f"flows/{name}.py").is_file():
        raise TablesmithError(f"{file}: missing; copy it from a new project (tablesmith init DIR)")


def prepare_prefect(project: Project) -> None:
    """Set Prefect's environment variables.

    Call it before importing Prefect, which reads them once.
    """
    set_defaults(
        {
            "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "true",
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": str(STARTUP_SECONDS),
        }
    )
    if not os.access(Path.home(), os.W_OK):  # as for a service's account
        project.work.mkdir(parents=True, exist_ok=True)
        set_defaults({"PREFECT_HOME": str(project.prefect_home)})
