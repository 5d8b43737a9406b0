"""Tables that run on from one page to the next."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from tablesmith.boxes import PageTables
from tablesmith.cells.text.patterns import kind_of
from tablesmith.cells.text.phrases import ends_in_broken_word
from tablesmith.cells.values.numbers import AMBIGUOUS, read_values
from tablesmith.tables import Cell, ExtractedTable

SAME_WIDTH, SAME_COLUMNS = 0.08, 0.06  # of the table's width
MAX_HEADING_ROWS = 5
FULL_LINE = 30  # letters; a shorter text would have had room for more on its line
BREAKS_OFF = re.compile(r"([-,/&(]|\b(of|and|the|to|in|for|or|by|with|on|from|per|at|a))$")

AnyPage = TypeVar("AnyPage", bound=PageTables)


def marked(pages: Iterable[AnyPage]) -> Iterator[AnyPage]:
    """Yield the pages, with `continues` set on tables that continue from the previous page."""
    before = None
    for page in pages:
        yield (before := mark(page, before))


def mark(page: AnyPage, before: PageTables | None) -> AnyPage:
    """Return `page` with `continues` set on a table that continues one on the page `before`."""
    if before is None or (before.source, before.page + 1) != (page.source, page.page):
        return page
    tables = list(page.tables)
    for first in (t for t in before.tables if isinstance(t, ExtractedTable) and t.closes_page):
        tables = [
            _continuing(first, t) if isinstance(t, ExtractedTable) and _runs_on(first, t) else t
            for t in tables
        ]
    return replace(page, tables=tables)


def repeated_rows(first: ExtractedTable, second: ExtractedTable) -> int:
    """Count the rows at the top of `second` that repeat the headings of `first`."""
    count, rows = 0, first.rows()
    for ours, theirs in zip(rows[: _heading_rows(first, rows)], second.rows(), strict=False):
        if "".join("".join(ours).split()) != "".join("".join(theirs).split()) or not any(ours):
            break
        count += 1
    while any(cell.row < count < cell.row + cell.row_span for cell in second.grid):
        count -= 1
    return count


def matching_columns(first: ExtractedTable, second: ExtractedTable) -> list[int] | None:
    """Return the column of `first` that each column of `second` continues, or None.

    `second` may lack columns that would be empty.
    """
    count = second.shape[1]
    if count == first.shape[1]:
        return list(range(count))
    for shift in (0, first.box[0] - second.box[0]):  # facing pages have other margins
        found = [
            column
            for _, own in sorted(second.column_texts.items())
            for column, box in sorted(first.column_texts.items())
            if box[0] < own[2] + shift and own[0] + shift < box[2]
        ]
        if len(found) == len(set(found)) == count == len(second.column_texts) > 1:
            return found
    return None


def following(first: ExtractedTable, second: ExtractedTable, rows: int) -> list[Cell]:
    """Return the cells of `second` without its repeated heading, numbered from row `rows`."""
    skipped = repeated_rows(first, second)
    columns = matching_columns(first, second) or range(second.shape[1])
    cells, taken = [], set()
    for cell in (cell for cell in second.grid if cell.row >= skipped):
        row, start = cell.row - skipped + rows, columns[cell.column]
        end = columns[cell.column + cell.column_span - 1] + 1
        cells.append(cell._replace(row=row, column=start, column_span=end - start))
        taken |= {(row + r, c) for r in range(cell.row_span) for c in range(start, end)}
    lacking = {(row, c) for row, _ in taken for c in range(first.shape[1])} - taken
    return sorted([*cells, *(Cell(*place, 1, 1, second.box, "") for place in lacking)])


def append_rows(cells: list[Cell], more: list[Cell]) -> int:
    """Append the cells `more`, which `following` returned, to `cells`.

    Returns:
        1 if their first row was joined to the last row of `cells`, and otherwise 0.
    """
    if not more:
        return 0
    row = more[0].row
    ends = {c.column: n for n, c in enumerate(cells) if c.row + c.row_span == row and c.text}
    rest = [cell for cell in more if cell.row == row]
    if not _is_cut_row(
        {column: cells[index] for column, index in ends.items()}, rest, cells + more[len(rest) :]
    ):
        cells += more
        return 0
    for cell in (cell for cell in rest if cell.text):
        start = cells[ends[cell.column]]
        space = "" if ends_in_broken_word(start.text) else " "
        cells[ends[cell.column]] = start._replace(text=start.text + space + cell.text)
    cells += [cell._replace(row=cell.row - 1) for cell in more[len(rest) :]]
    return 1


def _heading_rows(table: ExtractedTable, rows: list[list[str]]) -> int:
    """A row with an amount is no heading, and words above a column of numbers are one."""
    later = rows[len(rows) // 2 :]
    numeric = [
        index
        for index, column in enumerate(zip(*later, strict=True))
        if 2 * sum(kind_of(text).is_number for text in column) > len(later)
    ]
    for count, row in enumerate(rows[:MAX_HEADING_ROWS]):
        kinds = [kind_of(row[index]) for index in numeric if row[index]]
        has_amount = any(kind_of(t).is_amount and not t.rstrip("% ").isdigit() for t in row)
        is_wordy = bool(kinds) and not any(kind.is_number and not kind.is_year for kind in kinds)
        if has_amount or not (count < table.header_rows or is_wordy):
            return count
    return min(len(rows), MAX_HEADING_ROWS)


def _is_cut_row(above: dict[int, Cell], rest: Sequence[Cell], others: Sequence[Cell]) -> bool:
    """Joining two real rows loses one, so the text above must show that it goes on."""
    texts = {cell.column: kind_of(cell.text) for cell in rest if cell.text}
    if not texts or not texts.keys() < above.keys() or any(cell.row_span > 1 for cell in rest):
        return False
    if any(kind.is_number for kind in texts.values()):
        return False
    if any(BREAKS_OFF.search(above[column].text) for column in texts):
        return True
    filled = defaultdict(set)
    for cell in (cell for cell in others if cell.text):
        filled[cell.row].add(cell.column)
    if set(texts) in filled.values():  # other rows are as sparse
        return False
    is_full = {column: len(above[column].text) >= FULL_LINE for column in texts}
    goes_on = any(is_full[column] and kind.starts_lower for column, kind in texts.items())
    has_numbers_above = any(kind_of(cell.text).is_number for cell in above.values())
    lacks_label = 0 in above and 0 not in texts and has_numbers_above
    is_lower = any(kind.starts_lower for kind in texts.values())
    return goes_on or (lacks_label and (is_lower or any(is_full.values())))


def _continuing(first: ExtractedTable, second: ExtractedTable) -> ExtractedTable:
    """Only repeated rows count as headings. Totals cover earlier pages, so none is checked."""
    header_rows = repeated_rows(first, second)
    values = read_values(second.grid, header_rows, second.notation)
    warnings = [w for w in second.warnings if w.kind not in ("wrong_total", AMBIGUOUS)]
    return replace(
        second,
        continues=True,
        header_rows=header_rows,
        numbers=values.numbers,
        warnings=(*warnings, *values.warnings),
    )


def _runs_on(first: ExtractedTable, second: ExtractedTable) -> bool:
    if not first.grid or not second.opens_page:
        return False
    if first.shape[1] != second.shape[1]:
        narrow, wide = sorted((first, second), key=lambda table: table.shape[1])
        is_headed = second.header_rows and not repeated_rows(first, second) and not second.numbers
        is_possible = not is_headed and (wide is first or first.continues)
        return is_possible and matching_columns(wide, narrow) is not None
    widths = [table.box[2] - table.box[0] for table in (first, second)]
    if abs(widths[0] - widths[1]) > SAME_WIDTH * widths[0] * 2:
        return False
    edges = [{c.column: c.box[0] - table.box[0] for c in table.grid} for table in (first, second)]
    shifts = [abs(edges[0][column] - edges[1][column]) for column in edges[0].keys() & edges[1]]
    return bool(repeated_rows(first, second)) or max(shifts, default=0) < SAME_COLUMNS * widths[0]
