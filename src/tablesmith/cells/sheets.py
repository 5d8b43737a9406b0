"""A table as it is written to a file: alone, or joined with those that continue it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from tablesmith.boxes import PageTables
from tablesmith.cells.continuing import append_rows, following, matching_columns, repeated_rows
from tablesmith.tables import Cell, ExtractedTable, TableWarning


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

    @property
    def title(self) -> str:
        return f"Page {self.page}, table {self.number}"


def sheets_of(pages: Iterable[PageTables], join: bool) -> Iterator[Sheet]:
    """Yield the tables to write, without running headers.

    With `join`, continued tables are joined.
    """
    sheet, rows = None, 0
    first: ExtractedTable | None = None
    cells: list[Cell] = []
    warnings: list[TableWarning] = []
    for page in pages:
        for number, table in enumerate(page.tables, 1):
            if not isinstance(table, ExtractedTable) or not table.grid or table.running_header:
                continue
            columns = matching_columns(first, table) if first and join and table.continues else None
            if first and columns:
                skipped = repeated_rows(first, table)
                shift = rows - skipped - append_rows(cells, following(first, table, rows))
                rows = table.shape[0] + shift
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
            sheet = Sheet(page.page, number, cells, *details)
    if sheet:
        yield sheet
