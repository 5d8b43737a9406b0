"""Versions become W&B runs, and the champion is mirrored to the W&B Registry.

Everything is read from our own registry, so whatever fails here is caught up by a later call.
"""

import json
import netrc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from tablesmith.curves import read_curves
from tablesmith.dataset.snapshot import Dataset
from tablesmith.environment import set_defaults
from tablesmith.files import read_json
from tablesmith.params import WandbParams
from tablesmith.params_file import load_params
from tablesmith.project import Project
from tablesmith.release.registry import CHAMPION, CROWNINGS, Registry, Version
from tablesmith.terminal import say

Mode = Literal["online", "offline", "disabled"]
TIMEOUT_SECONDS = 20
COLLECTION = "table-detector"


def choose_mode(params: WandbParams) -> Mode:
    wanted = os.environ.get("WANDB_MODE", "auto") if params.mode == "auto" else params.mode
    if wanted == "disabled":
        return "disabled"
    if wanted in ("offline", "dryrun"):
        return "offline"
    return "online" if wanted == "online" or _logged_in() else "offline"


def publish(project: Project, params: WandbParams) -> None:
    """Log each version that has no run yet, then mirror the champion. Never fails the caller."""
    mode, registry = choose_mode(params), Registry(project.registry)
    for version in registry.versions() if mode != "disabled" else ():
        task = f"wandb run of version {version.version}"
        if version.pruned or registry.is_done(task):
            continue
        if mode == "online" and not _attempt(_log_version, project, params, mode, version):
            say("Keeping the run offline; `wandb sync` sends it later.")
            mode = "offline"
        if mode == "online" or _attempt(_log_version, project, params, mode, version):
            registry.mark_done(task)
    if mode == "online":
        mirror_champion(project, params)


def mirror_champion(project: Project, params: WandbParams) -> None:
    """Replay, in order, the promotions and rollbacks that the W&B Registry has not seen."""
    registry = Registry(project.registry)
    for event in unmirrored(registry) if choose_mode(params) == "online" else ():
        if not _attempt(_link, project, params, "online", registry.get(event["version"])):
            say("The W&B Registry will be brought up to date by the next run.")
            return
        registry.mark_done(f"wandb link of event {event['id']}")


def unmirrored(registry: Registry) -> list[dict[str, Any]]:
    crownings = (event for event in registry.history() if event["action"] in CROWNINGS)
    return [e for e in crownings if not registry.is_done(f"wandb link of event {e['id']}")]


def flatten(nested: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        flat |= (
            flatten(value, f"{prefix}{key}/") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _log_version(project: Project, params: WandbParams, mode: Mode, version: Version) -> None:
    folder, record = Registry(project.registry).verified(version), version.record
    config = load_params(folder / "params.yaml").model_dump(exclude={"wandb"})
    config |= {key: record[key] for key in ("dataset_hash", "started_from", "tablesmith_version")}
    with _run(project, params, mode, f"version-{version.version}", "retrain", config) as run:
        for network, curve in read_curves(folder / "curves.csv").items():
            for row in curve:
                run.log(flatten({network: row}), step=int(row.pop("step")))
        anchors = read_json(folder / "anchors.json")
        figures = {
            "version": version.version,
            "gate": {"passed": version.passed, "summary": version.verdict["summary"]},
            "anchors": {"fit": anchors["fit"], "stock_fit": anchors["stock_fit"]},
            "pages": record["pages"],
        }
        run.log(flatten(figures | record["metrics"]))
        run.log_artifact(_dataset_artifact(Dataset.load(folder / "dataset.json")))
        run.log_artifact(_artifact(project, version), aliases=[f"version-{version.version}"])


def _link(project: Project, params: WandbParams, mode: Mode, version: Version) -> None:
    with _run(project, params, mode, f"champion-{version.version}", "release", {}) as run:
        artifact = run.log_artifact(_artifact(project, version)).wait(timeout=30 * TIMEOUT_SECONDS)
        run.link_artifact(artifact, f"wandb-registry-{params.registry}/{COLLECTION}", [CHAMPION])


def _dataset_artifact(dataset: Dataset) -> Any:
    """Hashes and counts alone: documents, and even their names, are often confidential."""
    import wandb

    metadata = {"hash": dataset.hash, "pages": dataset.counts()}
    artifact = wandb.Artifact("pages", type="dataset", metadata=metadata)
    with artifact.new_file("pages.json") as file:
        json.dump([[p.id, p.source, p.split, len(p.tables)] for p in dataset.pages], file)
    return artifact


def _artifact(project: Project, version: Version) -> Any:
    import wandb

    metadata = {"version": version.version, "sha256": version.sha256, "passed": version.passed}
    metadata |= {key: version.record[key] for key in ("dataset_hash", "started_from")}
    artifact = wandb.Artifact(COLLECTION, type="model", metadata=metadata)
    artifact.add_dir(str(Registry(project.registry).model(version)))
    return artifact


@contextmanager
def _run(
    project: Project, params: WandbParams, mode: Mode, name: str, job: str, config: dict[str, Any]
) -> Iterator[Any]:
    # An offline run's artifacts wait in the data folder, so it must stay with the runs.
    folder = project.root / "wandb"
    set_defaults({"WANDB_DATA_DIR": str(folder / "data"), "WANDB_SILENT": "true"})
    import wandb

    settings = wandb.Settings(
        init_timeout=TIMEOUT_SECONDS if mode == "online" else 10 * TIMEOUT_SECONDS,
        console="off",
        disable_git=True,
        x_disable_meta=True,
        x_disable_stats=True,
    )
    try:
        with wandb.init(
            entity=params.entity,
            project=params.project,
            dir=project.root,
            name=name,
            job_type=job,
            config=config,
            mode=mode,
            settings=settings,
        ) as run:
            yield run
    finally:
        wandb.teardown()


def _attempt(
    action: Any, project: Project, params: WandbParams, mode: Mode, version: Version
) -> bool:
    try:
        action(project, params, mode, version)
    except Exception as error:  # W&B only shows; no fault of it may cost a model
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        say(f"W&B ({mode}) did not take version {version.version}: {cause}")
        return False
    return True


def _logged_in() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlsplit(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    with suppress(OSError, netrc.NetrcParseError):
        return host in netrc.netrc(os.environ.get("NETRC") or Path.home() / ".netrc").hosts
    return False
