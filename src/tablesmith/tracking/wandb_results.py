"""What a W&B run holds of a finished model. Names are the same for every run and trainer."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tablesmith.boxes import Boxes
from tablesmith.dataset.raw import locate, page_store
from tablesmith.dataset.snapshot import Dataset
from tablesmith.detectors.manifest import BASE_MODELS, MANIFEST, Manifest, model_file
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.evaluation.extraction import with_cells
from tablesmith.evaluation.scoring import run_detector
from tablesmith.files import read_json
from tablesmith.metrics.mistakes import mistakes
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.registry.references import start_model
from tablesmith.registry.versions import Version
from tablesmith.reporting.tables import wrong_tables
from tablesmith.tables import html_table
from tablesmith.tracking.used_params import used_params
from tablesmith.tracking.wandb_session import unless_unreachable

COLLECTION = "table-detector"
# Whatever is logged becomes `latest`, so older models go to collections of their own.
START_COLLECTION, CHAMPION_COLLECTION = "start-model", "champion-model"
SCORED_PAGES, SHOWN_PAGES = 300, 32
LABELS = {1: "table"}


class Results(NamedTuple):
    """A finished model's outputs, as they are logged to W&B."""

    name: str
    folder: Path  # laid out as `artifacts` is
    figures: dict[str, Any]  # beside those in its files
    git_commit: str | None = None


def log_results(run: Any, project: Project, params: Params, results: Results) -> None:
    """Log a finished model's config, metrics, report and artifacts to a W&B run."""
    model = results.folder / "model"
    dataset = Dataset.load(results.folder / "dataset.json")
    manifest = Manifest.load(model)
    anchors = read_json(results.folder / "anchors.json")
    run.name = results.name
    run.config.update(
        manifest.model_dump(include={"dataset_hash", "started_from", "tablesmith_version"})
        | {"git_commit": results.git_commit}
        | used_params(params, results.folder),
        allow_val_change=True,
    )
    figures = results.figures | read_json(results.folder / "metrics.json")
    figures |= {"anchors": {key: anchors[key] for key in ("fit", "stock_fit")}}
    figures |= {"pages": dataset.counts(), "calibrated": manifest.postprocessing.model_dump()}
    if params.wandb.page_images:
        figures["worst_pages"] = _overlays(project, dataset, model)
        if any(page.grids for page in dataset.pages):
            figures["wrong_tables"] = _wrong_tables(project, dataset, model)
    run.log(flatten(figures))
    logged = [use(run, project, dataset_artifact(dataset))]
    with suppress(TablesmithError):  # the start model may be gone by now
        start = start_model(project, params)
        is_same = start is not None and start.manifest.digest == manifest.started_from
        if start and is_same and not logged_model(run, start.folder):
            logged.append(use(run, project, model_artifact(start.folder, START_COLLECTION)))
    artifact = movable(run, project, model_artifact(model))
    logged.append(run.log_artifact(artifact, aliases=[results.name, _digest_alias(model)]))
    for artifact in [] if run.offline else logged:
        unless_unreachable(run, artifact.wait)  # nothing else raises for an upload that is refused


def verdict_figures(version: Version) -> dict[str, Any]:
    """Return what the gate said of a `version`, and its gain over the model in use."""
    verdict = version.verdict
    gate = {
        "passed": verdict.passed,
        "outcome": verdict.outcome,
        "summary": verdict.summary,
        "checks": {check.name: check.outcome for check in verdict.checks},
    }
    figures = verdict.figures_of("gain")
    gain = {
        "against": f"version-{verdict.champion}" if verdict.champion else "base",
        "weighted_f1": figures.get("gain"),
        "p_value": figures.get("p_value"),
        "cells_correct": figures.get("cells", {}).get("gain"),
        "challenge": figures.get("challenge"),
    }
    return {
        "version": version.version,
        "promoted": version.was_champion,
        "gate": gate,
        "gain": {key: value for key, value in gain.items() if value is not None},
    }


