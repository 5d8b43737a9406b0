"""The dataset of a project that has no pages yet."""

from random import Random

from tablesmith.boxes import Boxes, as_box
from tablesmith.dataset.snapshot import SAMPLES, Dataset, DatasetPage
from tablesmith.dataset.splits import assign_splits
from tablesmith.dataset.store import PageStore
from tablesmith.generator import generate_page
from tablesmith.pages import Pixels
from tablesmith.project.params import DatasetParams


def sample_page(name: str) -> tuple[Pixels, Boxes]:
    return generate_page(Random(name))


def sample_dataset(params: DatasetParams, store: PageStore) -> Dataset:
    names = [f"sample-{index:04}" for index in range(params.sample_pages)]
    pages = []
    for name, split in zip(names, assign_splits(names, [None] * len(names), params), strict=True):
        pixels, boxes = sample_page(name)
        identity = store.add(pixels)
        pages.append(
            DatasetPage(
                id=identity.id,
                sketch=identity.sketch,
                source=SAMPLES,
                file=name,
                number=1,
                document=name,
                split=split,
                width=pixels.shape[1],
                height=pixels.shape[0],
                unit="px",
                tables=[as_box(box) for box in boxes],
            )
        )
    return Dataset(is_sample=True, pages=pages)
