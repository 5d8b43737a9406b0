"""Tables that run on from one page to the next."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from tablesmith.boxes import Cell, ExtractedTable, PageTables

SAME_WIDTH, SAME_COLUMNS = 0.08, 0.06  # of the table's width
MAX_HEADING_ROWS = 5


def marked(pages: Iterable[PageTables]) -> Iterator[PageTables]:
    """The same pages, with `continues` set."""
    before = None
    for page in pages:
        yield (before := mark(page, before))


def mark(page: PageTables, before: PageTables | None) -> PageTables:
    if before is None or (before.source, before.page + 1) != (page.source, page.page):
        return page
    earlier = [t for t in before.tables if isinstance(t, ExtractedTable) and t.closes_page]
    tables = [
        replace(table, continues=True)
        if isinstance(table, ExtractedTable) and any(_runs_on(other, table) for other in earlier)
        else table
        for table in page.tables
    ]
    return replace(page, tables=tables)


def repeated_rows(first: ExtractedTable, second: ExtractedTable) -> int:
    """How many rows at the head of `second` repeat those of `first`."""
    count = 0
    for ours, theirs in zip(first.rows()[:MAX_HEADING_ROWS], second.rows(), strict=False):
        if "".join("".join(ours).split()) != "".join("".join(theirs).split()) or not any(ours):
            break
        count += 1
    while any(cell.row < count < cell.row + cell.row_span for cell in second.grid):
        count -= 1
    return count


def following(first: ExtractedTable, second: ExtractedTable, rows: int) -> list[Cell]:
    """The cells of `second` without its repeated heading, numbered to follow so many rows."""
    skipped = repeated_rows(first, second)
    return [c._replace(row=c.row - skipped + rows) for c in second.grid if c.row >= skipped]


def _runs_on(first: ExtractedTable, second: ExtractedTable) -> bool:
    if not first.grid or first.shape[1] != second.shape[1]:
        return False
    widths = [table.box[2] - table.box[0] for table in (first, second)]
    if not second.opens_page or abs(widths[0] - widths[1]) > SAME_WIDTH * widths[0] * 2:
        return False
    edges = [{c.column: c.box[0] - table.box[0] for c in table.grid} for table in (first, second)]
    shifts = [abs(edges[0][column] - edges[1][column]) for column in edges[0].keys() & edges[1]]
    return bool(repeated_rows(first, second)) or max(shifts, default=0) < SAME_COLUMNS * widths[0]
