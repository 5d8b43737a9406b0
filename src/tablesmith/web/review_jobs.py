"""What the worker processes of `review` do: they open the user's files and run the model."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tablesmith.boxes import Box, Boxes, areas, as_boxes, intersections
from tablesmith.cells.extraction import TextOptions
from tablesmith.cells.output.word_layout import NO_CELL
from tablesmith.cells.text.reading import Ocr
from tablesmith.detectors.decoding import LOWEST_SCORE
from tablesmith.detectors.given import GivenBoxes
from tablesmith.detectors.tags import TagsDetector
from tablesmith.detectors.uncertainty import uncertainty_of
from tablesmith.detectors.yolo import YoloDetector, select
from tablesmith.errors import TablesmithError
from tablesmith.labelling.corrections import corrected_boxes
from tablesmith.labelling.layouts import Layout, layout_of
from tablesmith.labels.grids import Grid, fitting_grids
from tablesmith.pages import Page, Pixels, open_document
from tablesmith.tables import ExtractedTable
from tablesmith.web.edited_tables import editable_json
from tablesmith.web.jobs import detector, for_review, jpeg

SUGGESTION_SCORE = 0.15  # a box below the threshold is suggested from this score on
MAX_OVERLAP = 0.2  # of a suggested box, with one that is there already


class Proposal(NamedTuple):
    """A page as it is first shown for labelling."""

    page: dict[str, Any]  # its size, `boxes`, `suggestions` and where the boxes are `from`
    picture: bytes
    pixels: Pixels  # at the working size


def propose(model: Path, file: Path, number: int, cells: bool = False) -> Proposal:
    """Propose a page's boxes from its tags or the model, and suggest missing tables.

    With `cells`, the model's boxes are those that `extract` has corrected by their text.
    """
    with open_document(file) as document:
        page = document.page(number)
        try:
            tagged = TagsDetector().find_tables(page)
        except TablesmithError:
            tagged = []
        found = tagged or (_extracted(model, page) if cells else detector(model).find_tables(page))
        boxes = [table.box for table in found]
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


def editable_tables(
    model: Path, file: Path, number: int, boxes: list[Box], known: list[Grid]
) -> list[dict[str, Any]]:
    """Read the tables in some boxes for the grid editor. One with `known` cells gets those."""
    with open_document(file) as document:
        page = document.page(number)
        given, texts = GivenBoxes(boxes), TextOptions(editable=True)
        tables = editable_json(detector(model).extract_page(page, None, given, texts))["tables"]
    for table, grid in zip(tables, fitting_grids(boxes, known) or (), strict=False):
        if grid:
            table |= {"warnings": [], "row_levels": [], "header_rows": 0} | grid.to_json()
            table["layout"]["words"] = [[*word[:-1], NO_CELL] for word in table["layout"]["words"]]
    return list(tables)


def assess(
    model: Path, file: Path, numbers: list[int], cells: bool = False
) -> list[tuple[float, Layout]]:
    """Return the model's uncertainty about each page's boxes or `cells`, and the page's layout."""
    found = []
    threshold = detector(model).manifest.postprocessing.score_threshold
    with open_document(file) as document:
        for page in map(document.page, numbers):
            looks = detector(model).look(page, LOWEST_SCORE)
            scores = np.concatenate([look.scores for look in looks])
            boxes = np.concatenate([look.view.to_page(look.boxes) for look in looks])
            layout = layout_of(page.pixels, boxes[scores >= SUGGESTION_SCORE].clip(0))
            is_corrected = corrected_boxes(file) is not None  # so the model was wrong here
            uncertainty = uncertainty_of(scores, threshold)
            if cells and (tables := _extracted(model, page)):
                uncertainty = max(t.doubt if t.grid else uncertainty for t in tables)
            elif cells:
                uncertainty = 0
            found.append((1.0 if is_corrected else uncertainty, layout))
    return found


def picture(file: Path, number: int, long_side: int | None = None) -> bytes:
    """Return a page as JPEG, by default at the resolution for labelling."""
    with open_document(file) as document:
        if long_side is None:
            return jpeg(for_review(document, document.page(number)))
        return jpeg(document.grey(number, long_side), quality=75)


def _extracted(model: Path, page: Page) -> list[ExtractedTable]:
    """Without OCR, which would take seconds for each page that is only being considered."""
    return detector(model).extract_page(page, Ocr("never")).tables


def _low_scoring(model: YoloDetector, page: Page) -> Boxes:
    choices = model.manifest.postprocessing.model_copy(update={"score_threshold": SUGGESTION_SCORE})
    boxes, scores = model.place(model.look(page, SUGGESTION_SCORE), page, choices)
    return page.to_page_units(boxes[select(boxes, scores, len(page.pixels), choices)])
