"""artifacts/model on the held-out pages → artifacts/metrics.json"""

from functools import partial

from tablesmith.dataset.raw import locate, open_dataset
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.drift import SignalCounter
from tablesmith.evaluation.extraction import with_cells
from tablesmith.evaluation.scoring import run_detector, with_characters
from tablesmith.evaluation.unseen import seen_pages
from tablesmith.files import write_json
from tablesmith.metrics.protocols import score_by_source
from tablesmith.project import Project
from tablesmith.project.params import Params


def run(project: Project, params: Params) -> None:
    """Score the model on the validation and test pages."""
    dataset, store = open_dataset(project)
    detector = YoloDetector(project.model)
    metrics = {}
    for split in ("validation", "test"):
        pages = dataset.split(split)
        if split == "test":  # the same pages as the gate's, so that a model has one score
            seen = seen_pages(pages, detector, store, dataset.pages)
            pages = [page for page in pages if page.id not in seen]
        counter = SignalCounter(detector)
        found = run_detector(counter, pages, store)
        scored = with_characters(found, pages, partial(locate, project))
        (scored,) = with_cells([scored], [detector], pages, partial(locate, project))
        metrics[split] = score_by_source(scored, params.evaluate.protocols)
        metrics[split]["signals"] = dict(counter.counts)
    write_json(project.metrics, metrics)
