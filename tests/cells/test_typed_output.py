"""Typed workbooks, DataFrames, chosen boxes, and what the command says."""

import csv
import json
import os
import shutil
import subprocess
import sys

import lxml.html
import openpyxl
import pytest

import tablesmith
from tablesmith.errors import TablesmithError
from tablesmith.tables import Cell, ExtractedTable
from tests.cells.drawing import BOX, ROWS, Given, drawn, only_table
from tests.making import write

AREA = ("--area", ",".join(map(str, BOX)))
ACCOUNTS = [
    ["Item", "This year", "Share", "Code"],
    ["=1+1", "$1,204.50", "12.5%", "007"],
    ["Returns", "(120.25)", "-2.0%", "014"],
    ["Fees", "80.00", "1.0%", "120"],
    ["Total", "$1,164.25", "11.5%", "300"],
]
CAPTION = "Table 1: Sales [net] of <b>each</b> kind in the year"


def captioned(rows=ACCOUNTS):
    document = drawn(rows)
    document.text(CAPTION, 100, 190)
    return document


def in_libreoffice(workbook):
    profile = f"-env:UserInstallation={(workbook.parent / 'profile').as_uri()}"
    as_shown = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,true"
    command = ["soffice", profile, "--headless", "--convert-to", as_shown, workbook.name]
    subprocess.run(command, cwd=workbook.parent, check=True, capture_output=True)
    if not workbook.with_suffix(".csv").exists():
        pytest.skip("LibreOffice has no Calc")
    return list(csv.reader(workbook.with_suffix(".csv").read_text().splitlines()))


@pytest.fixture
def report(tmp_path):
    return write(tmp_path / "in/a.pdf", captioned().bytes())


def test_a_typed_workbook_has_numbers_headings_and_its_caption(cli, report, tmp_path):
    status, output, said = cli("extract", report, "--typed", "-o", "out.xlsx")
    assert (status, said.splitlines()) == (
        0,
        ["Wrote out.xlsx", "1 table on 1 page; 0 have warnings."],
    )
    (table,) = json.loads(output)["tables"]
    assert (table["caption"], table["header_rows"], table["running_header"]) == (CAPTION, 1, False)
    assert [cell.get("value") for cell in table["grid"][4:8]] == [None, 1204.5, 0.125, None]
    (sheet,) = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (sheet.title, sheet.freeze_panes) == ("Table 1 Sales net of <b>each< b", "A2")
    assert [(c.value, c.data_type) for c in sheet[2]] == [
        ("=1+1", "s"),
        (1204.5, "n"),
        (0.125, "n"),
        ("007", "s"),
    ]
    assert [sheet[name].font.bold for name in ("B1", "B2")] == [True, False]
    assert "Replaced out.xlsx" in cli("extract", report, "-o", "out.xlsx")[2]
    assert [*map(list, openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)] == ACCOUNTS
    cli("extract", report, "--typed", "-o", "out.html")
    page = lxml.html.parse(tmp_path / "out.html")
    assert ([th.text for th in page.iter("th")], page.findtext(".//caption")) == (
        ACCOUNTS[0],
        CAPTION,
    )


