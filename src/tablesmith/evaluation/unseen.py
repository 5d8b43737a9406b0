"""Which pages a model has trained on. No score is ever measured on those."""

from collections.abc import Sequence

from tablesmith.dataset.identity import COPY_BITS, distances, similar_pairs
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.yolo import YoloDetector

TEMPLATE = 4  # pages that look alike are on a template, and no copies of each other


def seen_pages(
    pages: Sequence[DatasetPage],
    model: YoloDetector,
    store: PageStore | None = None,
    dataset: Sequence[DatasetPage] = (),
) -> set[str]:
    """Return the ids of the pages that the model or an ancestor trained on, including copies.

    The dataset has already compared its own pages. A trained page that has left it is known only by
    its perceptual hash, which cannot tell apart two pages on one template.
    """
    trained = model.manifest.trained_on
    seen = {page.id for page in pages if not trained.keys().isdisjoint([page.id, *page.copies])}
    present = {i: page.sketch for page in (*dataset, *pages) for i in (page.id, *page.copies)}
    gone = [sketch for identifier, sketch in trained.items() if identifier not in present]
    known = list({*trained.values(), *present.values()})
    for index, other, bits in similar_pairs([page.sketch for page in pages], gone):
        if bits <= COPY_BITS and (distances(gone[other], known) <= COPY_BITS).sum() < TEMPLATE:
            seen.add(pages[index].id)
    return seen
