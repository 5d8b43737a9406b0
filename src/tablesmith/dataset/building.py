"""Building the dataset from its sources."""

from collections.abc import Mapping, Sequence

from tablesmith.dataset.box_checks import check_pages
from tablesmith.dataset.duplicates import drop_copies
from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.dataset.sources import Pages, Part, read_source
from tablesmith.dataset.store import PageStore
from tablesmith.errors import TablesmithError
from tablesmith.labels.findings import Finding
from tablesmith.project.params import DatasetParams
from tablesmith.text import counted


def check_sources(
    sources: Mapping[str, Sequence[Part]], params: DatasetParams, store: PageStore
) -> tuple[Pages, list[DatasetPage]]:
    """Read and check all sources.

    Args:
        sources: The folders and archives of each source, by its name.
        params: The project's dataset settings.
        store: Receives the decoded pages.

    Returns:
        Every page that could be read, with all findings; and the pages that remain without their
        duplicates.
    """
    read = Pages()
    for name, parts in sources.items():
        read.extend(read_source(name, parts, params, store))
    kept, findings = drop_copies(read.pages, read.pinned, store, read.ages)
    read.findings += findings + check_pages(read.pages, store)
    return read, kept


def build_dataset(
    sources: Mapping[str, Sequence[Part]], params: DatasetParams, store: PageStore
) -> Dataset:
    """Read, check, deduplicate and split the sources.

    Args:
        sources: The folders and archives of each source, by its name.
        params: The project's dataset settings.
        store: Receives the decoded pages.

    Raises:
        TablesmithError: If no training page has a table, or too many pages are unusable.
    """
    read, pages = check_sources(sources, params, store)
    errors = [f.message for f in read.findings if f.severity == "error" and f.kind != "leak"]
    if not pages:
        cause = errors[0] if errors else "data/raw: holds no labelled page"
        raise TablesmithError(f"{cause} (see: tablesmith data check data/raw)")
    total = len(read.pages) + read.set_aside
    if read.set_aside > params.max_bad_share * total:
        raise TablesmithError(
            f"{errors[0]}. With {read.set_aside} of {counted(total, 'page')} unusable, which is "
            "more than dataset.max_bad_share allows, the run stops (see: tablesmith data check "
            "data/raw)"
        )
    if not _can_train(pages):
        pages = [
            page if read.pinned.get(page.name) in ("validation", "test") else _to_train(page)
            for page in pages
        ]
        message = "there are too few documents to hold any out, so all are used for training"
        read.findings.append(Finding("small_dataset", "warning", [], message))
    if not _can_train(pages):
        raise TablesmithError(
            "data/raw: no training page has a table; add some, or check dataset.classes"
        )
    # Ordered by content, so that renaming a file does not change the model.
    pages.sort(key=lambda page: (page.source, page.id))
    return Dataset(pages=pages, findings=read.findings)


def _can_train(pages: Sequence[DatasetPage]) -> bool:
    return any(page.split == "train" and page.tables for page in pages)


def _to_train(page: DatasetPage) -> DatasetPage:
    return page.model_copy(update={"split": "train"})
