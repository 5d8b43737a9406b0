"""What a table says besides its texts: its name, its rows' levels and its line breaks."""

import csv
import json
import resource
import signal
import subprocess
import sys

import openpyxl
import pytest

from tablesmith.cells.output.sheets import Sheet
from tablesmith.cells.output.writing import WriteOptions, csv_text, markdown_text, write_xlsx
from tablesmith.tables import Cell
from tests.cells.drawing import BOX, ROWS, drawn, only_table, show, with_cell
from tests.cells.test_numbers import cells_of
from tests.making import write
from tests.tagging import HEIGHT, TaggedPdf

AREA = ("--area", ",".join(map(str, BOX)))
STATEMENT = [
    (0, "Earnings per share", ""),
    (1, "Basic", "2.81"),
    (1, "Diluted", "2.80"),
    (0, "Shares in issue", ""),
    (1, "Basic", "265.2"),
]


def statement():
    document = TaggedPdf()
    document.streams[0].append(f"BT /F 16 Tf 100 {HEIGHT - 170} Td (Statement of Earnings) Tj ET")
    document.text("For the year ended 31 May 2031", 100, 190)
    document.text("2031", 450, 212)
    document.rule(100, 216, 500, 216)
    for index, (level, label, amount) in enumerate(STATEMENT):
        document.text(label, 102 + 12 * level, 230 + 16 * index)
        document.text(amount, 450, 230 + 16 * index)
    return document


def test_a_table_is_named_by_the_heading_above_it_and_its_rows_have_levels(cli, tmp_path):
    table = only_table(statement())
    assert table.caption == "Statement of Earnings"
    assert table.row_levels[1:] == tuple(level for level, _, _ in STATEMENT)
    frame = table.to_pandas(levels=True)
    assert frame.loc["Shares in issue", "Basic"].iloc[-1] == 265.2
    cli("extract", write(tmp_path / "a.pdf", statement().bytes()), *AREA, "--typed", "-o", "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["Statement of Earnings"]
    assert [row[0].alignment.indent for row in sheet.iter_rows(2)] == [0, 1, 1, 0, 1]


def test_line_breaks_and_repeated_spans_are_options():
    document = drawn(with_cell(4, 0, "West"))
    document.streams[0] = [part for part in document.streams[0] if "(West)" not in part]
    for text, y in (("Far", 288), ("west", 297)):
        document.streams[0].append(f"BT /F 8 Tf 105 {HEIGHT - y} Td ({text}) Tj ET")
    assert only_table(document).rows()[4][0] == "Far west"
    assert only_table(document, line_breaks=True).rows()[4][0] == "Far\nwest"
    cells = [Cell(0, 0, 1, 2, BOX, "Year"), *(Cell(1, c, 1, 1, BOX, "7") for c in (0, 1))]
    assert "| Year |  |" in markdown_text(Sheet(1, 1, cells))
    assert "| Year | Year |" in markdown_text(Sheet(1, 1, cells), WriteOptions(repeats_spans=True))


def test_a_subscript_does_not_split_its_word():
    document = drawn(with_cell(1, 0, ""))
    show(
        document,
        "(Na) Tj /F 6 Tf -2 Ts (2) Tj /F 10 Tf 0 Ts (SO) Tj /F 6 Tf -2 Ts (4) Tj",
        105,
        234,
    )
    assert only_table(document).rows()[1][0] == "Na2SO4"


@pytest.mark.parametrize("look", ["grid", "open", "none"])
def test_an_area_with_a_margin_adds_no_empty_row(look):
    document = drawn(look=look)
    document.rule(60, 308, 540, 308)
    assert only_table(document, (90, 190, 510, 310)).rows() == ROWS


def test_csv_guards_all_text_but_numbers():
    texts = ["Sum", "-$45.00", "-5 €", "-1+cmd|x", "=1+1"]
    written = csv_text(Sheet(1, 1, cells_of([["Row", text] for text in texts]), 1))
    assert [row[1] for row in csv.reader(written.splitlines())][1:] == [
        *("-$45.00", "-5 €", "'-1+cmd|x", "'=1+1")
    ]


def test_an_older_output_file_is_not_taken_for_the_result(cli, tmp_path):
    write(tmp_path / "out.xlsx", b"older")
    result = cli("extract", write(tmp_path / "a.pdf", TaggedPdf().bytes()), "-o", "out.xlsx")
    assert "out.xlsx is an older file" in result[2]


def test_boxes_that_are_skipped_are_reported_and_a_bad_line_is_named(cli, tmp_path):
    file = write(tmp_path / "a.pdf", drawn().bytes())
    rows = ["file,class,x0,y0,x1,y1", "a.pdf,table,100,200,500,300"]
    write(tmp_path / "b.csv", "\n".join([*rows, "a.pdf,tabel,1,2,50,60", "b.pdf,table,1,2,50,60"]))
    said = cli("extract", file, "--boxes", "b.csv")[2]
    assert "tabel" in said
    assert "b.pdf" in said
    good = json.dumps({"source": "a.pdf", "page": 1, "tables": [{"box": BOX}]})
    for bad in (good[:-3], good.replace("box", "bx")):
        write(tmp_path / "b.jsonl", f"\n{good}\n\n{bad}\n{good}\n")
        assert "line 4" in cli("extract", file, "--boxes", "b.jsonl")[2]


def test_a_workbook_that_cannot_be_written_gives_one_clear_error(tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    file = write(tmp_path / "a.pdf", drawn([ROWS[0], *ROWS[1:] * 6]).bytes())
    command = [
        sys.executable,
        "-B",
        "-m",
        "tablesmith",
        "extract",
        file,
        "--area",
        "100,200,500,700",
    ]
    done = subprocess.run(
        [*command, "-o", tmp_path / "a.xlsx"],
        preexec_fn=limit_files,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    assert "a.xlsx: File too large" in done.stderr
    assert not (tmp_path / "a.xlsx").exists()


def test_a_text_that_excel_cannot_hold_is_cut_with_a_warning(tmp_path, capfd):
    write_xlsx([Sheet(1, 1, cells_of([["x" * 40_000, "b"]]))], tmp_path / "a")
    assert "32,767" in capfd.readouterr().err
    assert "32,767" in openpyxl.load_workbook(tmp_path / "a.xlsx").active["A1"].comment.text


def test_justified_text_in_a_ruled_cell_makes_no_columns():
    document, lines = TaggedPdf(), ["Keep the door", "shut at night", "and lock it."]
    for row, name in enumerate(("Door", "Gate", "Shed")):
        top = 200 + 50 * row
        document.text(name, 105, top + 14)
        for index, line in enumerate(lines):
            show(document, f"({line}) Tj", 205, top + 14 + 12 * index, before="22 Tw")
    for edge in range(200, 351, 50):
        document.rule(100, edge, 320, edge)
    for edge in (100, 200, 320):
        document.rule(edge, 200, edge, 350)
    assert only_table(document, (100, 200, 320, 350)).rows()[1] == ["Gate", " ".join(lines)]


def test_the_aligned_edges_of_pictures_in_cells_make_no_column():
    rows = [["Photo", *ROWS[0][:3]], *(["", *row[:3]] for row in ROWS[1:])]
    document = drawn(rows)
    for top in range(222, 300, 20):
        document.streams[0].append(f"q 0.4 g 150 {HEIGHT - top - 16} 30 16 re f Q")
    assert only_table(document).rows() == rows
