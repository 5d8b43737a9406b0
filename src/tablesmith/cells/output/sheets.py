"""A table as it is written to a file: alone, or joined with those that continue it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from tablesmith.boxes import PageTables
from tablesmith.cells.output.continuing import (
    append_rows,
    following,
    matching_columns,
    repeated_rows,
)
from tablesmith.cells.values.numbers import Values, read_values
from tablesmith.notation import Notation
from tablesmith.tables import Cell, ExtractedTable, TableWarning

JOINED_ROW = "The first line of the next page was taken for the rest of this row."


class Sheet(NamedTuple):
    """One table to write, with the page that it starts on."""

    page: int
    number: int  # on its page
    cells: Sequence[Cell]
    header_rows: int = 0
    caption: str | None = None
    warnings: Sequence[TableWarning] = ()
    source: str = ""
    is_english: bool = False
    notation: Notation | None = None
    row_levels: Sequence[int] = ()

    @property
    def title(self) -> str:
        return f"Page {self.page}, table {self.number}"

    def values(self) -> Values:
        """Read the numbers, from the evidence of all its pages."""
        grouping = "," if self.is_english else ""
        notation = self.notation or Notation(grouping_of_language=grouping, is_accounts=True)
        return read_values(self.cells, self.header_rows, notation)


def sheets_of(pages: Iterable[PageTables], join: bool) -> Iterator[Sheet]:
    """Yield the tables to write, without running headers.

    With `join`, continued tables are joined.
    """
    sheet, rows = None, 0
    first: ExtractedTable | None = None
    cells: list[Cell] = []
    warnings: list[TableWarning] = []
    levels: list[int] = []
    for page in pages:
        for number, table in enumerate(page.tables, 1):
            if not isinstance(table, ExtractedTable) or not table.grid or table.running_header:
                continue
            columns = matching_columns(first, table) if first and join and table.continues else None
            if first and columns:
                skipped = repeated_rows(first, table)
                joined = append_rows(cells, following(first, table, rows))
                if joined:
                    warnings.append(TableWarning("uncertain_row", JOINED_ROW, rows - 1))
                shift = rows - skipped - joined
                rows = table.shape[0] + shift
                levels += table.row_levels[skipped + joined :]
                warnings += [
                    w._replace(
                        row=None if w.row is None else w.row + shift,
                        column=None if w.column is None else columns[w.column],
                    )
                    for w in table.warnings
                    if w.row is None or w.row >= skipped
                ]
                continue
            if sheet:
                yield sheet
            first, rows, cells, warnings = table, table.shape[0], [*table.grid], [*table.warnings]
            details = (table.header_rows, table.caption, warnings, page.source, table.is_english)
            levels = [*table.row_levels]
            sheet = Sheet(page.page, number, cells, *details, table.notation, levels)
    if sheet:
        yield sheet
