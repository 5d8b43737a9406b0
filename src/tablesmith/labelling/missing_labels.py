"""Tables that a model is sure of, and that no label has."""

from collections.abc import Sequence

from tablesmith.boxes import areas, intersections
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors import Detector
from tablesmith.evaluation.scoring import run_detector
from tablesmith.labels.findings import Finding

SURE_SCORE = 0.75
LABELLED_SHARE = 0.2  # of the model's box


def find_missing_labels(
    detector: Detector, pages: Sequence[DatasetPage], store: PageStore
) -> list[Finding]:
    """Return a finding for each confident detection that no label covers.

    Args:
        detector: The model that looks for tables.
        pages: The labelled pages.
        store: Holds their pixels.
    """
    findings = []
    for page, scored in zip(pages, run_detector(detector, pages, store), strict=True):
        labelled = intersections(scored.predicted, scored.truth).sum(1) / areas(scored.predicted)
        for box in scored.predicted[(scored.scores >= SURE_SCORE) & (labelled < LABELLED_SHARE)]:
            where = ", ".join(f"{edge:.0f}" for edge in box)
            message = f"{page.name}: the model sees a table at ({where}) that has no label"
            findings.append(Finding("missing_label", "warning", [page.name], message))
    return findings
