"""Faults in `params.yaml` that can be found in a moment, before any stage starts."""

from collections.abc import Sequence

from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.project.params_file import update_params
from tablesmith.release.gate import check_floors
from tablesmith.release.references import start_digests


def checked_params(project: Project, settings: Sequence[str] = ()) -> Params:
    """Apply `key=value` `settings` to the params file of `project`, and return the params.

    Raises:
        TablesmithError: If a setting, a floor or the start model is invalid. Nothing is written
            then.
    """

    def check(params: Params) -> None:
        check_floors(params.gate)
        start_digests(project, params)

    return update_params(project.params, settings, check)
