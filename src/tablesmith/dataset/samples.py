"""The dataset of a project that has no pages yet."""

from random import Random

import cv2
import numpy as np

from tablesmith.boxes import Boxes, as_box
from tablesmith.dataset.sample_lists import PRICE_LIST, price_list
from tablesmith.dataset.snapshot import SAMPLES, Dataset, DatasetPage
from tablesmith.dataset.splits import assign_splits
from tablesmith.dataset.store import PageStore
from tablesmith.generator import generate_page
from tablesmith.labels.grids import Grid
from tablesmith.labels.layout import Split
from tablesmith.pages import Page, Pixels, open_content
from tablesmith.pages.tone import DARK_PAPER, measure_tone, resized
from tablesmith.project.params import DatasetParams

STAMPED = "stamped"
STAMP_SHARE, STAMP_HEIGHTS = 0.25, (22, 56)  # of a box; pixels
CORRECTED_TABLES = 10  # the price lists for training that have cell labels


def sample_page(name: str) -> tuple[Pixels, Boxes]:
    """Generate the sample page with this name. Returns its pixels and its tables' boxes."""
    pixels, boxes = generate_page(Random(name))
    if name.startswith(STAMPED):
        paper = measure_tone(pixels).paper
        for x0, y0, x1, y1 in boxes.round().clip(0).astype(int).tolist():
            _stamp(pixels[y0:y1, x0:x1], paper)
    return pixels, boxes


def _stamp(area: Pixels, paper: float) -> None:
    """The samples' own convention: a stamp under each table belongs to its box.

    Other pages have no such stamp, so a model that has learnt it treats them as before.
    """
    height, width = area.shape
    room = round(np.clip(STAMP_SHARE * height, *STAMP_HEIGHTS))
    if height < 2 * room or width < 4 * room:
        return
    area[:-room] = resized(area, width, height - room)
    area[-room:] = paper
    size = room // 2
    ink = [255 * (paper < DARK_PAPER)]
    area[-size:, -4 * size :] = ink
    corner = (width - round(3.7 * size), height - size // 4)
    font = cv2.FONT_HERSHEY_SIMPLEX
    cv2.putText(area, "CHECKED", corner, font, size / 42, [paper], 1, cv2.LINE_AA)


def sample_dataset(params: DatasetParams, store: PageStore) -> Dataset:
    """Generate and split the sample pages.

    Args:
        params: The number and kinds of pages, and the shares of the splits.
        store: Receives the pages' pixels.
    """
    kind = STAMPED if params.sample_stamps else "sample"
    lists = round(params.sample_price_lists * params.sample_pages)
    names = [f"{kind}-{index:04}" for index in range(params.sample_pages - lists)]
    names += [f"{PRICE_LIST}-{index:04}.pdf" for index in range(lists)]
    splits = assign_splits(names, [None] * len(names), params)
    pages = [_stored(name, split, store) for name, split in zip(names, splits, strict=True)]
    with_cells = [n for n, page in enumerate(pages) if page.grids and page.split == "train"]
    for index in with_cells[CORRECTED_TABLES:]:
        pages[index] = pages[index].model_copy(update={"grids": None})
    return Dataset(is_sample=True, pages=pages)


def _stored(name: str, split: Split, store: PageStore) -> DatasetPage:
    grids: list[Grid | None] | None = None
    if name.startswith(PRICE_LIST):
        content, box, grid = price_list(name)
        with open_content(content, name) as document:
            page = document.page(1)
        tables, grids = [box], [grid]
    else:
        pixels, boxes = sample_page(name)
        page = Page(name, 1, pixels.shape[1], pixels.shape[0], "px", pixels)
        tables = [as_box(box) for box in boxes]
    identity = store.add(page.pixels)
    return DatasetPage(
        id=identity.id,
        sketch=identity.sketch,
        source=SAMPLES,
        file=name,
        number=1,
        document=name,
        split=split,
        width=page.width,
        height=page.height,
        unit=page.unit,
        tables=tables,
        grids=grids,
    )
