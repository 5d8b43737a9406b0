"""Tables as an Excel workbook. A text is always stored as a string, and never as a formula."""

import errno
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from tempfile import gettempdir
from typing import Any

from lxml.etree import SerialisationError
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.worksheet.hyperlink import Hyperlink

from tablesmith.cells.output.sheets import Sheet
from tablesmith.cells.values.numbers import AMBIGUOUS
from tablesmith.files import replacing
from tablesmith.tables import Place, TableWarning, rows_of
from tablesmith.terminal import say

CONTROLS = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
)  # not allowed in XML
NOT_IN_NAMES, MAX_NAME = re.compile(r"[\\/?*\[\]:'\s]+"), 31
INDEX = {"Sheet": 32, "Source": 40, "Page": 7, "Caption": 60, "Warnings": 40}  # with their widths
WRAPPED, BOLD = Alignment(wrap_text=True, vertical="top"), Font(bold=True)
HIGHLIGHT = "FFE699"
MAX_TEXT = 32_767
CUT_TEXT = (
    f"This text is cut at {MAX_TEXT:,} characters, Excel's limit. CSV and HTML keep all of it."
)


def write_workbook(
    sheets: Iterable[Sheet], path: Path, typed: bool, has_index: bool = False
) -> None:
    """Write an Excel workbook with one worksheet for each table.

    Args:
        sheets: The tables.
        path: The file to write.
        typed: Store numbers as numbers, freeze bold headings, and name worksheets by caption.
        has_index: Start with a worksheet that lists the tables.
    """
    try:
        _write_workbook(sheets, path, typed, has_index)
    except SerialisationError as error:  # lxml's name for the system's error, such as IO_ENOSPC
        code = getattr(errno, str(error).removeprefix("IO_"), errno.EIO)
        cause = f"{os.strerror(code)}, here or in {gettempdir()}"
        raise OSError(code, cause, str(path)) from error


def _write_workbook(sheets: Iterable[Sheet], path: Path, typed: bool, has_index: bool) -> None:
    book, names = Workbook(write_only=True), {"history"}  # a name that Excel keeps for itself
    index = _start_index(book, names) if has_index else None
    for sheet in sheets:
        sheet = sheet._replace(warnings=_warnings(sheet, typed, path))
        title = f"{Path(sheet.source).stem[:18]} p{sheet.page} t{sheet.number}" if index else ""
        name = _free_name((typed and sheet.caption) or title or sheet.title, names)
        _write_sheet(book.create_sheet(name), sheet, typed)
        if index:
            kinds = Counter(warning.kind.replace("_", " ") for warning in sheet.warnings)
            summary = ", ".join(f"{kind} ({count})" for kind, count in kinds.items())
            link, source, caption, warnings = (
                _text_cell(index, text)
                for text in (name, sheet.source, sheet.caption or "", summary)
            )
            link.hyperlink = Hyperlink("", location=f"'{name}'!A1")
            link.font = Font(color="1F5FD0", underline="single")
            index.append([link, source, sheet.page, caption, warnings])
    with replacing(path) as draft:
        book.save(draft)


def _warnings(sheet: Sheet, typed: bool, path: Path) -> list[TableWarning]:
    """A joined table has more evidence about its numbers than each of its pages had."""
    warnings = [warning for warning in sheet.warnings if warning.kind != AMBIGUOUS]
    warnings += sheet.values().warnings if typed else []
    for cell in (cell for cell in sheet.cells if len(cell.text) > MAX_TEXT):
        warnings.append(TableWarning("cut_text", CUT_TEXT, cell.row, cell.column))
        say(f"{path}: {sheet.title}, row {cell.row + 1}, column {cell.column + 1}: {CUT_TEXT}")
    return warnings


def _start_index(book: Any, names: set[str]) -> Any:
    index = book.create_sheet(_free_name("Index", names))
    index.freeze_panes = "A2"
    for column, width in enumerate(INDEX.values(), 1):
        index.column_dimensions[get_column_letter(column)].width = width
    headings = [_text_cell(index, heading) for heading in INDEX]
    for heading in headings:
        heading.font = BOLD
    index.append(headings)
    return index


def _write_sheet(page: Any, sheet: Sheet, typed: bool) -> None:
    rows, headings = rows_of(sheet.cells), sheet.header_rows if typed else 0
    numbers = sheet.values().numbers if typed else {}
    notes: dict[Place, list[str]] = defaultdict(list)
    for warning in sheet.warnings:
        notes[warning.row or 0, warning.column or 0].append(warning.message)
    if headings:
        page.freeze_panes = f"A{headings + 1}"
    if notes:
        page.sheet_properties.tabColor = HIGHLIGHT
    widths = [5] * len(rows[0])
    for c in sheet.cells:
        if c.column_span == 1:
            widths[c.column] = max(widths[c.column], len(c.text))
        if c.row_span * c.column_span > 1:
            corners = (c.column + 1, c.row + 1, c.column + c.column_span, c.row + c.row_span)
            page.merged_cells.ranges.add(CellRange(None, *corners))
    for column, width in enumerate(widths, 1):
        page.column_dimensions[get_column_letter(column)].width = min(60, 3 + width)
    for row, texts in enumerate(rows):
        cells = [_text_cell(page, text) for text in texts]
        for column, cell in enumerate(cells):
            if number := numbers.get((row, column)):
                cell.value, cell.number_format = number
            elif typed and not texts[column]:
                cell.number_format = "General"  # so that a formula can be typed there
            if typed and not column and row < len(sheet.row_levels) and sheet.row_levels[row]:
                cell.alignment = Alignment(
                    "left", "top", wrap_text=True, indent=sheet.row_levels[row]
                )
            if row < headings:
                cell.font = BOLD
            if messages := notes.get((row, column)):
                cell.fill = PatternFill("solid", fgColor=HIGHLIGHT)
                cell.comment = Comment("\n".join(dict.fromkeys(messages)), "tablesmith", 110, 320)
        page.append(cells)
    page.close()  # its rows go to disk


def _text_cell(page: Any, text: str) -> Any:
    cell = WriteOnlyCell(page, CONTROLS.sub("\ufffd", text) or None)
    cell.data_type, cell.number_format, cell.alignment = "s", "@", WRAPPED
    return cell


def _free_name(wanted: str, taken: set[str]) -> str:
    """Excel limits a sheet's name to 31 UTF-16 units, and ignores its case."""
    stem, copy = NOT_IN_NAMES.sub(" ", CONTROLS.sub("", wanted)).strip() or "Table", 1
    while True:
        suffix = f" ({copy})" if copy > 1 else ""
        units = stem.encode("utf-16-le")[: 2 * (MAX_NAME - len(suffix))]
        if (name := units.decode("utf-16-le", "ignore").strip() + suffix).casefold() not in taken:
            taken.add(name.casefold())
            return name
        copy += 1
