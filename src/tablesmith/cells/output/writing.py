"""Tables as files. A cell's text stays text in each format."""

import csv
import html
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, groupby, islice
from pathlib import Path
from typing import NamedTuple

from tablesmith.boxes import PageTables
from tablesmith.cells.output.sheets import Sheet, sheets_of
from tablesmith.files import replacing
from tablesmith.tables import html_table, rows_of

FORMULA = re.compile(r"\s*[=+\-@]")
PLAIN_NUMBER = re.compile(r"[+-]([\d.,]+ ?%?)?")  # harmless, and a mark would spoil it


class WriteOptions(NamedTuple):
    """How tables are written to files."""

    typed: bool = False
    names_sources: bool = False  # the file holds the tables of several documents
    on_write: Callable[[Path, bool], None] = lambda *_: None  # with whether it replaced a file
    repeats_spans: bool = False  # in Markdown, a cell shows in every place that it covers


PLAIN = WriteOptions()


def csv_text(sheet: Sheet) -> str:
    """Format a table as CSV.

    It starts with a byte-order mark, by which Excel recognises UTF-8. Text that looks like a
    formula, and is not a number, gets an apostrophe.
    """
    text, rows, numbers = io.StringIO(), rows_of(sheet.cells), sheet.values().numbers
    for cell in sheet.cells:
        is_number = (cell.row, cell.column) in numbers or PLAIN_NUMBER.fullmatch(cell.text)
        if FORMULA.match(cell.text) and not is_number:
            rows[cell.row][cell.column] = f"'{cell.text}"
    csv.writer(text).writerows(rows)
    return "\ufeff" + text.getvalue()


def html_text(sheet: Sheet, options: WriteOptions = PLAIN) -> str:
    """Format a table as an HTML `<table>`."""
    return html_table(
        sheet.cells, _title(sheet, options), sheet.header_rows if options.typed else 0
    )


def markdown_text(sheet: Sheet, options: WriteOptions = PLAIN) -> str:
    """Format a table as Markdown, under a heading."""

    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", html.escape(text, quote=False)).replace(
            "\n", "<br>"
        )

    rows = rows_of(sheet.cells)
    for cell in sheet.cells if options.repeats_spans else ():
        for row in rows[cell.row : cell.row + cell.row_span]:
            row[cell.column : cell.column + cell.column_span] = [cell.text] * cell.column_span
    head, *body = ([*map(escaped, row)] for row in rows)
    lines = (f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))
    return f"## {escaped(_title(sheet, options))}\n\n{''.join(lines)}\n"


def write_csv(sheets: Iterable[Sheet], stem: Path, options: WriteOptions = PLAIN) -> None:
    """Write each table to `STEM-page-N-table-M.csv`."""
    for sheet in sheets:
        _write_csv([sheet], Path(f"{stem}-page-{sheet.page}-table-{sheet.number}.csv"), options)


def write_html(sheets: Iterable[Sheet], stem: Path, options: WriteOptions = PLAIN) -> None:
    """Write all the tables to `STEM.html`."""
    _write_html(sheets, Path(f"{stem}.html"), options)


def write_markdown(sheets: Iterable[Sheet], stem: Path, options: WriteOptions = PLAIN) -> None:
    """Write all the tables to `STEM.md`."""
    _write_markdown(sheets, Path(f"{stem}.md"), options)


def write_xlsx(sheets: Iterable[Sheet], stem: Path, options: WriteOptions = PLAIN) -> None:
    """Write all the tables to `STEM.xlsx`."""
    _write_xlsx(sheets, Path(f"{stem}.xlsx"), options)


WRITERS: dict[str, Callable[[Iterable[Sheet], Path, WriteOptions], None]] = {
    "csv": write_csv,
    "xlsx": write_xlsx,
    "html": write_html,
    "markdown": write_markdown,
}


def write_tables(
    pages: Iterable[PageTables],
    to: str,
    stem: Path,
    join: bool = False,
    options: WriteOptions = PLAIN,
) -> None:
    """Write one document's tables to files. A document without a table gets no file.

    Args:
        pages: The document's extracted pages.
        to: The format: csv, xlsx, html or markdown.
        stem: The files' path without its suffix.
        join: Whether a table that continues over pages is written as one.
        options: Whether numbers are typed, and the function to call after writing a file.
    """
    sheets = sheets_of(pages, join)
    if first := next(sheets, None):
        WRITERS[to](chain([first], sheets), stem, options)


def write_one_file(
    pages: Iterable[PageTables], to: str, path: Path, join: bool, options: WriteOptions
) -> None:
    """Write the tables of any number of documents to one file.

    A CSV file holds one table, so several get numbered files beside it.

    Args:
        pages: The extracted pages.
        to: The format: csv, xlsx, html or markdown.
        path: The file to write.
        join: Whether a table that continues over pages is written as one.
        options: Whether numbers are typed, and the function to call after writing a file.
    """
    sheets = sheets_of(pages, join)
    first = list(islice(sheets, 2))
    if to == "csv" and len(first) > 1:
        documents = groupby(chain(first, sheets), lambda sheet: sheet.source)
        for number, (source, own) in enumerate(documents, 1):
            name = f"-{number}-{Path(source).stem}" if options.names_sources else ""
            write_csv(own, path.with_name(path.stem + name), options)
    elif first:
        writers = {"csv": _write_csv, "xlsx": _write_xlsx, "html": _write_html}
        writers.get(to, _write_markdown)(chain(first, sheets), path, options)


def _write_csv(sheets: Iterable[Sheet], path: Path, options: WriteOptions) -> None:
    _write_text(map(csv_text, sheets), path, options)


def _write_html(sheets: Iterable[Sheet], path: Path, options: WriteOptions) -> None:
    head = f'<!doctype html>\n<meta charset="utf-8">\n<title>{html.escape(path.stem)}</title>\n'
    _write_text(chain([head], (html_text(sheet, options) for sheet in sheets)), path, options)


def _write_markdown(sheets: Iterable[Sheet], path: Path, options: WriteOptions) -> None:
    _write_text((markdown_text(sheet, options) for sheet in sheets), path, options)


def _write_xlsx(sheets: Iterable[Sheet], path: Path, options: WriteOptions) -> None:
    from tablesmith.cells.output.workbooks import write_workbook  # openpyxl is slow to load

    with _announced(path, options):
        write_workbook(sheets, path, options.typed, options.names_sources)


def _write_text(parts: Iterable[str], path: Path, options: WriteOptions) -> None:
    with _announced(path, options), replacing(path) as draft, draft.open("wb") as file:
        file.writelines(part.encode(errors="replace") for part in parts)


@contextmanager
def _announced(path: Path, options: WriteOptions) -> Iterator[None]:
    existed = path.exists()
    yield
    options.on_write(path, existed)


def _title(sheet: Sheet, options: WriteOptions) -> str:
    title = (options.typed and sheet.caption) or sheet.title
    return " ".join(f"{sheet.source}: {title}".split()) if options.names_sources else title
