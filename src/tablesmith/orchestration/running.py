"""Running a project's flow with Prefect: once, or on a schedule."""

import logging
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.scaffolding.creating import deployment_name
from tablesmith.system.collector import loading_libraries
from tablesmith.system.environment import set_defaults
from tablesmith.system.processes import (
    child_environment,
    children_deaf_to_ctrl_c,
    process_group,
    reaped_if_we_die,
)
from tablesmith.terminal import say
from tablesmith.versioning.dvc import sole_run

STARTUP_SECONDS = 180  # Prefect's own 20 are too few on a busy machine
LOOPBACK = "127.0.0.1"


def run_once(project: Project, name: str = "retrain", **parameters: Any) -> Any:
    """A flow, on the configured server or else on Prefect's temporary one."""
    flow = _load_flow(project, name)
    from prefect.client.orchestration import get_client
    from prefect.logging.handlers import PrefectConsoleHandler

    log = logging.FileHandler(project.log_file("prefect"))
    log.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        if isinstance(logger, logging.Logger):
            logger.handlers = [
                log if isinstance(handler, PrefectConsoleHandler) else handler
                for handler in logger.handlers
            ]
    with ExitStack() as stack:
        try:
            # A terminal sends Ctrl-C to this server too, but the flow needs it in order to stop.
            with children_deaf_to_ctrl_c():
                client = get_client(sync_client=True)  # starts the temporary server
        except RuntimeError as error:
            raise TablesmithError(
                "Prefect's temporary server did not start; `prefect server start` shows why"
            ) from error
        with client:
            if client.api_healthcheck():
                raise TablesmithError(
                    f"Prefect's server at {client.api_url} does not answer; start it, "
                    "or unset PREFECT_API_URL"
                )
        for server in psutil.Process().children():
            stack.enter_context(reaped_if_we_die(server.pid))
        return flow(str(project.root), **parameters)


def serve(project: Project, cron: str, timezone: str | None, port: int) -> None:
    """Run the flow on a schedule until interrupted."""
    set_defaults({"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING"})  # its UI has the rest
    flow = _load_flow(project, "retrain")
    from prefect import settings
    from prefect.client.schemas.schedules import CronSchedule

    try:
        schedule = CronSchedule(cron=cron, timezone=timezone)
    except ValueError as error:
        said = f"--cron {cron!r}" + (f" --timezone {timezone!r}" if timezone else "")
        raise TablesmithError(f"{said}: not valid; '0 2 * * *' is every night at two") from error
    with ExitStack() as stack:
        address = settings.get_current_settings().ui_url
        if not settings.get_current_settings().api.url:
            address = stack.enter_context(_own_server(project, port))
            os.environ["PREFECT_API_URL"] = api = f"{address}/api"
            stack.enter_context(settings.temporary_settings({settings.PREFECT_API_URL: api}))
        say(f"Retraining on the schedule '{cron}' ({timezone or 'UTC'}). Ctrl-C stops.")
        say(f"Prefect's UI: {address}")
        stack.callback(_end_runs, set(psutil.Process().children()))
        # The runner's own limit lives and dies with it. A deployment's would outlive a killed run.
        flow.serve(
            name=_take_over(project),
            schedules=[schedule],
            parameters={"folder": str(project.root)},
            limit=1,
            print_starting_message=False,
        )


def _take_over(project: Project) -> str:
    """The name of this project's deployment, whose dead runs and old limit are cleared away."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import DeploymentUpdate
    from prefect.exceptions import ObjectNotFound

    from tablesmith.orchestration.prefect_ui import bury_dead_runs

    with get_client(sync_client=True) as client:
        for name in (project.root.name, f"{deployment_name(project)}-schedule"):
            try:
                found = client.read_deployment_by_name(f"retrain/{name}")
            except ObjectNotFound:
                break
            if found.parameters.get("folder") == str(project.root):
                client.update_deployment(found.id, DeploymentUpdate(concurrency_limit=None))
                with suppress(TablesmithError), sole_run(project):
                    bury_dead_runs(found.id)
                break
    return name


def _end_runs(spared: set[psutil.Process]) -> None:
    """Prefect leaves a run going when its schedule stops. Its checkpoint serves the next one."""
    runs = []
    for child in set(psutil.Process().children()) - spared:
        with suppress(psutil.Error):
            # Python's own helper ignores the signal, and ends when we do.
            if "multiprocessing.resource_tracker" not in " ".join(child.cmdline()):
                child.terminate()
                runs.append(child)
    psutil.wait_procs(runs, timeout=15)


def _load_flow(project: Project, name: str) -> Any:
    if not (file := project.root / f"flows/{name}.py").is_file():
        raise TablesmithError(f"{file}: missing; copy it from a new project (tablesmith init DIR)")
    set_defaults(
        {
            "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "true",
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": str(STARTUP_SECONDS),
        }
    )
    if not os.access(Path.home(), os.W_OK):  # as for a service's account
        set_defaults({"PREFECT_HOME": str(project.work / "prefect")})
    os.chdir(project.root)
    with loading_libraries():
        from prefect.flows import load_flow_from_entrypoint

        return load_flow_from_entrypoint(f"flows/{name}.py:{name}", use_placeholder_flow=False)


@contextmanager
def _own_server(project: Project, port: int) -> Iterator[str]:
    with socket.socket() as probe:
        if probe.connect_ex((LOOPBACK, port)) == 0:
            raise TablesmithError(f"port {port} is taken; choose another with --port")
    address, log_file = f"http://{LOOPBACK}:{port}", project.log_file("prefect-server")
    command = [sys.executable, "-P", "-m", "prefect", "server", "start"]
    environment = child_environment() | {
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(project.work / "prefect-ui"),
    }
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        log_file.open("ab") as log,
        process_group(
            [*command, "--host", LOOPBACK, "--port", str(port)],
            env=environment,
            stdout=log,
            stderr=subprocess.STDOUT,
        ) as server,
    ):
        deadline = time.monotonic() + STARTUP_SECONDS
        while True:
            with suppress(OSError):
                direct.open(f"{address}/api/health", timeout=5).close()
                break
            if server.poll() is not None or time.monotonic() > deadline:
                raise TablesmithError(f"Prefect's server did not start; see {log_file}")
            time.sleep(0.5)
        yield address