@pytest.mark.skipif(not shutil.which("soffice"), reason="no soffice on PATH")
def test_libreoffice_shows_the_numbers_as_printed_and_sums_them(cli, report, tmp_path):
    cli("extract", report, "--typed", "-o", "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    book.active["B6"] = "=SUM(B2:B4)"
    book.active["B6"].number_format = "0.00"
    book.save(tmp_path / "out.xlsx")
    assert in_libreoffice(tmp_path / "out.xlsx") == [*ACCOUNTS, ["", "1164.25", "", ""]]


def test_one_workbook_for_a_folder_has_an_index_and_highlights_warnings(cli, report, tmp_path):
    wrong = [*ACCOUNTS[:-1], ["Total", "$1,964.25", "11.5%", "300"]]
    write(tmp_path / "in/=b.pdf", captioned(wrong).bytes())
    assert (
        "2 tables on 2 pages; 1 has warnings."
        in cli("extract", "in", "--typed", "-o", "all.xlsx")[2]
    )
    index, first, second = openpyxl.load_workbook(tmp_path / "all.xlsx")
    assert [*index.values][1:] == [
        (first.title, "in/=b.pdf", 1, CAPTION, "wrong total (1)"),
        (second.title, "in/a.pdf", 1, CAPTION, None),
    ]
    assert index["A3"].hyperlink.location == f"'{second.title}'!A1"
    assert "add up to 1,164.25" in first["B5"].comment.text
    assert [sheet["B5"].fill.fill_type for sheet in (first, second)] == ["solid", None]


def test_a_terminal_gets_a_summary_in_place_of_the_json(cli, report, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    _, output, said = cli("extract", "in/a.pdf", "--to", "csv")
    assert (output, said.splitlines()[0][:32]) == ("", "in/a.pdf, page 1: 5 x 4  'Table ")
    assert "Wrote a-page-1-table-1.csv" in said
    assert "--typed" in cli("extract", "-h")[1]


def test_areas_and_label_files_replace_detection(cli, report, tmp_path):
    def grids(*arguments):
        status, output, said = cli("extract", "in/a.pdf", *arguments)
        assert status == 0, said
        return [[cell["text"] for cell in table["grid"]] for table in json.loads(output)["tables"]]

    whole = [text for row in ACCOUNTS for text in row]
    assert grids(*AREA, "--area", "100,200,300,240") == [
        whole,
        [*ACCOUNTS[0][:2], *ACCOUNTS[1][:2]],
    ]
    line = json.loads(cli("detect", "in/a.pdf")[1]) | {"tables": [{"box": [100, 200, 500, 260]}]}
    write(tmp_path / "boxes.jsonl", json.dumps(line))
    assert grids("--boxes", "boxes.jsonl") == [whole[:12]]
    assert (
        grids("--threshold", 1)
        == json.loads(cli("detect", report, "--threshold", 1)[1])["tables"]
        == []
    )
    detector = tablesmith.load()
    assert detector.extract(report, boxes=tmp_path / "boxes.jsonl")[0].tables[0].shape == (3, 4)
    assert detector.extract(report, boxes=detector.detect(report))[0].tables[0].shape == (5, 4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--area", "1,2,3"), "X0,Y0,X1,Y1"),
        (("--area", "9,9,1,nan"), "X0,Y0,X1,Y1"),
        (("--area", "700,10,900,90"), "lies outside the page, which measures 600 x 800 pt"),
        ((*AREA, "--boxes", "in"), "not both"),
        (("--boxes", "none.jsonl"), "none.jsonl: no such file"),
        (("--boxes", "in"), "has no boxes for any of these documents"),
        (("--ocr", "always", "--ocr-model", "in/a.pdf"), "in/a.pdf: not a RapidOCR recogniser"),
        (("--to", "csv", "-o", "a.xlsx"), "does not match the extension of a.xlsx"),
    ],
)
def test_a_bad_option_gets_one_line(cli, report, arguments, cause):
    status, _, said = cli("extract", "in/a.pdf", *arguments)
    assert (status, len(said.splitlines()), cause in said) == (1, 1, True), said


def test_a_data_frame_has_headings_and_numbers():
    frame = only_table(drawn([*ROWS, ["None", "-", "", "301"]]), (100, 200, 500, 320)).to_pandas()
    assert list(frame.columns) == ROWS[0]
    assert (frame["Units sold"].sum(), frame["Price"].dtype, frame["Code"][0]) == (
        1311,
        float,
        "007",
    )


def test_headings_on_two_rows_give_a_multi_index_and_a_notebook_shows_text():
    spans = [(0, 0, 2, 1, "<Area>"), (0, 1, 1, 2, "Buses"), (1, 1, 1, 1, "am"), (1, 2, 1, 1, "pm")]
    cells = [
        Cell(*span[:4], BOX, span[4]) for span in [*spans, *((2, n, 1, 1, "x") for n in range(3))]
    ]
    table = ExtractedTable(BOX, grid=tuple(cells), header_rows=2)
    assert list(table.to_pandas().columns) == [("<Area>", ""), ("Buses", "am"), ("Buses", "pm")]
    assert '<th rowspan="2">&lt;Area&gt;</th>' in table._repr_html_()


def test_without_pandas_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(TablesmithError, match="pip install pandas"):
        only_table(drawn()).to_pandas()


def test_python_takes_page_numbers_and_lists_of_files(report):
    assert len(Given().extract([report, str(report), report.read_bytes()], pages=1)) == 3
    assert [page.page for page in Given().detect(report, pages=[1, 5])] == [1]
    with pytest.raises(TablesmithError, match="cannot read a NoneType"):
        Given().detect(None)


def test_using_the_package_leaves_the_environment_alone(report):
    """OpenCV changes it on being imported, so that comes first."""
    code = (
        "import os, sys, cv2; before = dict(os.environ); import tablesmith; "
        "tablesmith.load().extract(sys.argv[1]); assert dict(os.environ) == before"
    )
    subprocess.run(
        [sys.executable, "-c", code, report], env={"PATH": os.environ["PATH"]}, check=True
    )
