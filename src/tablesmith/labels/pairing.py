"""Which page file a label means. A name is only ever looked up among the folder's own files."""

import operator
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from tablesmith.labels.layout import named_split
from tablesmith.labels.types import Entry
from tablesmith.pages import has_page_suffix

EXPORTED_PAGE = re.compile(r"(.+)-page-(\d+)(\.png)?")  # how we name one page of a document
UNPAGED = {".png", ".jpg", ".jpeg", ".webp", ".bmp"}
ROLE_FOLDER = re.compile(  # a name that gives the kind of file, such as `images`
    r"(jpeg)?(image|img|label|annotation|ann|page|xml|json|txt|png|jpe?g|pdf|gt|data|coco|yolo)s?"
    r"|obj_\w+_data|imagesets|main|default"
)


class Match(NamedTuple):
    """The page file that a label refers to."""

    file: Path
    page: int | None
    rank: tuple[int, ...]  # where two labels claim a page, the higher has it
    by_inner_name: bool


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _shared_start(first: list[str], second: list[str]) -> int:
    return sum(takewhile(bool, map(operator.eq, first, second)))


def _own_folders(folders: Iterable[str]) -> set[str]:
    """Return the folder names that tell one group of pages from another."""
    return {name for name in folders if not ROLE_FOLDER.fullmatch(name) and not named_split([name])}


class PageIndex:
    """The page files of one labelled folder, indexed by name."""

    def __init__(self, root: Path, files: list[Path], labels: Iterable[Path] = ()) -> None:
        """Index the page `files` below `root`.

        `labels` are the relative paths of the label files that each label one page.
        """
        self._root, self.files = root, files
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        for file in files:
            for key in {_key(file.name), _key(file.stem)}:
                self._by_name[key].append(file)
        parents = {file.parent.relative_to(root) for file in files}
        self._page_folders = _own_folders(_key(part) for path in parents for part in path.parts)
        self._label_folders = _own_folders(_key(p) for label in labels for p in label.parts[:-1])

    def has(self, name: str) -> bool:
        """Tell whether any page file has this name."""
        return bool(self._named(_key(re.split(r"[/\\]", name)[-1])))

    def _named(self, name: str) -> list[Path]:
        """A page may have been converted since, but `report.v2` is not `report`."""
        stem = name.rpartition(".")[0] if has_page_suffix(name) else name
        return self._by_name.get(name) or self._by_name.get(stem, [])

    def match(self, entry: Entry, label: Path) -> Match | None:
        """Find the page file that an entry of the label file `label` means.

        Raises:
            ValueError: If two pages fit equally well.
        """
        for guess, name in enumerate(entry.names):
            path = PurePosixPath("/".join(map(_key, re.split(r"[/\\]", name))))
            files, page = self._named(path.name), entry.page
            exported = EXPORTED_PAGE.fullmatch(path.name)
            if (
                not files
                and exported
                and (entry.size or entry.frame == "relative" or not entry.regions)
            ):
                files = [
                    f for f in self._by_name.get(exported[1], []) if f.suffix.lower() not in UNPAGED
                ]
                page = int(exported[2])
            is_own = label.stem.startswith(entry.names[0])
            files = [file for file in files if not self._lies_elsewhere(file, path, label, is_own)]
            ranked = sorted(
                ((rank, file) for file in files if (rank := self._rank(file, path, label))),
                reverse=True,
            )
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                raise ValueError(f"{name} may be {ranked[1][1]} or {ranked[0][1]}; rename one")
            if ranked:
                by_inner_name = guess > 0 and is_own and not label.stem.endswith(name)
                return Match(ranked[0][1], page, (-guess, *ranked[0][0]), by_inner_name)
        return None

    def _lies_elsewhere(self, file: Path, name: PurePosixPath, label: Path, is_own: bool) -> bool:
        """Tell whether a page of the right name is in another group, and so must not be paired."""
        folders = [_key(part) for part in file.relative_to(self._root).parts[:-1]]
        label_folders = [_key(part) for part in label.parts[:-1]]
        its, mine = _own_folders(folders), _own_folders(label_folders)
        stated = [part for part in name.parts[:-1] if _own_folders([part])][-1:]
        named = set(stated) - {_key(part) for part in self._root.absolute().parts}
        if (named or mine) & self._page_folders - its:
            return True
        # As labels/invoices beside images/letters.
        is_mirrored = all(map(ROLE_FOLDER.fullmatch, folders[:1] + label_folders[:1])) or all(
            map(ROLE_FOLDER.fullmatch, folders[-1:] + label_folders[-1:])
        )
        return is_own and bool(
            (its & self._label_folders) - mine or (is_mirrored and its and mine and not its & mine)
        )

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
