"""Whole tables, as `extract` gives them, beside their labelled cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from tablesmith.boxes import Box, as_boxes, enclosing, intersections
from tablesmith.cells.text.reading import Ocr
from tablesmith.dataset.cell_labels import labelled_tables
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.detectors import Detector
from tablesmith.errors import TablesmithError
from tablesmith.evaluation.structure import true_grids
from tablesmith.labels.grids import Grid
from tablesmith.metrics.counting import ScoredCells, ScoredPage
from tablesmith.pages import Page, open_document
from tablesmith.tables import Cell
from tablesmith.terminal import progress, say

Locate = Callable[[Any], Path]


def open_pages(pages: Sequence[DatasetPage], locate: Locate) -> Iterator[tuple[int, Page]]:
    """Yield the index of each page, with the page from its own file, which has its words."""
    order = sorted(range(len(pages)), key=lambda index: (pages[index].file, pages[index].number))
    for file, own in groupby(order, lambda index: pages[index].file):
        with open_document(locate(file)) as document:
            yield from ((index, document.page(pages[index].number)) for index in own)


def with_cells(
    scored: Sequence[Sequence[ScoredPage]],
    models: Sequence[Detector],
    pages: Sequence[DatasetPage],
    locate: Locate,
) -> list[list[ScoredPage]]:
    """Add each model's extracted tables to its results, on the pages that have labelled cells.

    Args:
        scored: Each model's results on the pages.
        models: The models.
        pages: The labelled pages.
        locate: Finds a page's file on disk.
    """
    results = [list(own) for own in scored]
    chosen = [index for index, page in enumerate(pages) if page.grids]
    with progress("Reading cells", len(chosen)) as advance:
        for position, page in open_pages([pages[index] for index in chosen], locate):
            index = chosen[position]
            boxes, grids = pages[index].tables, pages[index].grids or []
            truth = true_tables(page, boxes, grids)
            for own, model in zip(results, models, strict=True):
                found = among_labelled(extracted_tables(model, page), boxes, grids)
                own[index] = replace(own[index], cells=ScoredCells(truth, found))
            advance()
    return results


def extracted_tables(model: Detector, page: Page, ocr: Ocr | None = None) -> list[list[Cell]]:
    """Return the cells of each table that a model extracts. A page that it refuses has none."""
    try:
        return [list(table.grid) for table in model.extract_page(page, ocr).tables if table.grid]
    except TablesmithError as error:
        say(f"Counted as a page without cells: {error}")
        return []


def true_tables(page: Page, boxes: Sequence[Box], grids: Sequence[Grid | None]) -> list[list[Cell]]:
    """Return the labelled cells of a page, with the texts that an extraction should give them.

    On a scan, and where the labels have no texts, these are the words inside each cell. So a
    letter that OCR misreads does not hide whether the rows and columns are right.
    """
    assert page.document
    labelled = [list(grid.cells) for grid in grids if grid]
    has_texts = all(any(cell.text for cell in cells) for cells in labelled)
    if has_texts and page.unit == "pt" and page.document.words(page.number, as_boxes([])):
        return labelled
    return [cells for table in labelled_tables(page, boxes, grids) for cells in true_grids(table)]


def among_labelled(
    found: list[list[Cell]], boxes: Sequence[Box], grids: Sequence[Grid | None]
) -> list[list[Cell]]:
    """Leave out the extracted tables that lie mostly on a table whose cells are not labelled."""
    extents = as_boxes(enclosing(as_boxes(cell.box for cell in cells)).tolist() for cells in found)
    shared = intersections(extents, as_boxes(boxes))
    pairs = zip(found, shared, strict=True)
    return [cells for cells, row in pairs if not row.any() or grids[int(row.argmax())]]
