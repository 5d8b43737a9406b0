"""What `extract` gives: tables with their cells, numbers, headings and warnings."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from tablesmith.boxes import Box, PageTables, Table, rounded
from tablesmith.data_frames import data_frame
from tablesmith.notation import Notation

if TYPE_CHECKING:
    import pandas

Place = tuple[int, int]  # a row and a column, counted from 0


class Cell(NamedTuple):
    """One cell of a table. Rows and columns count from 0, and the box is in the page's unit."""

    row: int
    column: int
    row_span: int
    column_span: int
    box: Box
    text: str


class Number(NamedTuple):
    """The numeric value of a cell's text."""

    value: int | float
    format: str  # a spreadsheet's number format, which makes it look as it was printed


class TableWarning(NamedTuple):
    """A reason to check a table, or one of its cells. docs/extract.md lists the kinds."""

    kind: str
    message: str
    row: int | None = None
    column: int | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the warning as `extract` prints it."""
        return {key: value for key, value in self._asdict().items() if value is not None}


@dataclass(frozen=True)
class ExtractedTable(Table):
    """A table with its cells. docs/extract.md describes each field."""

    grid: tuple[Cell, ...] = ()
    text_from: str = "pdf"  # or "ocr"
    continues: bool = False  # from the page before
    opens_page: bool = field(default=False, repr=False)  # nothing of the page's text stands above
    closes_page: bool = field(default=False, repr=False)
    header_rows: int = 0
    caption: str | None = None
    warnings: tuple[TableWarning, ...] = ()
    running_header: bool = False
    numbers: Mapping[Place, Number] = field(default_factory=dict, repr=False, compare=False)
    is_english: bool = field(default=False, repr=False)  # the page's text, so `1,234` is an integer
    column_texts: Mapping[int, Box] = field(default_factory=dict, repr=False, compare=False)
    row_levels: tuple[int, ...] = ()  # how far each row's label is indented
    notation: Notation = field(default_factory=Notation, repr=False, compare=False)
    doubt: float = field(default=0, repr=False, compare=False)  # of its least certain decision
    layout: Mapping[str, Any] | None = field(default=None, repr=False, compare=False)  # to edit it

    @property
    def shape(self) -> tuple[int, int]:
        return shape_of(self.grid)

    def rows(self) -> list[list[str]]:
        """Return the texts, row by row. A spanning cell's text is in its first position only."""
        return rows_of(self.grid)

    def values(self) -> list[list[str | int | float]]:
        """Return the same rows as `rows`, with each unambiguous number converted."""
        return [
            [self.numbers[r, c].value if (r, c) in self.numbers else t for c, t in enumerate(row)]
            for r, row in enumerate(self.rows())
        ]

    def to_pandas(self, levels: bool = False) -> "pandas.DataFrame":
        """Return the table's body as a DataFrame, with its headings as the columns.

        Headings on several rows give a MultiIndex. In a column of numbers, an empty cell or a
        dash becomes NaN.

        Args:
            levels: Whether the index shows what each row stands under. It then has one level for
                each indentation, as in ("Earnings per share", "Basic").

        Raises:
            TablesmithError: If pandas is not installed.
        """
        headings = [[""] * self.shape[1] for _ in range(self.header_rows)]
        for cell in self.grid:
            if cell.row < self.header_rows:
                columns = slice(cell.column, cell.column + cell.column_span)
                headings[cell.row][columns] = [cell.text] * cell.column_span
        paths = self.row_paths()[self.header_rows :] if levels else None
        return data_frame(headings, self.values()[self.header_rows :], self.shape[1], paths)

    def row_paths(self) -> list[tuple[str, ...]]:
        """Return each row's label, after the labels of the rows that it is indented under."""
        paths, path = [], list[str]()
        for row, level in zip(self.rows(), self.row_levels or [0] * self.shape[0], strict=True):
            path = [*path[:level], row[0]]
            paths.append(tuple(path))
        return paths

    def to_json(self) -> dict[str, Any]:
        """Return the table as `extract` prints it."""
        grid = [cell._asdict() | {"box": rounded(cell.box)} for cell in self.grid]
        for cell in grid:
            if number := self.numbers.get((cell["row"], cell["column"])):
                cell["value"] = number.value
        return super().to_json() | {
            "grid": grid,
            "text_from": self.text_from,
            "continues": self.continues,
            "header_rows": self.header_rows,
            "row_levels": list(self.row_levels),
            "caption": self.caption,
            "running_header": self.running_header,
            "warnings": [warning.to_json() for warning in self.warnings],
        }

    def _repr_html_(self) -> str:
        """Show the table in a notebook."""
        return html_table(self.grid, self.caption, self.header_rows)


@dataclass(frozen=True)
class ExtractedPage(PageTables):
    """One page's tables with their cells."""

    tables: list[ExtractedTable]  # type: ignore[assignment]


def rows_of(cells: Sequence[Cell]) -> list[list[str]]:
    """Arrange the cells' texts in rows. The other positions of a spanning cell are empty."""
    count, width = shape_of(cells)
    rows = [[""] * width for _ in range(count)]
    for cell in cells:
        rows[cell.row][cell.column] = cell.text
    return rows


def shape_of(cells: Sequence[Cell]) -> tuple[int, int]:
    """Return the numbers of rows and columns that the cells cover."""
    ends = [(cell.row + cell.row_span, cell.column + cell.column_span) for cell in cells]
    return max((end[0] for end in ends), default=0), max((end[1] for end in ends), default=0)


def html_table(cells: Sequence[Cell], caption: str | None, header_rows: int = 0) -> str:
    """Format a table as HTML, with its text escaped.

    Args:
        cells: The table's cells, row by row.
        caption: The text of the `<caption>`, if there is one.
        header_rows: How many rows at the top use `<th>`.
    """
    rows = [""] * shape_of(cells)[0]
    for cell in cells:
        spans = {"rowspan": cell.row_span, "colspan": cell.column_span}
        attributes = "".join(f' {name}="{count}"' for name, count in spans.items() if count > 1)
        tag = "th" if cell.row < header_rows else "td"
        text = html.escape(cell.text).replace("\n", "<br>")
        rows[cell.row] += f"<{tag}{attributes}>{text}</{tag}>"
    title = f"<caption>{html.escape(caption)}</caption>\n" if caption else ""
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f'<table border="1">\n{title}{body}</table>\n'
