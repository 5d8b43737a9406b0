"""Which page file a label means. A name is only ever looked up among the folder's own files."""

import operator
import re
import unicodedata
from collections import defaultdict
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from tablesmith.labels.layout import named_split
from tablesmith.labels.types import Entry

EXPORTED_PAGE = re.compile(r"(.+)-page-(\d+)(\.png)?")  # how we name one page of a document


class Match(NamedTuple):
    file: Path
    page: int | None
    rank: tuple[int, ...]  # where two labels claim a page, the higher has it
    by_inner_name: bool


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _shared_start(first: list[str], second: list[str]) -> int:
    return sum(takewhile(bool, map(operator.eq, first, second)))


class PageIndex:
    def __init__(self, root: Path, files: list[Path]) -> None:
        self._root = root
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        for file in files:
            for key in {_key(file.name), _key(file.stem)}:
                self._by_name[key].append(file)

    def match(self, entry: Entry, label: Path) -> Match | None:
        """`label` is the label file's path below its own root. ValueError if two pages fit."""
        for guess, name in enumerate(entry.names):
            path = PurePosixPath("/".join(map(_key, re.split(r"[/\\]", name))))
            files = self._by_name.get(path.name) or self._by_name.get(path.stem, [])
            page = entry.page
            exported = EXPORTED_PAGE.fullmatch(path.name)
            if (
                not files
                and exported
                and (entry.size or entry.frame == "relative" or not entry.regions)
            ):
                files, page = self._by_name.get(exported[1], []), int(exported[2])
            ranked = sorted(
                ((rank, file) for file in files if (rank := self._rank(file, path, label))),
                reverse=True,
            )
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                raise ValueError(f"{name} may be {ranked[1][1]} or {ranked[0][1]}; rename one")
            if ranked:
                by_inner_name = guess > 0 and label.stem.startswith(entry.names[0])
                return Match(ranked[0][1], page, (-guess, *ranked[0][0]), by_inner_name)
        return None

    def _rank(self, file: Path, name: PurePosixPath, label: Path) -> tuple[int, ...] | None:
        """How well the folders agree; None if they put the two in different splits."""
        folders = [_key(part) for part in file.relative_to(self._root).parts[:-1]]
        label_folders = [_key(part) for part in label.parts[:-1]]
        split, label_split = named_split(folders), named_split(label_folders)
        if split and label_split and split != label_split:
            return None
        whole_path = [_key(part) for part in file.absolute().parts[:-1]]
        hints = {*label_folders, *name.parts[:-1], label.stem.lower().rpartition("_")[2]}
        return (
            _shared_start(folders, label_folders),
            _shared_start(whole_path[::-1], list(name.parts[-2::-1])),
            len(hints.intersection(folders)),
            -len(folders),
        )
