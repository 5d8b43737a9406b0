"""What folder names say about the pages in them."""

import re
from collections.abc import Iterable
from typing import Literal

Split = Literal["train", "validation", "test"]
SPLITS: tuple[Split, ...] = ("train", "validation", "test")
SPLIT_FOLDERS: dict[Split, str] = {
    "train": "train|training|practice",  # ICDAR 2013 calls its training set so
    "validation": "val|valid|validation",
    "test": "test|testing",
}
REVIEWED = ".reviewed.jsonl"  # ends the name of `review`'s labels, which outrank a page's others
BATCH_FOLDER = re.compile(r"added-(\d+)")
# Label Studio's eight random digits, unless they are a date.
UPLOAD_PREFIX = re.compile(r"(^|/)(?!(?:19|20)\d\d[01]\d[0-3]\d)[0-9a-f]{8}(-|__)(?=[^/]*$)")


def without_upload_prefix(name: str) -> list[str]:
    """Return a list with the name before a labelling tool prefixed it, or an empty list."""
    return [UPLOAD_PREFIX.sub(r"\1", name)] if UPLOAD_PREFIX.search(name) else []


def named_split(folders: Iterable[str]) -> Split | None:
    """Return the split that the outermost such folder names, as `train` or `val2017` does."""
    for folder in folders:
        for split, names in SPLIT_FOLDERS.items():
            if re.fullmatch(rf"({names})([-_ ]?set|\d{{4}})?", folder.lower()):
                return split
    return None


def batch_number(folders: Iterable[str]) -> int:
    """Return N for a folder `added-N`, where `data add` puts clashing files, or else 1."""
    return max((int(m[1]) for name in folders if (m := BATCH_FOLDER.fullmatch(name))), default=1)
