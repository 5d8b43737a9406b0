import json

import pytest
from pikepdf import Dictionary, Name

import tablesmith
from tests.making import marked_page, pdf, write
from tests.tagging import ROWS, TaggedPdf

PROSE = "\n".join(["The words of a long paragraph run on and on"] * 12)


def found(made):
    pages = tablesmith.load(method="tags").detect(made.bytes())
    return [[table.box for table in page.tables] for page in pages]


def near(*box):
    return pytest.approx(box, abs=1.6)


@pytest.mark.parametrize("look", ["grid", "open"])
def test_a_box_reaches_the_outer_rules_and_no_other(look):
    made = TaggedPdf()
    made.table(ROWS, look=look)
    made.text("Table 1: Sales", 100, 192, made.element("P"))
    made.rule(40, 180, 560, 180)
    assert found(made) == [[near(100, 200, 400, 260)]]


def test_empty_rows_and_columns_belong_to_it():
    made = TaggedPdf()
    made.table([[*row, "", ""] for row in ROWS] + [[""] * 5] * 4, x=50)
    assert found(made) == [[near(50, 200, 550, 340)]]


def test_an_unruled_table_is_its_text():
    made = TaggedPdf()
    made.table(ROWS, look="bare")
    assert found(made) == [[near(105, 206, 330, 254)]]


def test_a_table_has_a_box_on_each_page_with_its_untagged_heading():
    made = TaggedPdf(2)
    table = made.table(ROWS, y=680, look="open")
    made.table(ROWS[1:], y=100, look="open", page=2, element=table)
    made.rule(100, 80, 400, 80, page=2)
    for column, name in enumerate(ROWS[0]):
        made.text(name, 105 + 100 * column, 94, page=2)
    assert found(made) == [[near(100, 680, 400, 740)], [near(100, 80, 400, 140)]]


def test_one_row_after_a_page_break_counts_though_it_has_a_tag_of_its_own():
    made = TaggedPdf(2)
    made.table(ROWS, y=680)
    made.table([["West", "", ""]], y=80, page=2)
    assert found(made)[1] == [near(100, 80, 400, 100)]


def test_a_table_that_flows_into_a_second_column_has_two_boxes():
    made = TaggedPdf()
    made.table(ROWS, x=320, y=100, across=70, element=made.table(ROWS * 3, x=40, y=300, across=70))
    assert found(made) == [[near(320, 100, 530, 160), near(40, 300, 250, 480)]]


def test_renamed_roles_a_turned_page_and_its_unit():
    made = TaggedPdf()
    made.table(ROWS, role="Tabelle")
    made.root.RoleMap = Dictionary(Tabelle=Name.Grid, Grid=Name.Table)
    made.pdf.pages[0].Rotate, made.pdf.pages[0].UserUnit = 90, 2
    assert found(made) == [[pytest.approx((1080, 200, 1200, 800), abs=3)]]


@pytest.mark.parametrize(
    "options",
    [
        {"rows": [["Annual report", ""], ["", "March 2024"]], "look": "bare"},
        {"rows": [[PROSE, PROSE]], "look": "bare", "across": 230, "x": 50},
        {"rows": [["A note in a frame"]]},
        {
            "rows": [
                [f"{n}.", "An item of a list, which is as long as a line is"] for n in range(4)
            ],
            "look": "bare",
        },
        {"rows": [["Acme", "Manual", "Page 1"]], "y": 30},
    ],
    ids=["cover", "two columns of prose", "call-out", "list", "running header"],
)
def test_a_table_that_lays_out_the_page_is_none(options):
    made = TaggedPdf()
    made.table(**options)
    assert found(made) == [[]]


def test_a_header_that_repeats_lower_down_is_none():
    made = TaggedPdf(2)
    for page in (1, 2):
        made.table([["Acme", "Manual", f"Page {page}"], ["Issue", "4", "Draft"]], y=60, page=page)
    assert found(made) == [[], []]


def test_a_table_inside_a_layout_counts_and_one_inside_a_table_does_not():
    made = TaggedPdf()
    frame = made.table([["Introduction"]], y=100, look="bare")
    inner = made.table(ROWS, element=made.element("Table", frame.K[0].K[0]))
    made.table(
        [["a", "b"]] * 2, 150, 200, across=20, element=made.element("Table", inner.K[0].K[0])
    )
    assert found(made) == [[near(100, 200, 400, 260)]]


def circular(made, table):
    table.K[0].K.append(table)


def bottomless(made, table):
    for _ in range(2000):
        table = made.element("Div", table)


def rootless(made, table):
    made.pdf.Root.StructTreeRoot = 7


@pytest.mark.parametrize("damage", [circular, bottomless, rootless])
def test_damaged_tags_get_one_line(damage, cli, tmp_path):
    made = TaggedPdf(9)
    damage(made, made.table(ROWS))
    status, output, said = cli(
        "detect", write(tmp_path / "a.pdf", made.bytes()), "--method", "tags"
    )
    assert (status, output, len(said.splitlines())) == (1, "", 1)
    assert "a.pdf: its tags are damaged" in said


def test_files_without_tags_are_named_and_the_rest_is_read(cli, tmp_path):
    made = TaggedPdf()
    made.table(ROWS)
    write(tmp_path / "in/a.pdf", pdf(*[("/MediaBox[0 0 200 300]", "")] * 3))
    write(tmp_path / "in/b.png", marked_page())
    write(tmp_path / "in/c.pdf", made.bytes())
    status, output, said = cli("detect", "in", "--method", "tags")
    assert (status, json.loads(output)["source"]) == (1, "in/c.pdf")
    assert [line.split(": ")[1:3] for line in said.split(";")[:1]] == [["in/a.pdf", "has no tags"]]
    assert len(said.splitlines()) == 2


def test_a_cell_whose_text_word_tagged_outside_the_table_stays_in_it():
    """Word does so with a list in a row that a page break parts."""
    made = TaggedPdf(3)
    table, stray = made.table([row[:2] for row in ROWS], y=680, across=200), made.element("L")
    for page, label in ((2, "Questions"), (3, " ")):
        row = made.element("TR", table)
        made.text(label, 105, 200, made.element("TD", row), page)
        made.text(" ", 305, 94, made.element("TD", row), page)
        for line in range(14):
            made.text("Is this line a part of the table?", 320, 110 + 14 * line, stray, page)
        for edge in (100, 300, 500):
            made.rule(edge, 80, edge, 320, page)
        for edge in (80, 320):
            made.rule(100, edge, 500, edge, page)
        made.text("A paragraph follows.", 100, 345, made.element("P"), page)
    assert found(made)[1:] == [[near(100, 80, 500, 320)]] * 2
