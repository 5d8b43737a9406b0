"""Online or offline, and a W&B run that is set up to tell nothing about the machine."""

import netrc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from tablesmith.project import Project
from tablesmith.project.params import WandbParams
from tablesmith.system.environment import set_defaults

Mode = Literal["online", "offline", "disabled"]
TIMEOUT_SECONDS = 20
UPLOAD_SECONDS = 600


def choose_mode(params: WandbParams) -> Mode:
    wanted = os.environ.get("WANDB_MODE", "auto") if params.mode == "auto" else params.mode
    if wanted == "disabled":
        return "disabled"
    if wanted in ("offline", "dryrun"):
        return "offline"
    return "online" if wanted == "online" or _logged_in() else "offline"


@contextmanager
def open_run(project: Project, params: WandbParams, mode: Mode, **details: Any) -> Iterator[Any]:
    # An offline run's artifacts wait in the data folder, so it must stay with the runs.
    folder = project.root / "wandb"
    set_defaults({"WANDB_DATA_DIR": str(folder / "data"), "WANDB_SILENT": "true"})
    import wandb

    settings = wandb.Settings(
        init_timeout=TIMEOUT_SECONDS if mode == "online" else 10 * TIMEOUT_SECONDS,
        finish_timeout=UPLOAD_SECONDS,
        finish_timeout_raises=True,
        console="off",
        disable_git=True,
        x_disable_meta=True,
        x_disable_stats=True,
    )
    details |= {"entity": params.entity, "project": params.project, "dir": project.root}
    try:
        run = wandb.init(mode=mode, settings=settings, **details)
        failed = True
        try:
            yield run
            failed = False
        finally:
            run.finish(exit_code=int(failed))  # as a context manager, it prints tracebacks
    finally:
        wandb.teardown()


def _logged_in() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlsplit(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    with suppress(OSError, netrc.NetrcParseError):
        return host in netrc.netrc(os.environ.get("NETRC") or Path.home() / ".netrc").hosts
    return False
