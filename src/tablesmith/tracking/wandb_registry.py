"""The champion, mirrored to the W&B Registry."""

from functools import partial
from http import HTTPStatus
from typing import Any

from tablesmith.errors import cause_of
from tablesmith.project import Project
from tablesmith.project.params import WandbParams
from tablesmith.registry.records import Event
from tablesmith.registry.references import find_model
from tablesmith.registry.versions import CHAMPION, Registry
from tablesmith.terminal import say
from tablesmith.tracking.wandb_results import (
    CHAMPION_COLLECTION,
    flatten,
    logged_model,
    model_artifact,
    verdict_figures,
)
from tablesmith.tracking.wandb_session import (
    choose_mode,
    open_run,
    unless_unreachable,
    user_settings,
)

TRANSIENT_STATUSES = (0, HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)  # 0: no answer


class _Refused(Exception):
    pass


def mirror_champion(project: Project, params: WandbParams) -> None:
    """Send the promotions and rollbacks that the W&B Registry lacks, in order.

    A failure is printed, and never raised.

    Args:
        project: Holds the registry.
        params: The project's W&B settings.
    """
    registry = Registry(project.registry)
    events = unmirrored(registry) if params.registry else []
    if not events or choose_mode(params, project) != "online":
        return
    entity = params.entity or user_settings(project).entity
    # Said once. A refused link is tried again with the next champion, or with other settings.
    # Release 0.2 stored outages as "wandb refusal of ...", so those records are not read.
    refusal = f"wandb refused {[entity, params.registry, entity and events[-1]['id']]}"
    if registry.is_done(refusal):
        return
    try:
        if not entity:
            raise _Refused("it needs a team's entity")
        for event in events:
            _link(project, params, event["version"])
            registry.mark_done(f"wandb link of event {event['id']}")
    except _Refused as error:
        say(
            f"The W&B Registry does not mirror the champion: {error}. Set wandb.entity to your "
            "team, or wandb.registry to null."
        )
        registry.mark_done(refusal)
    except Exception as error:
        say(f"The W&B Registry will be brought up to date by the next run: {cause_of(error)}")


def log_change(project: Project, params: WandbParams) -> None:
    """Log a change of the champion that was made outside a run, where no Registry records it.

    A version's own run has ended by then, and still shows the verdict that it had. A failure is
    printed, and never raised.

    Args:
        project: Holds the registry.
        params: The project's W&B settings.
    """
    registry = Registry(project.registry)
    changes = registry.champion_changes()
    task = f"wandb run of event {changes[-1]['id']}" if changes else ""
    if not changes or registry.is_done(task) or not unmirrored(registry):
        return
    if (mode := choose_mode(params, project)) == "disabled":
        return
    version = changes[-1]["version"]
    try:
        with open_run(project, params, mode, name=f"champion-{version}", job_type="release") as run:
            _log_champion(run, project, version)
        registry.mark_done(task)
    except Exception as error:
        say(f"W&B ({mode}) did not accept the change of the champion: {cause_of(error)}")


def _log_champion(run: Any, project: Project, number: int) -> None:
    version = Registry(project.registry).find(number)
    run.config.update({"git_commit": version and version.git_commit})
    run.log(flatten(verdict_figures(version)) if version else {"version": number})


def unmirrored(registry: Registry) -> list[Event]:
    """Return the changes of champion that the W&B Registry has not received yet."""
    changes = registry.champion_changes()
    return [e for e in changes if not registry.is_done(f"wandb link of event {e['id']}")]


def _link(project: Project, params: WandbParams, version: int) -> None:
    name = f"champion-{version}"
    model = find_model(version or "base", project)
    with open_run(project, params, "online", name=name, job_type="release") as run:
        _log_champion(run, project, version)
        if not (artifact := logged_model(run, model)):
            artifact = run.log_artifact(model_artifact(model, CHAMPION_COLLECTION))
            unless_unreachable(run, artifact.wait)
        target = f"wandb-registry-{params.registry}/{params.collection}"
        try:
            unless_unreachable(run, partial(run.link_artifact, artifact, target, [CHAMPION]))
        except Exception as error:
            if _is_transient(error):
                raise
            raise _Refused(cause_of(error)) from error


def _is_transient(error: BaseException | None) -> bool:
    """Whether an error, or one that led to it, is an outage and not an answer from the server."""
    while error is not None:
        if isinstance(error, OSError):  # which includes timeouts
            return True
        if (status := getattr(getattr(error, "response", None), "http_status", None)) is not None:
            return bool(status in TRANSIENT_STATUSES or status >= HTTPStatus.INTERNAL_SERVER_ERROR)
        error = error.__cause__ or error.__context__
    return False
