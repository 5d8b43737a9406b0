"""Rows, columns, spans, the table's extent, and tables that run over pages."""

import json

import pytest

import tablesmith
from tablesmith.boxes import Cell
from tablesmith.cells.output.sheets import sheets_of
from tablesmith.tables import rows_of
from tests.cells.drawing import BOX, ROWS, Given, add_font, drawn, only_table, with_cell
from tests.tagging import TaggedPdf

MORE = [ROWS[0], *ROWS[:0:-1]]


def written(lines, xs=(105, 205, 305, 405), top=214, pitch=14):
    document = TaggedPdf()
    for index, line in enumerate(lines):
        for x, text in zip(xs, line, strict=False):
            document.text(text, x, top + pitch * index)
    return document


def test_rules_beside_a_merged_cell_part_the_rows():
    document = written(
        [["Area", "Town", "Size"], *(["", t, s] for t, s in ("A1", "B2", "C3", "D4"))], pitch=20
    )
    document.text("Upland", 105, 244)
    document.text("Coast", 105, 284)
    for y, left in ((200, 100), (220, 100), (240, 200), (260, 100), (280, 200), (300, 100)):
        document.rule(left, y, 400, y)
    for x in (100, 200, 300, 400):
        document.rule(x, 200, x, 300)
    table = only_table(document, (100, 200, 400, 300))
    assert table.rows()[1:] == [
        ["Upland", "A", "1"],
        ["", "B", "2"],
        ["Coast", "C", "3"],
        ["", "D", "4"],
    ]
    assert [cell.row_span for cell in table.grid if cell.column == 0] == [1, 2, 2]


def test_the_totals_of_an_invoice_are_rows_of_their_own():
    totals = [
        ["", "", "Subtotal", "1,600.00"],
        ["", "", "Discount", "100.00"],
        ["", "", "Total", "1,500.00"],
    ]
    rows = [
        ["Item", "Hours", "Rate", "Amount"],
        ["Design", "10", "100.00", "1,000.00"],
        ["Build", "6", "100.00", "600.00"],
    ]
    document = drawn(rows)
    for index, (*_, label, amount) in enumerate(totals):
        document.text(label, 305, 272 + 12 * index)
        document.text(amount, 405, 272 + 12 * index)
    assert only_table(document).rows() == rows + totals


def test_a_statement_keeps_its_first_label_and_its_section_titles_in_the_body():
    body = [["Cash", "410", "385"], ["Stock", "1,020", "990"], ["Debtors", "77", "104"]]
    document = written([["", "2025", "2024"], *body, [], *body], xs=(100, 400, 460))
    document.text("LIABILITIES", 260, 270)
    for x in (395, 455):
        document.rule(x, 217, x + 45, 217)
    table = only_table(document, (98, 202, 502, 318))
    assert (table.shape[1], table.header_rows) == (3, 1)
    assert table.rows()[:4] == [["", "2025", "2024"], *body]


def test_spaces_between_thousands_make_no_columns():
    rows = [
        ["Site", "Opened", "Closed"],
        ["Quay", "1 204 518", "3 977 020"],
        ["Mill", "8 310 447", "640 112"],
        ["Farm", "515 903", "2 048 771"],
        ["Yard", "6 120 355", "9 401 286"],
    ]
    document = written([[f"{a:<10}{b:>16}{c:>16}"] for a, b, c in rows])
    add_font(document, "F", "Courier")
    assert only_table(document, (100, 200, 365, 276)).rows() == rows


def test_a_title_and_a_note_inside_the_frame_are_no_rows():
    document, caption = drawn(), "Table 3. Sales by region in the second year"
    document.text(caption, 105, 193)
    document.text("Source: The accounts of the four regional offices.", 105, 314)
    for line in (
        (100, 180, 500, 180),
        (100, 320, 500, 320),
        (100, 180, 100, 320),
        (500, 180, 500, 320),
    ):
        document.rule(*line)
    table = only_table(document, (100, 180, 500, 320))
    assert (table.rows(), table.caption, table.header_rows) == (ROWS, caption, 1)
    assert table.box == pytest.approx(BOX, abs=2)


