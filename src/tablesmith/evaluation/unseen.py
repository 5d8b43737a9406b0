"""Which pages a model has trained on. No score is ever measured on those."""

from collections.abc import Sequence

from tablesmith.dataset.identity import COPY_BITS, distances, similar_pairs
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.yolo import YoloDetector

TEMPLATE = 4  # this many similar pages share a template, and are not copies of each other


def seen_pages(
    pages: Sequence[DatasetPage],
    model: YoloDetector,
    store: PageStore | None = None,
    dataset: Sequence[DatasetPage] = (),
) -> set[str]:
    """Return the ids of the pages that the model or an ancestor trained on, including copies.

    The dataset has already compared its own pages. A trained page that has left it is known only by
    its perceptual hash, which cannot tell apart two pages on one template.

    Args:
        pages: The pages to check.
        model: The model, whose manifest lists its training pages.
        store: Not used. Release 0.2 took it.
        dataset: All pages of the current dataset.
    """
    trained = model.manifest.trained_on
    seen = {page.id for page in pages if not trained.keys().isdisjoint([page.id, *page.copies])}
    present = {
        i: page.perceptual_hash for page in (*dataset, *pages) for i in (page.id, *page.copies)
    }
    gone = [page_hash for identifier, page_hash in trained.items() if identifier not in present]
    known = list({*trained.values(), *present.values()})
    for index, other, bits in similar_pairs([page.perceptual_hash for page in pages], gone):
        if bits <= COPY_BITS and (distances(gone[other], known) <= COPY_BITS).sum() < TEMPLATE:
            seen.add(pages[index].id)
    return seen
