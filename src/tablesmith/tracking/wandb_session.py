"""Online or offline, and a W&B run that is set up to tell nothing about the machine."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from tablesmith.project import Project
from tablesmith.project.params import WandbParams
from tablesmith.system.environment import set_defaults

Mode = Literal["online", "offline", "disabled"]
TIMEOUT_SECONDS = 20
UPLOAD_SECONDS = 600
STAND_IN = "tablesmith"  # for what would name the machine


def choose_mode(params: WandbParams, project: Project | None = None) -> Mode:
    """`wandb offline` and `wandb disabled` are the user's word, whatever the params say."""
    wanted = os.environ.get("WANDB_MODE", "auto") if params.mode == "auto" else params.mode
    if wanted == "disabled" or (theirs := user_settings(project)).mode == "disabled":
        return "disabled"
    if {wanted, theirs.mode} & {"offline", "dryrun"}:
        return "offline"
    return "online" if wanted == "online" or _logged_in(theirs) else "offline"


def user_settings(project: Project | None) -> Any:
    """What wandb itself makes of its settings files and the environment."""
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
            run.finish(exit_code=int(failed))  # as a context manager, it prints tracebacks
    finally:
        wandb.teardown()
        staging.close()


def _logged_in(settings: Any) -> bool:
    from wandb.sdk.lib.wbauth import read_netrc_auth

    return bool(
        settings.api_key or settings.identity_token_file or read_netrc_auth(host=settings.base_url)
    )
