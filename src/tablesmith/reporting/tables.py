"""Tables side by side in HTML, with the cells marked in which they differ."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tablesmith.evaluation.changes import TableChange
from tablesmith.files import write_file
from tablesmith.metrics.cells import correct_tables, has_text, plain_text
from tablesmith.metrics.counting import ScoredCells
from tablesmith.tables import Cell, shape_of

MAX_ROWS, MAX_TEXT = 60, 300  # that are shown of a table, and of a cell
TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)

Tables = Sequence[Sequence[Cell]]


class Comparison(NamedTuple):
    """What stands at one place on a page, according to the labels or to each model."""

    title: str
    versions: Mapping[str, Tables]  # the first is the one that the others are compared with

    def shown(self) -> dict[str, list[dict[str, Any]]]:
        """Return each version's tables as rows of cells, each with a mark if it differs."""
        first, *others = self.versions.values()
        references = [others[0], *[first] * len(others)]
        pairs = zip(self.versions.items(), references, strict=True)
        return {name: [_shown(cells, other) for cells in own] for (name, own), other in pairs}


def wrong_tables(name: str, cells: ScoredCells) -> Iterator[Comparison]:
    """Yield each labelled table of the page `name` that was not extracted correctly."""
    matches = correct_tables(*cells)
    unused = [own for index, own in enumerate(cells.found) if index not in matches.values()]
    for index, truth in enumerate(cells.truth):
        if index not in matches and has_text(truth):
            words = _words([truth])
            near = [own for own in unused if _shares_words(_words([own]), words)]
            yield Comparison(f"{name}, table {index + 1}", {"Truth": [truth], "Extracted": near})


def changed_tables(changes: Iterable[TableChange], candidate: str, other: str) -> list[Comparison]:
    """Show the `changes` under the two models' names, and lost tables first."""
    ordered = sorted(changes, key=lambda change: change.kind != "lost")
    return [Comparison(c.describe(), {other: c.other, candidate: c.candidate}) for c in ordered]


def write_comparisons(path: Path, title: str, comparisons: Iterable[Comparison]) -> None:
    """Write a page that shows the `comparisons` under a `title`."""
    page = TEMPLATES.get_template("tables.html")
    write_file(path, page.render(title=title, comparisons=list(comparisons)))


def _words(tables: Tables) -> Counter[str]:
    return Counter(word for cells in tables for cell in cells for word in cell.text.split())


def _shares_words(first: Counter[str], second: Counter[str]) -> bool:
    return 2 * (first & second).total() > min(first.total(), second.total())


def _shown(cells: Sequence[Cell], others: Tables) -> dict[str, Any]:
    """Positions that no cell covers are filled, since labels may leave empty cells out."""
    known = {key for own in others for key in _keys(own).values()}
    keys, (count, width) = _keys(cells), shape_of(cells)
    blank = {"text": "", "rows": 1, "columns": 1, "differs": False}
    rows: list[list[Any]] = [[blank] * width for _ in range(min(count, MAX_ROWS))]
    for cell in (cell for cell in cells if cell.row < MAX_ROWS):
        for row in rows[cell.row : cell.row + cell.row_span]:
            row[cell.column : cell.column + cell.column_span] = [None] * cell.column_span
        rows[cell.row][cell.column] = {
            "text": cell.text[:MAX_TEXT],
            "rows": cell.row_span,
            "columns": cell.column_span,
            "differs": cell in keys and keys[cell] not in known,
        }
    return {"rows": [list(filter(None, row)) for row in rows], "hidden": count - len(rows)}


def _keys(cells: Sequence[Cell]) -> dict[Cell, tuple[str, str, str]]:
    """A cell is known by its text and by the texts before it in its row and in its column."""
    keys = {}
    left = dict[int, str]()
    above = dict[int, str]()
    for cell in sorted(cells):
        if text := plain_text(cell.text):
            keys[cell] = (text, left.get(cell.row, ""), above.get(cell.column, ""))
            left[cell.row] = text
            above |= dict.fromkeys(range(cell.column, cell.column + cell.column_span), text)
    return keys
