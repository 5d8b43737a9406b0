"""The tables that two models extract differently, on pages that need no labels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from tablesmith.boxes import Box, areas, as_box, as_boxes, enclosing, intersections, rounded
from tablesmith.cells.text.reading import Ocr
from tablesmith.detectors import Detector
from tablesmith.evaluation.extraction import extracted_tables
from tablesmith.labels.findings import page_name
from tablesmith.metrics.cells import correct_tables, has_text
from tablesmith.pages import Page
from tablesmith.tables import Cell, shape_of

SAME_PLACE = 0.3  # of the smaller table's area
Tables = list[list[Cell]]


@dataclass(frozen=True)
class TableChange:
    """One place on a page, and what each model extracts there. Either may have no table."""

    source: str
    page: int
    candidate: Tables
    other: Tables

    @property
    def kind(self) -> Literal["lost", "new", "changed"]:
        return "lost" if not self.candidate else "changed" if self.other else "new"

    @property
    def box(self) -> Box:
        return _extent([cell for cells in self.candidate + self.other for cell in cells])

    def describe(self) -> str:
        """Say where the table is and how it changes, as in "a.pdf, page 2: lost (4 x 3)"."""
        before, after = (
            " and ".join("{} x {}".format(*shape_of(cells)) for cells in own)
            for own in (self.other, self.candidate)
        )
        sizes = f"from {before} to {after}" if before and after else before + after
        return f"{page_name(self.source, self.page)}: {self.kind} ({sizes})"

    def to_json(self) -> dict[str, Any]:
        """Return the place, the kind, and the rows and columns of each model's tables."""
        place = {"source": self.source, "page": self.page, "box": rounded(self.box)}
        shapes = {"candidate": self.candidate, "other": self.other}
        return place | {"kind": self.kind} | {k: [*map(shape_of, own)] for k, own in shapes.items()}


@dataclass
class Changes:
    """What a promotion would change on some pages."""

    pages: int = 0
    tables: int = 0  # that either model extracts
    changed: list[TableChange] = field(default_factory=list)

    def figures(self) -> dict[str, int]:
        """Return the counts, as a verdict stores them."""
        lost = sum(change.kind == "lost" for change in self.changed)
        counts = {"pages": self.pages, "tables": self.tables}
        return counts | {"changed": len(self.changed), "lost": lost}


def find_changes(
    candidate: Detector, other: Detector, pages: Iterable[Page], ocr: Ocr | None = None
) -> Changes:
    """Extract each page with both models, and list the tables that differ."""
    changes = Changes()
    for page in pages:
        ours, theirs = (extracted_tables(model, page, ocr) for model in (candidate, other))
        own = [TableChange(page.source, page.number, *pair) for pair in differing(ours, theirs)]
        changes.pages += 1
        changes.tables += len(correct_tables(ours, theirs)) + len(own)
        changes.changed += own
    return changes


def differing(first: Tables, second: Tables) -> Iterator[tuple[Tables, Tables]]:
    """Yield the tables of one page that have no equal in the other list, grouped by their place."""
    equal = correct_tables(first, second)
    rest = [(0, cells) for n, cells in enumerate(first) if n not in equal]
    rest += [(1, cells) for n, cells in enumerate(second) if n not in equal.values()]
    groups: list[list[tuple[int, list[Cell]]]] = []
    for side, cells in sorted(rest, key=lambda each: _extent(each[1])[1::-1]):
        if not has_text(cells):
            continue
        group = next((g for g in groups if any(_share_a_place(cells, c) for _, c in g)), None)
        if group is None:
            groups.append(group := [])
        group.append((side, cells))
    for group in groups:
        yield [c for side, c in group if side == 0], [c for side, c in group if side == 1]


def _extent(cells: Sequence[Cell]) -> Box:
    return as_box(enclosing(as_boxes(cell.box for cell in cells)))


def _share_a_place(first: Sequence[Cell], second: Sequence[Cell]) -> bool:
    boxes = as_boxes([_extent(first), _extent(second)])
    return bool(intersections(boxes[:1], boxes[1:])[0, 0] > SAME_PLACE * areas(boxes).min())