def flatten(nested: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested dictionaries, joining their keys with slashes."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        flat |= (
            flatten(value, f"{prefix}{key}/") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def model_artifact(folder: Path, collection: str = COLLECTION) -> Any:
    """Build a W&B artifact from a model's folder."""
    import wandb

    metadata = Manifest.load(folder).model_dump(include={"files", "dataset_hash", "started_from"})
    name = "base-model" if folder in BASE_MODELS.values() else collection
    artifact = wandb.Artifact(name, type="model", metadata=metadata)
    for file in (MANIFEST, *metadata["files"]):
        # wandb's cache would grow without limit.
        artifact.add_file(str(model_file(folder, file)), skip_cache=True)
    return artifact


def logged_model(run: Any, folder: Path) -> Any | None:
    """Make an earlier run's model an input of `run`, or return None if the server lacks it.

    Only that artifact has a lineage. A fresh copy of the model's `folder` would have none.
    """
    if run.offline or folder in BASE_MODELS.values():
        return None
    found: list[Any] = []
    name = f"{COLLECTION}:{_digest_alias(folder)}"
    with suppress(Exception):  # wandb has several errors for an artifact that it cannot find
        unless_unreachable(run, lambda: found.append(run.use_artifact(name)))
    return found[0] if found else None


def movable(run: Any, project: Project, artifact: Any) -> Any:
    """Name an offline artifact's staged files relative to the project, which may then be moved."""
    for entry in artifact.manifest.entries.values() if run.offline else ():
        if entry.local_path and Path(entry.local_path).is_relative_to(project.root):
            entry.local_path = str(Path(entry.local_path).relative_to(project.root))
    return artifact


def _digest_alias(folder: Path) -> str:
    """Unlike `version-N`, it means one model even where two projects log to the same place."""
    return f"model-{Manifest.load(folder).digest[:12]}"


def use(run: Any, project: Project, artifact: Any) -> Any:
    """Make a new `artifact` an input of a `run` of `project`."""
    artifact = movable(run, project, artifact)
    # What `use_artifact` does before it waits for the server, which it refuses to do offline.
    return run._log_artifact(artifact, is_user_created=True, use_after_commit=True)


def dataset_artifact(dataset: Dataset) -> Any:
    """Hashes and counts alone: documents, and even their names, are often confidential."""
    import wandb

    metadata = {"hash": dataset.hash, "pages": dataset.counts()}
    artifact = wandb.Artifact("pages", type="dataset", metadata=metadata)
    with artifact.new_file("pages.json") as file:
        json.dump([[p.id, p.source, p.split, len(p.tables)] for p in dataset.pages], file)
    return artifact


def _overlays(project: Project, dataset: Dataset, model: Path) -> Any:
    import wandb

    store = page_store(project)
    known = [page for page in dataset.split("validation") if page.id in store]
    pages = sorted(known, key=lambda page: page.id)[:SCORED_PAGES]
    scored = zip(pages, run_detector(YoloDetector(model), pages, store), strict=True)
    table = wandb.Table(["page", "source", "errors", "picture"])
    for record, found in sorted(scored, key=lambda pair: -len(mistakes(pair[1])))[:SHOWN_PAGES]:
        page = store.page(record)
        boxes = {
            "truth": _layer(page.to_pixels(found.truth), [1.0] * len(found.truth)),
            "found": _layer(page.to_pixels(found.predicted), found.scores.tolist()),
        }
        picture = wandb.Image(page.pixels, boxes=boxes, file_type="jpg")
        table.add_data(record.name, record.source, ", ".join(mistakes(found)), picture)
    return table


def _wrong_tables(project: Project, dataset: Dataset, model: Path) -> Any:
    """On the pages that are held out; or on the training pages, if those are all that has cells."""
    import wandb

    store = page_store(project)
    detector = YoloDetector(model)
    known = [
        p for p in dataset.pages if p.grids and p.id in store and locate(project, p.file).exists()
    ]
    pages = ([page for page in known if page.split != "train"] or known)[:SCORED_PAGES]
    found = run_detector(detector, pages, store)
    (scored,) = with_cells([found], [detector], pages, partial(locate, project))
    table = wandb.Table(["table", "split", "truth", "extracted"])
    for record, page in zip(pages, scored, strict=True):
        for wrong in wrong_tables(record.name, page.cells) if page.cells else ():
            if len(table.data) < SHOWN_PAGES:
                texts = (
                    "".join(html_table(c, None) for c in own) for own in wrong.versions.values()
                )
                sides = (wandb.Html(text or "No table.", data_is_not_path=True) for text in texts)
                table.add_data(wrong.title, record.split, *sides)
    return table


def _layer(boxes: Boxes, scores: list[float]) -> dict[str, Any]:
    box_data = [
        {
            "position": dict(zip(("minX", "minY", "maxX", "maxY"), box, strict=True)),
            "domain": "pixel",
            "class_id": 1,
            "scores": {"score": score},
        }
        for box, score in zip(boxes.tolist(), scores, strict=True)
    ]
    return {"box_data": box_data, "class_labels": LABELS}
