"""Faults in `params.yaml` that can be found in a moment, before any stage starts."""

from collections.abc import Sequence

from tablesmith.errors import TablesmithError
from tablesmith.gate.judging import check_floors
from tablesmith.project import Project
from tablesmith.project.params import Params, WandbParams
from tablesmith.project.params_file import update_params
from tablesmith.registry.references import start_digests

NOT_IN_WANDB_NAMES, MAX_WANDB_NAME = "/\\#?%:", 128


def checked_params(project: Project, settings: Sequence[str] = ()) -> Params:
    """Apply `key=value` `settings` to the params file of `project`, and return the params.

    Raises:
        TablesmithError: If a setting, a floor, the W&B project or the start model is invalid.
            Nothing is written then.
    """

    def check(params: Params) -> None:
        check_floors(params.gate)
        _check_wandb_project(params.wandb)
        start_digests(project, params)

    return update_params(project.params, settings, check)


def _check_wandb_project(params: WandbParams) -> None:
    name = params.project
    is_refused = len(name) > MAX_WANDB_NAME or set(name) & set(NOT_IN_WANDB_NAMES)
    if is_refused and params.mode != "disabled":
        raise TablesmithError(
            f"params.yaml: wandb.project is {name!r:.60}: W&B allows at most {MAX_WANDB_NAME} "
            f"characters, and none of {' '.join(NOT_IN_WANDB_NAMES)}"
        )
