"""Which pages an import adds to a project, and which it gives other labels."""

from pathlib import Path

import numpy as np

from tablesmith.boxes import Boxes, scaled
from tablesmith.dataset.duplicates import drop_copies
from tablesmith.dataset.raw import list_sources, page_store
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.sources import Pages, Part, read_source
from tablesmith.labels.grids import Grid
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.results import Import

SAME_EDGE = 0.002  # of the page's side, which allows for another format's rounding


def import_effects(project: Project, folder: Path, name: str, params: DatasetParams) -> Import:
    """Compare the pages in `folder` with the project's, before they join the source `name`.

    Args:
        project: Holds the pages so far.
        folder: The files as they will be copied.
        name: The source that they join.
        params: The project's dataset settings.
    """
    store, pages = page_store(project), Pages()
    for source, parts in list_sources(project).items():
        pages.extend(read_source(source, parts, params, store))
    before = _by_id(drop_copies(pages.pages, pages.pinned, store, pages.ages)[0])
    new = read_source(name, [Part(folder, Path())], params, store)
    pages.extend(new)
    after = _by_id(drop_copies(pages.pages, pages.pinned, store, pages.ages)[0]) if before else {}
    result = Import(name, [], [], [])
    for page in new.pages:
        now = after.get(page.id, page)
        old = next((before[own] for own in (now.id, *now.copies) if own in before), None)
        if old is None:
            result.added.append(page.name)
        elif _has_same_labels(old, now):
            result.unchanged.append(page.name)
        else:
            result.relabelled.append(page.name)
    return result


def _by_id(pages: list[DatasetPage]) -> dict[str, DatasetPage]:
    return {own: page for page in pages for own in (page.id, *page.copies)}


def _has_same_labels(first: DatasetPage, second: DatasetPage) -> bool:
    ours, theirs = _edges(first), _edges(second)
    if ours.shape != theirs.shape or _cells(first) != _cells(second):
        return False
    distances = np.abs(ours[:, None] - theirs).max(2, initial=0)
    return bool((distances.min(1, initial=1) <= SAME_EDGE).all())


def _edges(page: DatasetPage) -> Boxes:
    return scaled(page.boxes, 1 / page.width, 1 / page.height)


def _cells(page: DatasetPage) -> list[Grid]:
    """With their boxes in thousandths of the page, since a copy may have another size."""
    grids = (grid for grid in page.grids or () if grid)
    size = 1000 / page.width, 1000 / page.height
    return sorted((g.with_boxes(scaled(g.boxes, *size).round()) for g in grids), key=lambda g: g[0])
