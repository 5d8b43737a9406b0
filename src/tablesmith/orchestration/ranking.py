"""Whether the differences between a grid's experiments mean anything, and the champion's score."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.dataset.raw import locate, open_dataset
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.extraction import with_cells
from tablesmith.evaluation.scoring import run_detector, with_characters
from tablesmith.evaluation.unseen import seen_pages
from tablesmith.gate.gain import BOXES, CELLS
from tablesmith.gate.significance import HARM_LEVEL
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.permutation import independent_units, permutation_test
from tablesmith.metrics.protocols import SCORERS
from tablesmith.orchestration.experiments import Trial, fetch_outputs
from tablesmith.project import Project
from tablesmith.registry.references import find_model


def compare_trials(project: Project, trials: list[Trial], metric: str) -> None:
    """Add three keys to each of a grid's ranked trials.

    `champion` is the metric of the model in use on the same pages, or None if it trained on one.
    `beats_champion` and `is_behind` say whether the trial is significantly better than that model,
    and significantly worse than the first trial.

    Args:
        project: Holds the validation pages and the model in use.
        trials: The result of `ranked`.
        metric: The metric that ranked them.
    """
    for trial in trials:
        trial |= {"champion": None, "beats_champion": False, "is_behind": False}
    scored = [trial for trial in trials if trial["validation"] is not None]
    if not scored:
        return
    protocol, _, key = metric.partition(".")
    dataset, store = open_dataset(project)
    pages = dataset.split("validation")
    find = partial(locate, project)

    def results(model: YoloDetector) -> list[ScoredPage]:
        found = with_characters(run_detector(model, pages, store), pages, find)
        return with_cells([found], [model], pages, find)[0] if protocol == "cells" else found

    champion = YoloDetector(find_model(None, project))
    own = []
    in_use = None if seen_pages(pages, champion, store, dataset.pages) else results(champion)
    for trial in scored:
        with TemporaryDirectory() as scratch:
            fetch_outputs(project, trial["name"], Path(scratch), ["model"])
            own.append(results(YoloDetector(Path(scratch, "model"))))
        trial["is_behind"] = _is_better(own[0], own[-1], protocol)
        trial["beats_champion"] = bool(in_use and _is_better(own[-1], in_use, protocol))
    figure = SCORERS[protocol](in_use).get(key) if in_use else None
    for trial in trials:
        trial["champion"] = None if figure is None else round(figure, 5)


def _is_better(first: list[ScoredPage], second: list[ScoredPage], protocol: str) -> bool:
    """By the gate's own measure of boxes or of cells."""
    measure = CELLS if protocol == "cells" else BOXES
    ours, theirs = measure.tally(first), measure.tally(second)
    units = independent_units(ours, theirs, [page.document for page in first])
    return permutation_test(ours, theirs, units, measure.score).p_gain <= HARM_LEVEL