def test_a_row_that_the_box_cut_is_taken_in_unless_the_box_is_the_users():
    assert only_table(drawn(), (100, 200, 500, 280)).rows() == ROWS
    assert only_table(drawn(), area=(100, 200, 500, 280)).rows() == ROWS[:-1]


def test_two_tables_under_one_box_are_split():
    document, second = drawn(), [["Year", "Staff"], ["2023", "41"], ["2024", "44"], ["2025", "52"]]
    document.text("Table 2. Staff at the end of each year", 100, 330)
    document.table(second, y=340, across=200)
    tables = Given((100, 200, 500, 420)).extract(document.bytes())[0].tables
    assert [(t.rows(), (t.caption or "")[:7]) for t in tables] == [(ROWS, ""), (second, "Table 2")]


def test_prose_that_names_a_table_is_no_caption():
    document = drawn()
    document.text("Table 4 shows the sales of each region.", 100, 190)
    assert only_table(document).caption is None


def two_pages(first, second, top=60, header=False):
    """Returns the pages, with the true boxes."""
    document, start = TaggedPdf(2), 740 - 20 * len(first)
    document.table(first, y=start, look="open")
    document.table(second, y=top, page=2, look="open")
    for page in (1, 2) if header else ():
        document.table([["Acme", "Manual"], ["Issue C", f"{page}"]], y=60, page=page, across=200)

    class Both(Given):
        def find_tables(self, page):
            y, rows = (start, first) if page.number == 1 else (top, second)
            boxes = [(100, 60, 500, 100)] * header + [(100, y, 500, y + 20 * len(rows))]
            return Given(*boxes).find_tables(page)

    return document, lambda: Both().extract(document.bytes())


def joined(pages):
    return [rows_of(sheet.cells) for sheet in sheets_of(pages, join=True)]


def test_a_table_continues_under_a_caption_that_says_so():
    document, extract = two_pages(ROWS, MORE, top=130)
    document.text("Table 1 \\(continued\\)", 100, 122, page=2)
    assert joined(extract()) == [ROWS + MORE[1:]]


def test_a_table_continues_though_a_column_is_empty():
    rest = [[row[0], "", *row[2:]] for row in ROWS[1:]]
    assert joined(two_pages(ROWS, rest)[1]()) == [ROWS + rest]


def test_a_row_that_the_page_break_cuts_is_one():
    first = with_cell(4, 0, "West of")
    rest = [ROWS[0], ["the river", "", "", ""], *ROWS[1:3]]
    assert joined(two_pages(first, rest)[1]()) == [with_cell(4, 0, "West of the river") + ROWS[1:3]]


def test_a_running_header_is_marked_and_blocks_no_join():
    pages = two_pages(ROWS, MORE, top=130, header=True)[1]()
    assert [[t.running_header for t in page.tables] for page in pages] == [[True, False]] * 2
    assert joined(pages) == [ROWS + MORE[1:]]


def test_the_known_faults(real_data):
    folder, detector = real_data.parent / "faults/cells", tablesmith.load("base", threads=1)
    if not folder.is_dir():
        pytest.skip("the files of known faults are not beside the public sets")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        pages = detector.extract(folder / name)
        found = joined(pages)
        if name == "scan-scripts.png":  # Cyrillic, for which there is no recogniser
            assert "unsupported_script" in {w.kind for w in pages[0].tables[0].warnings}
            found, expected = ([row[1:] for row in t[0][1:]] for t in (found, expected))
        assert found == expected, name


def test_a_cell_keeps_its_released_fields():
    assert Cell is tablesmith.Cell
    assert Cell._fields == ("row", "column", "row_span", "column_span", "box", "text")
