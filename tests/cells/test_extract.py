import csv
import json

import lxml.html
import numpy as np
import openpyxl
import pytest
from PIL import Image
from tablesmith.cells.grid import build_grid  # by its released name

from tablesmith.boxes import Cell
from tablesmith.cells.output.sheets import Sheet
from tablesmith.cells.output.writing import WRITERS
from tablesmith.cells.text.rules import Rules
from tablesmith.errors import TablesmithError
from tablesmith.pages import open_content
from tablesmith.pages.words import Word
from tests.cells.drawing import BOX, ROWS, drawn, only_table
from tests.making import pdf, write
from tests.tagging import TaggedPdf


@pytest.mark.parametrize("look", ["grid", "open", "none"])
def test_rules_or_none_give_the_same_rows(look):
    table = only_table(drawn(look=look).bytes())
    assert (table.rows(), table.text_from) == (ROWS, "pdf")


def test_a_tight_box_cuts_no_word():
    assert only_table(drawn(look="none").bytes(), (115, 200, 415, 300)).rows() == ROWS


@pytest.mark.parametrize(
    ("degrees", "box"), [(90, (500, 100, 600, 500)), (270, (200, 100, 300, 500))]
)
def test_a_table_that_lies_sideways(degrees, box):
    document = drawn()
    document.pdf.pages[0].Rotate = degrees
    assert only_table(document.bytes(), box).rows() == ROWS


def test_a_statement_with_leaders_currency_signs_and_a_heading_over_two_columns():
    document = TaggedPdf()
    document.text("Year ended December", 322, 210)
    document.rule(300, 214, 450, 214)
    for x, year in ((330, "2024"), (420, "2025")):
        document.text(year, x, 226)
    for y, name, *sums in ((244, "Sales", "1,200", "1,350"), (258, "Costs", "800", "910")):
        document.text(f"{name} {'.' * 50}", 100, y)
        for x, amount in zip((300, 390), sums, strict=True):
            document.text("$", x, y)
            document.text(amount, x + 55 - 5.3 * len(amount), y)
    table = only_table(document.bytes(), (98, 200, 452, 262))
    assert table.rows()[1:] == [
        ["", "2024", "2025"],
        ["Sales", "$ 1,200", "$ 1,350"],
        ["Costs", "$ 800", "$ 910"],
    ]
    assert [(c.column, c.column_span) for c in table.grid if "Year" in c.text] == [(1, 2)]


def test_a_cell_of_several_lines_is_one():
    document = TaggedPdf()
    for y, *texts in (
        (214, "Term", "Meaning"),
        (234, "Anchor", "A box from which the network"),
        (246, "", "starts its guess"),
        (266, "Gate", "The checks"),
    ):
        for x, text in zip((105, 205), texts, strict=True):
            document.text(text, x, y)
    for y in (200, 220, 252, 272):
        document.rule(100, y, 400, y)
    rows = only_table(document.bytes(), (100, 200, 400, 272)).rows()
    assert rows[1:] == [
        ["Anchor", "A box from which the network starts its guess"],
        ["Gate", "The checks"],
    ]


def test_a_wall_in_one_row_of_a_form_parts_its_cells_though_prose_crosses_its_line():
    document, prose = TaggedPdf(), "Words that run across the whole of this wide cell"
    for x, text in ((105, "Name"), (165, "Ada"), (255, "Room"), (335, "12")):
        document.text(text, x, 214)
    document.text("Notes", 105, 234)
    for y in range(234, 300, 12):
        document.text(prose, 165, y)
    for y in (200, 220, 304):
        document.rule(100, y, 420, y)
    for x, bottom in ((100, 304), (160, 304), (250, 220), (330, 220), (420, 304)):
        document.rule(x, 200, x, bottom)
    rows = only_table(document.bytes(), (100, 200, 420, 304)).rows()
    assert rows == [["Name", "Ada", "Room", "12"], ["Notes", " ".join([prose] * 6), "", ""]]


@pytest.mark.parametrize("is_shaded", [False, True])
def test_a_scan_is_read_by_ocr_and_shading_becomes_no_text(is_shaded):
    with open_content(drawn().bytes(), "") as document:
        pixels = document.grey(1, 2400).copy()
    if is_shaded:
        pixels[600:660, 300:1500] = 255 - pixels[600:660, 300:1500]
    table = only_table(Image.fromarray(pixels), tuple(3 * edge for edge in BOX))
    assert (table.rows(), table.text_from) == (ROWS, "ocr")


