"""A cell holds the text that a person sees, whatever the file does to draw it."""

import math
import string

import pikepdf
import pytest
from pikepdf import Name

from tablesmith.cells.text.phrases import Phrase, cell_text
from tablesmith.pages.words import Word
from tests.cells.drawing import (
    BOX,
    ROWS,
    add_font,
    drawn,
    kinds,
    mapping,
    only_table,
    scanned,
    show,
    with_cell,
)
from tests.tagging import HEIGHT, TaggedPdf

THRICE = tuple(3 * edge for edge in BOX)


@pytest.mark.parametrize(
    ("operators", "before", "text"),
    [
        ("(24.91) Tj /F 6 Tf 4 Ts (2) Tj", "", "24.91²"),
        ("(7) Tj /F 6 Tf 4 Ts (12) Tj", "", "7¹²"),
        ("(CO) Tj /F 6 Tf -2 Ts (2) Tj", "", "CO2"),
        ("1 g (00) Tj 0 g (65) Tj", "", "65"),
        ("(65) Tj 3 Tr ( draft) Tj", "", "65"),
        ("(65 kg) Tj 0.9 0 Td (65 kg) Tj", "", "65 kg"),
        ("[(Cre) 445 (\\302) -112 (dit)] TJ", "", "Crédit"),
        ("(Rent. . . . . . . .) Tj", "", "Rent"),
        ("(65) Tj", "199.5 566 5 0.8 re f", "−65"),
        ("(a|b) Tj", "", "a|b"),
        (
            "(Words that overflow their own cell) Tj",
            "200 560 100 20 re W n",
            "Words that overflow their own cell",
        ),
    ],
)
def test_one_cell(operators, before, text):
    document = drawn(with_cell(1, 1, ""), "open")
    show(document, operators, 205, 234, before=before)
    assert only_table(document).rows() == with_cell(1, 1, text)


def test_white_text_on_a_dark_heading_stays_and_covered_text_goes():
    document = drawn([[""] * 4, *ROWS[1:]])
    document.streams[0].append(f"0.2 g 100 580 400 20 re f 1 g 402 {HEIGHT - 298} 90 16 re f 0 g")
    for column, text in enumerate(ROWS[0]):
        show(document, f"1 g ({text}) Tj", 105 + 100 * column, 214)
    assert only_table(document).rows() == with_cell(4, 3, "")


@pytest.mark.parametrize("matrix", ["1 0 0 1", "0.94 0.34 -0.34 0.94"])
def test_a_watermark_is_left_out(matrix):
    document = drawn()
    show(document, "0.85 g /F 40 Tf (DRAFT) Tj", 220, 280, matrix)
    document.streams[0].reverse()  # it lies below the table
    assert only_table(document).rows() == ROWS


@pytest.mark.parametrize("degrees", [90, -90, 45])
def test_turned_and_slanted_headings(degrees):
    document, cos, sin = (
        TaggedPdf(),
        math.cos(math.radians(degrees)),
        math.sin(math.radians(degrees)),
    )
    document.table(ROWS[1:], y=220, look="open" if degrees == 45 else "grid")
    document.text("Region", 105, 214)
    document.rule(100, 160, 500, 160)
    for column, text in enumerate(ROWS[0][1:], 2):
        show(
            document,
            f"({text}) Tj",
            100 * column + 12,
            215 if sin > 0 else 165,
            f"{cos:.4f} {sin:.4f} {-sin:.4f} {cos:.4f}",
        )
    assert only_table(document, (100, 160, 500, 300)).rows() == ROWS


@pytest.mark.parametrize("mapped_to", ["\x03", "2"])
def test_a_minus_sign_with_a_wrong_mapping(mapped_to):
    document = drawn(with_cell(1, 1, ""))
    add_font(document, "S", ToUnicode=mapping(document, {0xB1: mapped_to}))
    show(document, "/S 10 Tf (\\261) Tj /F 10 Tf (1.5) Tj", 205, 234)
    assert only_table(document).rows() == with_cell(1, 1, "−1.5")


