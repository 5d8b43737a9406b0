"""A join drops nothing but headings."""

from random import Random

import pytest

from tablesmith.boxes import Table, in_reading_order
from tablesmith.cells.output.sheets import sheets_of
from tablesmith.tables import rows_of
from tests.cells.drawing import Given
from tests.tagging import TaggedPdf

HEADING = ["Payee", "Day", "Amount"]
PAYEES = ["Harbour Gas", "Mill Lane", "city rates", "Orchard Ltd", "Rent"]


class GivenOnEachPage(Given):
    def find_tables(self, page):
        return [Table(self.boxes[page.number - 1])]


def joined(first, second, look="grid"):
    document = TaggedPdf(pages=2)
    tops = (760 - 20 * len(first), 40)
    boxes = []
    for page, (rows, top) in enumerate(zip((first, second), tops, strict=True), 1):
        document.table(rows, y=top, page=page, look=look)
        boxes.append((100, top, 400, top + 20 * len(rows)))
    pages = GivenOnEachPage(*boxes).extract(document.bytes())
    return [rows_of(sheet.cells) for sheet in sheets_of(pages, join=True)]


def payments(random, count):
    """With repeated rows, and rows that have only a name."""
    rows = []
    while len(rows) < count:
        row = [random.choice(PAYEES), str(random.randint(1, 3)), random.choice(["12.50", "900.00"])]
        rows += random.choice([[row], [row], [row, row], [[row[0], "", ""]], rows[:2]])
    return rows[:count]


@pytest.mark.parametrize("seed", range(4))
def test_a_table_that_is_cut_at_any_row_is_joined_again(seed):
    body = payments(Random(seed), 9)
    for cut in range(1, len(body)):
        repeated = [HEADING] if (seed + cut) % 2 else []
        assert joined([HEADING, *body[:cut]], [*repeated, *body[cut:]]) == [[HEADING, *body]], cut


def test_the_same_payments_at_the_top_of_both_pages_are_no_heading():
    same = [["Rent", "1", "900.00"], ["Harbour Gas", "1", "12.50"]]
    first, second = [*same, ["Mill Lane", "2", "3.00"]], [*same, ["Orchard Ltd", "9", "7.25"]]
    assert joined(first, second) == [first + second]


def test_of_two_tables_side_by_side_the_left_one_comes_first():
    left, right, below = (40, 102, 280, 300), (300, 100, 560, 200), (40, 320, 560, 400)
    ordered = in_reading_order([Table(box) for box in (below, right, left)])
    assert [table.box for table in ordered] == [left, right, below]