def test_a_box_over_blank_paper_has_no_cells():
    assert only_table(pdf(("/MediaBox[0 0 600 800]", ""))).grid == ()


def test_a_monstrous_table_is_refused():
    words = [Word((30 * x, 0, 30 * x + 8, 10), "1") for x in range(300)]
    with pytest.raises(TablesmithError, match="200 columns"):
        build_grid(words, Rules(np.empty((0, 4)), np.empty((0, 4))), (0, 0, 9000, 10))


RISKY = ["=1+1", "007", "<b>x</b> | *y*", "-5", "@SUM(A1)"]
SHEET = Sheet(
    1,
    1,
    [Cell(0, 0, 1, 5, BOX, "Größe"), *(Cell(1, n, 1, 1, BOX, t) for n, t in enumerate(RISKY))],
)


def test_text_stays_text_in_every_format(tmp_path):
    for write_sheets in WRITERS.values():
        write_sheets([SHEET], tmp_path / "a")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [(text, "s") for text in RISKY]
    assert str(sheet.merged_cells) == "A1:E1"
    cells = lxml.html.parse(tmp_path / "a.html").findall(".//td")
    assert [cell.text for cell in cells] == ["Größe", *RISKY]
    assert cells[0].get("colspan") == "5"
    lines = (tmp_path / "a-page-1-table-1.csv").read_text("utf-8-sig").splitlines()
    assert [*csv.reader(lines)][1] == ["'=1+1", "007", RISKY[2], "-5", "'@SUM(A1)"]
    assert r"| &lt;b&gt;x&lt;/b&gt; \| \*y\* |" in (tmp_path / "a.md").read_text()


def long_table(has_prose_between=False):
    document, body = TaggedPdf(2), [[f"Item {n}", f"{n}", f"{n}.50", f"{n:03}"] for n in range(38)]
    document.table([ROWS[0], *body[:30]], y=100)
    document.table([ROWS[0], *body[30:]], y=150 if has_prose_between else 70, page=2)
    if has_prose_between:
        document.text("The next table is about something else.", 100, 120, page=2)
    return document, [ROWS[0], *body]


def test_a_table_that_runs_on_is_joined_without_its_heading_and_tags_play_no_part(cli, tmp_path):
    document, rows = long_table()
    write(tmp_path / "truth/a.pdf", document.bytes())
    del document.pdf.Root.StructTreeRoot
    write(tmp_path / "a.pdf", document.bytes())
    status, found, _ = cli("extract", "a.pdf", "--join", "--to", "xlsx", "-o", "out", "--draw", ".")
    pages = [*map(json.loads, found.splitlines())]
    assert [table["continues"] for page in pages for table in page["tables"]] == [False, True]
    (sheet,) = openpyxl.load_workbook(tmp_path / "out/a.xlsx")
    assert (status, [*map(list, sheet.values)]) == (0, rows)
    assert (tmp_path / "a-page-2-boxes.png").is_file()
    assert cli("extract", "truth/a.pdf")[1].replace("truth/", "") == found
    write(tmp_path / "found.jsonl", found)
    assert json.loads(cli("score", "truth", "found.jsonl", "--protocol", "cells", "--json")[1]) == {
        "correct": 1,
        "precision": 1,
        "recall": 1,
        "f1": 1,
        "exact": 1,
    }


def test_a_table_after_prose_does_not_continue(cli, tmp_path):
    write(tmp_path / "a.pdf", long_table(has_prose_between=True)[0].bytes())
    (table,) = json.loads(cli("extract", "a.pdf")[1].splitlines()[1])["tables"]
    assert not table["continues"]


def test_a_bad_file_costs_only_itself(cli, tmp_path):
    write(tmp_path / "in/a.pdf", b"%PDF-1.4 and no more")
    write(tmp_path / "in/b.pdf", long_table()[0].bytes())
    status, _, said = cli("extract", "in", "--to", "markdown", "-o", "out")
    assert (status, [file.name for file in (tmp_path / "out").iterdir()]) == (1, ["b.md"])
    assert "a.pdf" in said
