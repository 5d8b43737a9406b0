"""The trained networks and the validation pages → artifacts/model"""

from tablesmith.dataset.raw import open_dataset
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.calibration import calibrate
from tablesmith.files import copy_file, replacing
from tablesmith.params import Params
from tablesmith.project import Project
from tablesmith.terminal import say


def run(project: Project, params: Params) -> None:
    dataset, store = open_dataset(project)
    detector = YoloDetector(project.trained)
    choices, quality = calibrate(detector, dataset.split("validation"), store, params.calibrate)
    used = detector.manifest.params | params.model_dump(include={"dataset", "calibrate"})
    with replacing(project.model) as folder:
        for name in detector.manifest.files:
            copy_file(project.trained / name, folder / name)
        detector.manifest.model_copy(update={"postprocessing": choices, "params": used}).save(
            folder
        )
    steps = ", ".join(name for name, value in choices if value is True) or "no post-processing"
    reason = (
        f"kept, as validation has fewer than {params.calibrate.min_tables} tables"
        if quality is None
        else f"weighted F1 {quality:.3f} on validation"
    )
    say(f"Score threshold {choices.score_threshold}, with {steps}: {reason}.")
