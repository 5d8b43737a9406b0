"""Online or offline, and a W&B run that is set up to tell nothing about the machine."""

import os
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from tablesmith.project import Project
from tablesmith.project.params import WandbParams
from tablesmith.system.environment import set_defaults

Mode = Literal["online", "offline", "disabled"]
TIMEOUT_SECONDS = 20
UPLOAD_SECONDS = 600  # for a slow upload, to a server that goes on answering
PROBE_SECONDS, FAILED_PROBES = 4, 2
RETRIES, RETRY_WAIT_SECONDS = 3, 4  # of a request; wandb's own go on for hours
SYNCED = ".synced"  # `wandb sync` marks a run with a file whose name ends so
STAND_IN = "tablesmith"  # for what would name the machine


def choose_mode(params: WandbParams, project: Project | None = None) -> Mode:
    """Choose online, offline or disabled.

    `wandb offline` and `wandb disabled` override the params.
    """
    wanted = os.environ.get("WANDB_MODE", "auto") if params.mode == "auto" else params.mode
    if wanted == "disabled" or (theirs := user_settings(project)).mode == "disabled":
        return "disabled"
    if {wanted, theirs.mode} & {"offline", "dryrun"}:
        return "offline"
    return "online" if wanted == "online" or _logged_in(theirs) else "offline"


def user_settings(project: Project | None) -> Any:
    """Return the settings that wandb reads from its own files and the environment."""
    import wandb

    # `wandb.setup()` would do this too, but it starts a service and keeps what it first read.
    own = Path(os.environ.get("WANDB_CONFIG_DIR", "~/.config/wandb")).expanduser() / "settings"
    root = project.root if project else Path.cwd()
    settings = wandb.Settings(root_dir=str(root), settings_system=str(own), silent=True)
    settings.update_from_system_settings()
    settings.update_from_env_vars(dict(os.environ))
    return settings


@contextmanager
def open_run(project: Project, params: WandbParams, mode: Mode, **details: Any) -> Iterator[Any]:
    """Yield a W&B run that records nothing about the machine, and finish it afterwards."""
    # An offline run's artifacts wait in the data folder, so it must stay with the runs.
    folder = project.root / "wandb"
    set_defaults({"WANDB_DATA_DIR": str(folder / "data"), "WANDB_SILENT": "true"})
    import wandb

    settings = wandb.Settings(
        init_timeout=TIMEOUT_SECONDS if mode == "online" else 10 * TIMEOUT_SECONDS,
        # Artifacts have been waited for by then, and little else is left to send.
        finish_timeout=TIMEOUT_SECONDS if mode == "online" else UPLOAD_SECONDS,
        x_graphql_retry_max=RETRIES,
        x_graphql_retry_wait_max_seconds=RETRY_WAIT_SECONDS,
        x_file_transfer_retry_max=RETRIES,
        x_file_transfer_retry_wait_max_seconds=RETRY_WAIT_SECONDS,
        finish_timeout_raises=True,
        console="off",
        disable_git=True,
        x_disable_meta=True,
        x_disable_stats=True,
        x_disable_machine_info=True,
        x_save_requirements=False,
        save_code=False,
        base_url=user_settings(project).base_url,
        host=STAND_IN,
        program=STAND_IN,
        program_abspath=STAND_IN,
        program_relpath=STAND_IN,
    )
    details |= {"entity": params.entity, "project": params.project, "dir": project.root}
    staging = ExitStack()
    if mode == "online":  # an artifact's manifest tells the server where its files were staged
        staging.callback(os.environ.update, WANDB_DATA_DIR=os.environ["WANDB_DATA_DIR"])
        os.environ["WANDB_DATA_DIR"] = staging.enter_context(TemporaryDirectory())
    try:
        run = wandb.init(mode=mode, settings=settings, **details)
        failed = True
        try:
            yield run
            failed = False
        finally:
            files = Path(run.dir)
            run.finish(exit_code=int(failed))  # as a context manager, it prints tracebacks
        for record in files.parent.glob("*.wandb") if mode == "online" else ():
            record.with_name(record.name + SYNCED).touch()
    finally:
        wandb.teardown()
        staging.close()


def unless_unreachable(run: Any, call: Callable[[], object]) -> None:
    """Wait for a call that needs W&B's server, for as long as that server goes on answering.

    Raises:
        ConnectionError: If the server has stopped answering. Otherwise, whatever `call` raises.
    """
    outcome: Future[object] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    deadline = time.monotonic() + UPLOAD_SECONDS
    failures = 0
    while not wait([outcome], PROBE_SECONDS).done:
        failures = 0 if _answers(run.settings.base_url) else failures + 1
        if failures == FAILED_PROBES or time.monotonic() > deadline:
            raise ConnectionError("its server does not answer")
    outcome.result()


def _answers(address: str) -> bool:
    query = b'{"query": "query Probe { __typename }"}'
    request = urllib.request.Request(
        f"{address}/graphql", query, {"Content-Type": "application/json"}
    )
    try:
        urllib.request.urlopen(request, timeout=PROBE_SECONDS).close()
    except urllib.error.HTTPError as error:
        return error.code < HTTPStatus.INTERNAL_SERVER_ERROR
    except (OSError, HTTPException) as error:  # wandb may trust a certificate that we do not
        return isinstance(getattr(error, "reason", None), ssl.SSLCertVerificationError)
    return True


def _logged_in(settings: Any) -> bool:
    from wandb.sdk.lib.wbauth import read_netrc_auth

    return bool(
        settings.api_key or settings.identity_token_file or read_netrc_auth(host=settings.base_url)
    )
