"""What the worker processes of `review` do: they open the user's files and run the model."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tablesmith.boxes import Boxes, areas, as_boxes, intersections
from tablesmith.detectors.decoding import LOWEST_SCORE
from tablesmith.detectors.tags import TagsDetector
from tablesmith.detectors.uncertainty import uncertainty_of
from tablesmith.detectors.yolo import YoloDetector, select
from tablesmith.errors import TablesmithError
from tablesmith.labelling.corrections import corrected_boxes
from tablesmith.labelling.layouts import Layout, layout_of
from tablesmith.pages import Page, Pixels, open_document
from tablesmith.web.jobs import detector, for_review, jpeg

SUGGESTION_SCORE = 0.15  # a box below the threshold is suggested from this score on
MAX_OVERLAP = 0.2  # of a suggested box, with one that is there already


class Proposal(NamedTuple):
    """A page as it is first shown for labelling."""

    page: dict[str, Any]  # its size, `boxes`, `suggestions` and where the boxes are `from`
    picture: bytes
    pixels: Pixels  # at the working size


def propose(model: Path, file: Path, number: int) -> Proposal:
    """Propose a page's boxes from its tags or the model, and suggest missing tables."""
    with open_document(file) as document:
        page = document.page(number)
        try:
            tagged = TagsDetector().find_tables(page)
        except TablesmithError:
            tagged = []
        boxes = [table.box for table in tagged or detector(model).find_tables(page)]
        corrected = corrected_boxes(file)
        boxes = boxes if corrected is None else corrected
        unsure = _low_scoring(detector(model), page)
        is_new = intersections(unsure, as_boxes(boxes)).sum(1) <= MAX_OVERLAP * areas(unsure)
        content = {
            "width": page.width,
            "height": page.height,
            "unit": page.unit,
            "boxes": boxes,
            "suggestions": unsure[is_new].tolist(),
            "from": "person" if corrected is not None else "tags" if tagged else "model",
        }
        return Proposal(content, jpeg(for_review(document, page)), page.pixels)


def assess(model: Path, file: Path, numbers: list[int]) -> list[tuple[float, Layout]]:
    """Return the model's uncertainty about each page, and the page's layout."""
    found = []
    threshold = detector(model).manifest.postprocessing.score_threshold
    with open_document(file) as document:
        for page in map(document.page, numbers):
            looks = detector(model).look(page, LOWEST_SCORE)
            scores = np.concatenate([look.scores for look in looks])
            boxes = np.concatenate([look.view.to_page(look.boxes) for look in looks])
            layout = layout_of(page.pixels, boxes[scores >= SUGGESTION_SCORE].clip(0))
            is_corrected = corrected_boxes(file) is not None  # so the model was wrong here
            found.append((1.0 if is_corrected else uncertainty_of(scores, threshold), layout))
    return found


def picture(file: Path, number: int, long_side: int | None = None) -> bytes:
    """Return a page as JPEG, by default at the resolution for labelling."""
    with open_document(file) as document:
        if long_side is None:
            return jpeg(for_review(document, document.page(number)))
        return jpeg(document.grey(number, long_side), quality=75)


def _low_scoring(model: YoloDetector, page: Page) -> Boxes:
    choices = model.manifest.postprocessing.model_copy(update={"score_threshold": SUGGESTION_SCORE})
    boxes, scores = model.place(model.look(page, SUGGESTION_SCORE), page, choices)
    return page.to_page_units(boxes[select(boxes, scores, len(page.pixels), choices)])
