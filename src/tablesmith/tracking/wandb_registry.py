"""The champion, mirrored to the W&B Registry."""

from typing import Any

from tablesmith.errors import cause_of
from tablesmith.project import Project
from tablesmith.project.params import WandbParams
from tablesmith.release.registry import CHAMPION, CROWNINGS, Registry, Version
from tablesmith.terminal import say
from tablesmith.tracking.wandb_results import (
    COLLECTION,
    model_artifact,
)
from tablesmith.tracking.wandb_session import UPLOAD_SECONDS, choose_mode, open_run


def mirror_champion(project: Project, params: WandbParams) -> None:
    """Replay, in order, the promotions and rollbacks that the W&B Registry has not seen."""
    registry = Registry(project.registry)
    for event in unmirrored(registry) if choose_mode(params) == "online" else ():
        try:
            _link(project, params, registry.get(event["version"]))
        except Exception as error:
            say(f"The W&B Registry will be brought up to date by the next run: {cause_of(error)}")
            return
        registry.mark_done(f"wandb link of event {event['id']}")


def unmirrored(registry: Registry) -> list[dict[str, Any]]:
    crownings = (event for event in registry.history() if event["action"] in CROWNINGS)
    return [e for e in crownings if not registry.is_done(f"wandb link of event {e['id']}")]


def _link(project: Project, params: WandbParams, version: Version) -> None:
    name, model = f"champion-{version.version}", Registry(project.registry).model(version)
    with open_run(project, params, "online", name=name, job_type="release") as run:
        artifact = run.log_artifact(model_artifact(model)).wait(timeout=UPLOAD_SECONDS)
        run.link_artifact(artifact, f"wandb-registry-{params.registry}/{COLLECTION}", [CHAMPION])
