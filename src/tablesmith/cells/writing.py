"""Tables as files. A cell's text stays text in each format."""

import csv
import html
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from tablesmith.boxes import Cell, ExtractedTable, PageTables, rows_of
from tablesmith.cells.continuing import following
from tablesmith.files import replacing, write_file

FORMULA = re.compile(r"\s*[=+\-@]")
PLAIN_NUMBER = re.compile(r"[+-]([\d.,]+ ?%?)?")  # harmless, and a mark would spoil it
CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # XML has no way to hold them


class Sheet(NamedTuple):
    page: int
    number: int  # on its page
    cells: Sequence[Cell]

    @property
    def title(self) -> str:
        return f"Page {self.page}, table {self.number}"


def sheets_of(pages: Iterable[PageTables], join: bool) -> Iterator[Sheet]:
    """Of one document. With `join`, a table waits until it is known not to run on."""
    waiting: tuple[Sheet, ExtractedTable] | None = None
    for page in pages:
        for number, table in enumerate(page.tables, 1):
            if not isinstance(table, ExtractedTable) or not table.grid:
                continue
            if waiting and join and table.continues:
                sheet, first = waiting
                rows = max(cell.row + cell.row_span for cell in sheet.cells)
                waiting = (
                    sheet._replace(cells=[*sheet.cells, *following(first, table, rows)]),
                    first,
                )
                continue
            if waiting:
                yield waiting[0]
            waiting = Sheet(page.page, number, table.grid), table
    if waiting:
        yield waiting[0]


def csv_text(sheet: Sheet) -> str:
    """With a byte-order mark, by which Excel knows UTF-8, and an apostrophe before a formula."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{t}" if FORMULA.match(t) and not PLAIN_NUMBER.fullmatch(t) else t for t in row]
        for row in rows_of(sheet.cells)
    )
    return "\ufeff" + text.getvalue()


def html_text(sheet: Sheet) -> str:
    rows = [""] * max(cell.row + cell.row_span for cell in sheet.cells)
    for cell in sheet.cells:
        spans = {"rowspan": cell.row_span, "colspan": cell.column_span}
        attributes = "".join(f' {name}="{count}"' for name, count in spans.items() if count > 1)
        rows[cell.row] += f"<td{attributes}>{html.escape(cell.text)}</td>"
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f'<table border="1">\n<caption>{sheet.title}</caption>\n{body}</table>\n'


def markdown_text(sheet: Sheet) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", html.escape(text, quote=False))

    head, *body = ([*map(escaped, row)] for row in rows_of(sheet.cells))
    lines = (f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))
    return f"## {sheet.title}\n\n{''.join(lines)}\n"


def write_csv(sheets: Iterable[Sheet], stem: Path) -> None:
    for sheet in sheets:
        write_file(Path(f"{stem}-page-{sheet.page}-table-{sheet.number}.csv"), csv_text(sheet))


def write_html(sheets: Iterable[Sheet], stem: Path) -> None:
    with replacing(Path(f"{stem}.html")) as draft, draft.open("w", encoding="utf-8") as file:
        title = html.escape(stem.name.encode(errors="replace").decode())
        file.write(f'<!doctype html>\n<meta charset="utf-8">\n<title>{title}</title>\n')
        file.writelines(map(html_text, sheets))


def write_markdown(sheets: Iterable[Sheet], stem: Path) -> None:
    with replacing(Path(f"{stem}.md")) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(map(markdown_text, sheets))


def write_xlsx(sheets: Iterable[Sheet], stem: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.cell_range import CellRange

    book, wrapped = Workbook(write_only=True), Alignment(wrap_text=True, vertical="top")
    for sheet in sheets:
        rows, page = rows_of(sheet.cells), book.create_sheet(sheet.title)
        for column in range(len(rows[0])):
            lengths = (len(c.text) for c in sheet.cells if (c.column, c.column_span) == (column, 1))
            page.column_dimensions[get_column_letter(column + 1)].width = min(
                60, 3 + max(lengths, default=5)
            )
        for row in rows:
            cells = [WriteOnlyCell(page, CONTROLS.sub("\ufffd", text) or None) for text in row]
            for cell in cells:
                cell.data_type, cell.number_format, cell.alignment = "s", "@", wrapped
            page.append(cells)
        for c in sheet.cells:
            if c.row_span * c.column_span > 1:
                corners = (c.column + 1, c.row + 1, c.column + c.column_span, c.row + c.row_span)
                page.merged_cells.ranges.add(CellRange(None, *corners))
        page.close()  # its rows go to disk
    with replacing(Path(f"{stem}.xlsx")) as draft:
        book.save(draft)


WRITERS: dict[str, Callable[[Iterable[Sheet], Path], None]] = {
    "csv": write_csv,
    "xlsx": write_xlsx,
    "html": write_html,
    "markdown": write_markdown,
}


def write_tables(pages: Iterable[PageTables], to: str, stem: Path, join: bool = False) -> None:
    """One document's. One without a table gets no file."""
    sheets = sheets_of(pages, join)
    if first := next(sheets, None):
        WRITERS[to](chain([first], sheets), stem)
