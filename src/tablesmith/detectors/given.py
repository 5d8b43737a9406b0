"""Boxes that the user gives in place of a detector's."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from tablesmith.boxes import Box, PageTables, Table, as_box, as_boxes, clipped, sides
from tablesmith.errors import TablesmithError
from tablesmith.pages import Page

MAX_BOXES = 500  # on one page


@dataclass
class GivenBoxes:
    """The boxes to read in place of detected ones.

    `areas` apply to every page. `by_page` is keyed by a file's absolute path and a page number,
    where the path "" stands for any file.
    """

    areas: Sequence[Box] = ()
    by_page: dict[tuple[str, int], list[Table]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        area: Sequence[Any] | None,
        boxes: str | PathLike[str] | Iterable[PageTables] | None,
        paths: Sequence[Path],
    ) -> "GivenBoxes | None":
        """Build it from `extract`'s `area` or `boxes`, for the documents `paths`.

        Returns:
            None if both are None.

        Raises:
            TablesmithError: If both are given, or the area is not a box.
        """
        if area is not None and boxes is not None:
            raise TablesmithError("give either an area or boxes, not both")
        if area is not None:
            is_one = isinstance(area, str) or (len(area) and not hasattr(area[0], "__len__"))
            return cls([parse_area(each) for each in ([area] if is_one else area)])
        if isinstance(boxes, str | PathLike):
            return cls(by_page=_read_labels(Path(boxes), paths))
        if boxes is None:
            return None
        return cls(by_page={(os.path.abspath(p.source), p.page): p.tables for p in boxes})

    def detect_page(self, page: Page) -> PageTables:
        """Return the boxes that were given for this page.

        Raises:
            TablesmithError: If there are too many, or one lies outside the page.
        """
        own = self.by_page.get((os.path.abspath(page.source), page.number))
        own = own or self.by_page.get(("", page.number), [])
        tables = [Table(area) for area in self.areas] + own
        if len(tables) > MAX_BOXES:
            raise TablesmithError(f"{page.source}: page {page.number}: over {MAX_BOXES} boxes")
        boxes = clipped(as_boxes(table.box for table in tables), page.width, page.height)
        for table, is_off in zip(tables, sides(boxes).min(1) <= 0, strict=True):
            if is_off:
                raise TablesmithError(
                    f"{page.source}: page {page.number}: the box "
                    f"{','.join(f'{edge:g}' for edge in table.box)} lies outside the page, which "
                    f"measures {page.width:g} x {page.height:g} {page.unit}"
                )
        tables = [Table(as_box(box), t.score) for box, t in zip(boxes, tables, strict=True)]
        return PageTables(page.source, page.number, page.width, page.height, page.unit, tables)


def parse_area(area: str | Iterable[float]) -> Box:
    """Parse four numbers, or the text `X0,Y0,X1,Y1`, as a box.

    Raises:
        TablesmithError: If they do not enclose an area.
    """
    try:
        edges: Iterable[Any] = area.split(",") if isinstance(area, str) else area
        x0, y0, x1, y1 = box = as_box(edges)
        if x0 < x1 and y0 < y1 and all(map(math.isfinite, box)):
            return box
    except (TypeError, ValueError):
        pass
    raise TablesmithError(
        f"area {area!r}: write it as X0,Y0,X1,Y1, the top left corner and then the bottom right, "
        "in points for a PDF and in pixels for an image"
    )


def _read_labels(labels: Path, paths: Sequence[Path]) -> dict[tuple[str, int], list[Table]]:
    # The label formats take a tenth of a second to import.
    from tablesmith.labels.archives import as_folder
    from tablesmith.labels.reading import read_boxes_for

    with as_folder(labels) as folder:
        pages = read_boxes_for(paths, folder)
    return {(os.path.abspath(page.file), page.number): page.tables for page in pages}
