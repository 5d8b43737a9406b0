"""Splits that a set states outside its pages' folders: in its label files' paths, or in lists."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from tablesmith.errors import TablesmithError
from tablesmith.labels.layout import SPLITS, Split, named_split
from tablesmith.labels.pairing import PageIndex
from tablesmith.labels.parsing import SetFiles
from tablesmith.labels.types import Entry
from tablesmith.text import read_text


def split_of_label(label: Path, entry: Entry) -> Split | None:
    """Return the split that a label file's relative path names.

    The file's own name counts only if it labels many pages.
    """
    is_of_one_page = label.stem.startswith(entry.names[0])
    words = [] if is_of_one_page else re.split(r"[-_. ]", label.stem)
    return named_split([*label.parts[:-1], entry.subset or "", *words])


def listed_splits(files: SetFiles, index: PageIndex) -> dict[Path, Split]:
    """Return each page's split by YOLO's and VOC's page lists, and YOLO's `.yaml` file."""
    listed: dict[Split, set[Path]] = defaultdict(set)
    for split, place in dict.fromkeys(_places(files)):
        if place.is_dir():
            listed[split].update(file for file in index.files if file.is_relative_to(place))
            continue
        with suppress(TablesmithError, OSError):
            for line in filter(None, map(str.strip, read_text(place).split("\n"))):
                with suppress(ValueError):
                    match = index.match(Entry([line], []), place.relative_to(files.root))
                    listed[split].update([match.file] if match else [])
    # A trainer insists on validation pages, so people name their training pages again.
    return {
        file: split
        for split in SPLITS
        if split == "train" or listed[split] != listed["train"]
        for file in listed[split]
    }


def meant(stated: Mapping[str, Split | None]) -> bool:
    """Tell whether a set was really split. Tools call a set `train` when nobody has split it."""
    return bool(set(stated.values()) - {None, "train"})


def _places(files: SetFiles) -> Iterator[tuple[Split, Path]]:
    for path in files.all:
        if path.suffix.lower() == ".txt" and (split := named_split([path.stem])):
            yield split, path
    for path, content in files.settings.items():
        for key, value in content.items():
            for name in value if isinstance(value, list) else [value]:
                if (split := named_split([str(key)])) and isinstance(name, str):
                    parts = [part for part in re.split(r"[/\\]", name) if part.strip(".")]
                    # The path may be that of another machine, so its ends are tried here.
                    ends = (path.parent.joinpath(*parts[start:]) for start in range(len(parts)))
                    if place := next((end for end in ends if end.exists()), None):
                        yield split, place
