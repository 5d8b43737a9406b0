"""Which split a document falls in. A hash decides, so that new data never moves an old page."""

import hashlib
import re
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from tablesmith.files import json_hash
from tablesmith.labels.layout import BATCH_FOLDER, Split
from tablesmith.project.params import DatasetParams

ROBOFLOW_COPY = re.compile(r"(_(jpe?g|png|bmp|webp))?\.rf\.[0-9a-zA-Z]+$")
# Labelling tools keep a file's name and little else, so a suggested page's name says its origin.
SUGGESTED = re.compile(r"-suggested-([0-9a-f]{20})")


def document_key(file: Path, content: str, page_suffix: str) -> str:
    """Return a document's key from one file's name. See `documents.document_keys` for many."""
    if origin := suggested_from(file):
        return origin
    original = ROBOFLOW_COPY.sub("", file.stem)
    stem = re.sub(page_suffix, "", original, flags=re.IGNORECASE)
    is_bare_page = not re.sub(page_suffix, "", f"-{stem}", flags=re.IGNORECASE)
    folders = [part for part in file.parts[:-1] if not BATCH_FOLDER.fullmatch(part)]
    if is_bare_page and folders:  # as in report/page-3.png
        return json_hash(folders)[:20]
    return content[:20] if stem == file.stem else json_hash(stem)[:20]


def suggested_stem(file: Path, document: str, page_id: str) -> str:
    """Return the name for a suggested page's image, which records its document.

    Args:
        file: The file that the page comes from.
        document: The key of its document.
        page_id: The page's id.
    """
    return f"{SUGGESTED.sub('', file.stem)[:60]}-{page_id[:6]}-suggested-{document}"


def suggested_from(file: Path) -> str | None:
    """Return the document from which `data suggest` took this page, or None."""
    found = SUGGESTED.search(file.name)
    return found[1] if found else None


def assign_splits(
    documents: Sequence[str],
    named: Sequence[Split | None],
    params: DatasetParams,
    import_order: Sequence[float] = (),
) -> list[Split]:
    """Assign a split to each page of one source.

    Args:
        documents: The key of each page's document.
        named: The split that each page's folder names, or None.
        params: The shares of the splits.
        import_order: When each page was added.
    """
    import_order = import_order or [0] * len(named)
    own_validation = [
        when for when, split in zip(import_order, named, strict=True) if split == "validation"
    ]
    first_validation = min(own_validation, default=None)
    splits: list[Split] = []
    for document, split, arrived in zip(documents, named, import_order, strict=True):
        may_validate = first_validation is None or arrived < first_validation
        position = int.from_bytes(hashlib.sha256(document.encode()).digest()[:8]) / 2**64
        if position < params.validation_share and (
            split is None or (split == "train" and may_validate)
        ):
            split = "validation"
        elif split is None and position >= 1 - params.test_share:
            split = "test"
        splits.append(split or "train")
    return splits


def first_pages(import_order: Sequence[float], count: int) -> list[int]:
    """Return the indices of the pages that were added while their source had under `count` pages.

    So few pages gain more in training than they could prove. Later pages do not change the result.
    """
    ordered = sorted(import_order)
    return [n for n, when in enumerate(import_order) if bisect_right(ordered, when) < count]
