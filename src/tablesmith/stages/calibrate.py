"""The trained networks and the validation pages → artifacts/model"""

from pathlib import Path

from tablesmith.dataset.raw import open_dataset
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.manifest import LATER_STEPS, NETWORK, STRUCTURE, Manifest
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.calibration import calibrate
from tablesmith.files import copy_file, file_hash, replacing
from tablesmith.pages.tone import network_input
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.terminal import say
from tablesmith.training.int8 import write_int8

RANGE_PAGES = 64  # training pages, on which the range of each int8 layer is measured


def run(project: Project, params: Params) -> None:
    """Quantise the trained network, and choose its post-processing and threshold."""
    dataset, store = open_dataset(project)
    manifest = Manifest.load(project.trained)
    with replacing(project.model) as folder:
        for name in manifest.files:
            copy_file(project.trained / name, folder / name)
        sections = {"dataset", "calibrate"}
        if project.has_stage("structure") and (project.structure / STRUCTURE).exists():
            copy_file(project.structure / STRUCTURE, folder / STRUCTURE)
            sections.add("structure")
        # In int8, yolo11n lost a point of F1 and gained little speed.
        if params.calibrate.int8 and manifest.params["train"].get("trainer") != "ultralytics":
            _to_int8(folder / NETWORK, dataset.split("train"), store, manifest.input_size)
        files = {path.name: file_hash(path) for path in sorted(folder.glob("*.onnx"))}
        used = manifest.params | params.model_dump(include=sections)
        stated = {k: v for k, v in params.calibrate if k in LATER_STEPS and v != "auto"}
        choices = manifest.postprocessing.model_copy(update=stated)
        manifest = manifest.model_copy(
            update={"files": files, "params": used, "postprocessing": choices}
        )
        manifest.save(folder)
        held_out = dataset.split("validation")
        choices, quality = calibrate(YoloDetector(folder), held_out, store, params.calibrate)
        manifest.model_copy(update={"postprocessing": choices}).save(folder)
    steps = ", ".join(name for name, value in choices if value is True and name not in LATER_STEPS)
    reason = (
        f"Validation has fewer than {params.calibrate.min_tables} tables, so these were not tuned"
        if quality is None
        else f"Weighted F1 on validation is {quality:.3f}"
    )
    threshold = choices.score_threshold
    say(f"Score threshold: {threshold}. Post-processing: {steps or 'none'}. {reason}.")


def _to_int8(network: Path, pages: list[DatasetPage], store: PageStore, size: int) -> None:
    spread = pages[:: 1 + len(pages) // RANGE_PAGES]
    write_int8(network, network, (network_input(store.pixels(page.id), size) for page in spread))
