"""The champion, mirrored to the W&B Registry."""

from typing import Any

from tablesmith.errors import cause_of
from tablesmith.project import Project
from tablesmith.project.params import WandbParams
from tablesmith.release.references import find_model
from tablesmith.release.registry import CHAMPION, CROWNINGS, Registry
from tablesmith.terminal import say
from tablesmith.tracking.wandb_results import (
    CHAMPION_COLLECTION,
    COLLECTION,
    model_artifact,
)
from tablesmith.tracking.wandb_session import UPLOAD_SECONDS, choose_mode, open_run, user_settings


class _Refused(Exception):
    pass


def mirror_champion(project: Project, params: WandbParams) -> None:
    """Replay, in order, the promotions and rollbacks that the W&B Registry has not seen."""
    registry = Registry(project.registry)
    events = unmirrored(registry) if params.registry else []
    if not events or choose_mode(params, project) != "online":
        return
    entity = params.entity or user_settings(project).entity
    # Said once. A refused link is tried again with the next champion, or with other settings.
    refusal = f"wandb refusal of {[entity, params.registry, entity and events[-1]['id']]}"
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


def unmirrored(registry: Registry) -> list[dict[str, Any]]:
    crownings = (event for event in registry.history() if event["action"] in CROWNINGS)
    return [e for e in crownings if not registry.is_done(f"wandb link of event {e['id']}")]


def _link(project: Project, params: WandbParams, version: int) -> None:
    name, model = f"champion-{version}", find_model(version or "base", project)
    with open_run(project, params, "online", name=name, job_type="release") as run:
        artifact = run.log_artifact(model_artifact(model, CHAMPION_COLLECTION))
        artifact.wait(timeout=UPLOAD_SECONDS)
        try:
            run.link_artifact(
                artifact, f"wandb-registry-{params.registry}/{COLLECTION}", [CHAMPION]
            )
        except Exception as error:  # the server has just answered, so this is no outage
            raise _Refused(cause_of(error)) from error
