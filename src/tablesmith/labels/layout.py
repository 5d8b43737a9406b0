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
BATCH_FOLDER = re.compile(r"added-(\d+)")


def named_split(folders: Iterable[str]) -> Split | None:
    """The split that the outermost of these folders names, as in `train`, `TestSet`, `val2017`."""
    for folder in folders:
        for split, names in SPLIT_FOLDERS.items():
            if re.fullmatch(rf"({names})([-_ ]?set|\d{{4}})?", folder.lower()):
                return split
    return None


def batch_number(folders: Iterable[str]) -> int:
    """`data add` puts files that would overwrite others into `added-2`, `added-3` and so on."""
    return max((int(m[1]) for name in folders if (m := BATCH_FOLDER.fullmatch(name))), default=1)
