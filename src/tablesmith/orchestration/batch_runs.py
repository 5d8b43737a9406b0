"""Starting the batch flow, with Dask and with a Prefect server."""

import logging
import os
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from tablesmith.batch.options import BatchOptions
from tablesmith.orchestration import flow_runs, prefect_server
from tablesmith.orchestration.prefect_server import LOOPBACK, PrefectServer, free_port
from tablesmith.project import Project
from tablesmith.system.collector import loading_libraries
from tablesmith.system.cores import has_cuda_runtime, usable_cores
from tablesmith.system.source_code import TEMPLATE
from tablesmith.system.storage import without_password

if TYPE_CHECKING:
    from tablesmith.batch.driver import Summary

FLOW = "flows/batch.py"
CONNECT_SECONDS = 20
LESS_MONITORING = {  # Dask's defaults take several per cent of a core from the readers
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


def run_batch(
    paths: list[str], output: str, options: BatchOptions, cluster: str | None, workers: int | None
) -> "Summary":
    """Run the project's batch flow, or outside a project the one that tablesmith ships.

    Args:
        paths: Files and folders, as paths or fsspec URLs.
        output: The folder for the results, as a path or an fsspec URL.
        options: The model, and how to extract.
        cluster: The address of a Dask scheduler; None starts a cluster on this machine.
        workers: How many pages that local cluster reads at once; None takes every core.
    """
    project = Project.find()
    file = project.root / FLOW if project and (project.root / FLOW).is_file() else TEMPLATE / FLOW
    with ExitStack() as stack:
        home = project or Project(_state_folder(stack))
        flow_runs.prepare_prefect(home)
        server = None
        if not prefect_server.is_configured():
            server = stack.enter_context(PrefectServer(home, free_port(), schedules=False))
            server.launch()  # it starts while the libraries load
        with loading_libraries():
            from prefect.flows import load_flow_from_entrypoint

            flow: Any = load_flow_from_entrypoint(f"{file}:batch", use_placeholder_flow=False)
            flow = flow.with_options(task_runner=_task_runner(cluster, workers))
        log = flow_runs.send_logs_to_file(home)
        for name in ("distributed", "bokeh", "tornado"):
            logging.getLogger(name).handlers = [log]
            logging.getLogger(name).propagate = False
        if server:
            server.wait()
            stack.enter_context(prefect_server.applied(server.settings))
            stack.callback(_flush_prefect)
        flow_runs.require_server()
        # Prefect stores a flow's parameters.
        summary: Summary = flow([*map(without_password, paths)], without_password(output), options)
        return summary


def _task_runner(cluster: str | None, workers: int | None) -> Any:
    import dask.config
    from prefect_dask import DaskTaskRunner

    if cluster:
        return DaskTaskRunner(address=cluster, client_kwargs={"timeout": CONNECT_SECONDS})
    dask.config.set(LESS_MONITORING)
    # Threads are enough, since each hands its pages to a reader process of its own.
    local = {
        "processes": False,
        "n_workers": 1,
        "threads_per_worker": workers or (1 if has_cuda_runtime() else usable_cores()),
        "memory_limit": 0,
        "host": LOOPBACK,
        "protocol": "tcp://",
        "dashboard_address": f"{LOOPBACK}:0",
        "worker_dashboard_address": f"{LOOPBACK}:0",
    }
    return DaskTaskRunner(cluster_kwargs=local)


def _flush_prefect() -> None:
    """Prefect sends events and logs from threads, which would wait for a server that has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for service in (EventsWorker, APILogWorker):
        service.drain_all(timeout=10)


def _state_folder(stack: ExitStack) -> Path:
    """Where Prefect's database and the logs are kept outside a project."""
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "tablesmith")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:  # as for a service's account
        return Path(stack.enter_context(TemporaryDirectory()))
    return folder
