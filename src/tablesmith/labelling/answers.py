"""Saving the answers of `review` in `data/raw`: a copy of each file, with its boxes beside it."""

import json
import os
from contextlib import suppress
from pathlib import Path

from tablesmith.boxes import PageTables
from tablesmith.dataset.pending_labels import apply_pending_labels
from tablesmith.errors import TablesmithError
from tablesmith.files import (
    copy_file,
    read_cache,
    remembered_hash,
    sync_to_disk,
    walk,
    write_file,
    write_json,
)
from tablesmith.labelling.review_queue import Item
from tablesmith.labels.layout import REVIEWED
from tablesmith.labels.parsing import LabelFile
from tablesmith.project import Project
from tablesmith.system.processes import exclusive

MAX_NAME_BYTES = 255


class Answers:
    """Saves labels. During a run they stay pending, because its data must not change."""

    def __init__(self, project: Project) -> None:
        self._project, self._skips = project, project.work / "skipped-pages.json"
        self.skipped: dict[str, list[int]] = read_cache(self._skips)  # by the file's hash
        self._copies: set[Path] = set()  # those made here

    def save(self, item: Item, label: PageTables | None) -> None:
        """Store a page's label.

        Args:
            item: The page.
            label: Its tables. With None the page is skipped, and an earlier answer is withdrawn.
        """
        for place in self._labelled_at(item) or [self._free(item)]:
            self._save_at(place, item, label)

    def _labelled_at(self, item: Item) -> list[Path]:
        """The copies of the file that hold an answer for this page, wherever it was given."""
        places, size = set(), item.file.stat().st_size
        for top in (self._project.raw, self._project.waiting):
            for labels in top.rglob(f"*{REVIEWED}"):
                places.add(Path(str(labels.relative_to(top)).removesuffix(REVIEWED)))
        return [
            place
            for place in sorted(places)
            if (copy := self._latest(place))
            and copy.stat().st_size == size
            and remembered_hash(copy) == item.content
            and item.number in self._records(Path(f"{place}{REVIEWED}"))
        ]

    def _save_at(self, place: Path, item: Item, label: PageTables | None) -> None:
        pending = self._project.waiting
        labels = Path(f"{place}{REVIEWED}")
        before = self._records(labels)
        records = {n: record for n, record in before.items() if n != item.number}
        if label:
            records[item.number] = label.to_json() | {"source": place.name}
            if not self._latest(place):
                copy_file(item.file, pending / place)
                self._copies.add(place)
            if item.number in self.skipped.get(item.content, ()):
                self.skipped[item.content] = [*{*self.skipped[item.content]} - {item.number}]
                write_json(self._skips, self.skipped, indent=None)
        else:
            self.skip(item)
        if records != before:
            write_file(
                pending / labels, "".join(json.dumps(records[n]) + "\n" for n in sorted(records))
            )
            sync_to_disk(pending / labels)
            if not records and place in self._copies:
                write_file(pending / place, "")

    def skip(self, item: Item) -> None:
        """Do not show this page again, unless `--skipped` asks for it."""
        self.skipped.setdefault(item.content, []).append(item.number)
        write_json(self._skips, self.skipped, indent=None)

    def hand_over(self) -> bool:
        """Move pending answers into `data/raw`, unless a run holds it.

        Returns whether none is left.
        """
        if walk(self._project.waiting):
            with suppress(TablesmithError), exclusive(self._project.run_lock, ""):
                apply_pending_labels(self._project)
        return not walk(self._project.waiting)

    def _free(self, item: Item) -> Path:
        """Choose the file's place, so that it never replaces another file of the same name."""
        first = place = _short_enough(item.place, item.content)
        batch = 1
        while (there := self._latest(place)) and remembered_hash(there) != item.content:
            batch += 1
            place = Path(*first.parts[:2], f"added-{batch}", *first.parts[2:])
        return place

    def _latest(self, place: Path) -> Path | None:
        for file in (self._project.waiting / place, self._project.raw / place):
            with suppress(FileNotFoundError):
                return file if file.stat().st_size else None
        return None

    def _records(self, labels: Path) -> dict[int, dict[str, object]]:
        try:
            file = self._latest(labels)
            records = LabelFile(file, file.parent).records if file else []
        except FileNotFoundError:  # a run has just moved it
            return self._records(labels)
        return {record["page"]: record for record in records}


def _short_enough(place: Path, content: str) -> Path:
    """The label file's name is the page's with an ending, and must fit the file system too."""
    if len(os.fsencode(place.name + REVIEWED)) <= MAX_NAME_BYTES:
        return place
    start = os.fsencode(place.stem)[:100].decode(errors="ignore")
    end = os.fsencode(place.stem)[-60:].decode(errors="ignore")  # it may number the page
    return place.with_name(f"{start}-{content[:8]}-{end}{place.suffix}")