@pytest.mark.parametrize("shift", [0x1F0, -29, "rotated"])
def test_words_with_a_wrong_mapping_are_read_by_ocr_or_get_a_warning(shift):
    document, letters = drawn(), string.ascii_letters
    wrong = (
        letters[7:] + letters[:7] if shift == "rotated" else [chr(ord(c) + shift) for c in letters]
    )
    add_font(
        document, "F", ToUnicode=mapping(document, dict(zip(letters.encode(), wrong, strict=True)))
    )
    assert only_table(document).rows() == ROWS
    assert "text_mismatch" in kinds(only_table(document, ocr="never"))


def test_filled_form_fields():
    document = drawn(with_cell(1, 1, ""))
    field = pikepdf.Dictionary(
        Subtype=Name.Widget,
        FT=Name.Tx,
        T="units",
        V="12",
        Rect=[202, 562, 298, 578],
        F=4,
        DA="/F 10 Tf 0 g",
    )
    page = document.pdf.pages[0]
    page.Annots = [field := document.pdf.make_indirect(field)]
    document.pdf.Root.AcroForm = pikepdf.Dictionary(
        Fields=[field], NeedAppearances=True, DR=page.Resources
    )
    assert only_table(document).rows() == ROWS


def test_rules_that_are_typed():
    document, rule = TaggedPdf(), "+" + ("-" * 13 + "+") * 4
    add_font(document, "F", "Courier")
    head, *body = ("|" + "".join(f" {text:<12}|" for text in row) for row in ROWS)
    for index, line in enumerate([rule, head, rule, *body, rule]):
        document.text(line, 100, 210 + 12 * index)
    assert only_table(document, (98, 200, 445, 298)).rows() == ROWS


def test_a_skewed_scan_with_a_text_layer():
    document, angle = drawn(), math.radians(1.5)
    cos, sin = math.cos(angle), math.sin(angle)
    turn = f"{cos:.5f} {sin:.5f} {-sin:.5f} {cos:.5f} 14 -8 cm"
    picture, searchable = scanned(document, 2), TaggedPdf()
    image = searchable.pdf.make_stream(
        picture.tobytes(),
        Subtype=Name.Image,
        Width=1200,
        Height=1600,
        ColorSpace=Name.DeviceGray,
        BitsPerComponent=8,
    )
    searchable.pdf.pages[0].Resources.XObject = pikepdf.Dictionary(I=image)
    texts = [operators for operators in document.streams[0] if "Tj" in operators]
    searchable.streams[0] = [turn, "q 600 0 0 800 0 0 cm /I Do Q 3 Tr", *texts]
    table = only_table(searchable, (95, 192, 505, 308))
    assert (table.rows(), table.text_from) == (ROWS, "pdf")


def test_latin_words_keep_their_order_in_right_to_left_text():
    words = [Word((10 * n, 0, 10 * n + 8, 9), t) for n, t in enumerate(["חדש", "USB", "3", "כבל"])]
    assert cell_text([Phrase(words, 0, 0, 38)]) == "כבל USB 3 חדש"


def test_a_scan_keeps_a_lone_dash_and_loses_leaders_and_dotted_rules():
    rows = with_cell(2, 1, "-")
    document = drawn([rows[0], *([f"{row[0]}{'.' * 14}", *row[1:]] for row in rows[1:])], "open")
    document.streams[0].append("[1 1.5] 0 d")
    for x in (302, 402):
        document.rule(x, 200, x, 300)
    table = only_table(scanned(document), THRICE)
    assert (table.rows(), kinds(table) & {"low_confidence", "low_resolution"}) == (rows, set())


def test_a_coarse_scan_and_one_that_may_not_be_read_get_warnings():
    assert "low_resolution" in kinds(only_table(scanned(drawn(), 0.75), [0.75 * e for e in BOX]))
    table = only_table(scanned(drawn()), THRICE, ocr="never")
    assert (table.grid, kinds(table)) == ((), {"no_text"})
    assert only_table(drawn(), ocr="always").text_from == "ocr"
