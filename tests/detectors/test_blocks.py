import numpy as np
import pytest
from PIL import Image, ImageDraw

import tablesmith
from tablesmith.boxes import as_boxes, iou
from tablesmith.detectors.blocks.arrangement import aligned, is_row, text_lines
from tablesmith.detectors.blocks.text import analyse, binarise, text_blocks, without_fills

SENTENCE = (
    "the results of the survey show that most of the regions report a higher share than before"
)
FRAME = (100, 300, 620, 450)


def page(look, rows=6):
    """Prose, a table of four columns, and prose again."""
    image = Image.new("L", (724, 1024), 255)
    pen = ImageDraw.Draw(image)
    for top in (*range(100, 260, 18), *range(500, 700, 18)):
        pen.text((100, top), SENTENCE, font_size=13)
    for row in range(rows):
        top = 300 + 25 * row
        if look == "dark heading" and row == 0:
            pen.rectangle((100, top, 620, top + 25), fill=50)
        for column in range(4):
            left = 100 + 130 * column
            words = f"{(row + 3) * (column + 7) * 131}" if row and column else "Northern area"
            is_light = look == "dark heading" and row == 0
            pen.text((left + 8, top + 5), words, font_size=13, fill=255 * is_light)
            if look in ("grid", "dark heading"):
                pen.rectangle((left, top, left + 130, top + 25), outline=0)
    for top in (300, 325, 450) if look == "parallel" else ():
        pen.line((100, top, 620, top))
    return image


@pytest.mark.parametrize("look", ["grid", "parallel", "bare", "dark heading"])
@pytest.mark.parametrize("scale", [1, 3])
def test_a_table_and_its_cells_are_found_at_any_resolution(look, scale):
    image = page(look).resize((724 * scale, 1024 * scale), Image.Resampling.LANCZOS)
    (table,) = tablesmith.load(method="blocks").detect(image)[0].tables
    assert iou(as_boxes([table.box]), as_boxes([FRAME]) * scale)[0, 0] > (
        0.7 if look == "bare" else 0.93
    )
    assert len(table.to_json()["cells"]) == 24


def test_prose_a_framed_note_and_bullets_are_no_tables():
    image = page("bare", rows=0)
    pen = ImageDraw.Draw(image)
    pen.rectangle((90, 90, 660, 270), outline=0)
    pen.line((100, 290, 620, 290))
    for top in range(300, 440, 20):
        pen.text((100, top), "(a)", font_size=13)
        pen.text((135, top), SENTENCE[:60], font_size=13)
    assert tablesmith.load(method="blocks").detect(image)[0].tables == []


@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (900, 2), (300, 300)])
def test_blank_and_degenerate_pages(shape):
    assert tablesmith.load(method="blocks").detect(np.full(shape, 255, np.uint8))[0].tables == []


def test_a_hundred_thousand_specks_are_no_text():
    pixels = np.full((1024, 1024), 255, np.uint8)
    pixels[::2, ::5] = 0
    assert len(analyse(pixels).blocks) == 0


def test_sauvola_keeps_ink_under_uneven_light():
    light = np.tile(np.linspace(110, 250, 200), (100, 1))
    ink = np.zeros((100, 200), bool)
    ink[40:50, 10::20] = True
    pixels = np.where(ink, light * 0.3, light).astype(np.uint8)
    assert np.array_equal(binarise(pixels), ink)
    assert np.array_equal(binarise(without_fills(pixels)), ink)


def test_words_join_unless_a_gap_or_a_rule_parts_them():
    words = as_boxes(
        [[10, 10, 30, 20], [34, 10, 50, 22], [70, 10, 90, 20], [96, 10, 110, 20], [10, 22, 40, 32]]
    )
    rule = np.zeros((50, 130), np.uint8)
    rule[:, 93] = 1
    blocks = text_blocks(words, 9, rule)
    assert sorted(blocks.tolist()) == sorted([[10, 10, 50, 22], *words[2:].tolist()])
    assert [len(line) for line in text_lines(blocks)] == [3, 1]


def test_alignment_is_by_left_centre_or_right():
    for second in ([100, 20, 130, 30], [140, 20, 160, 30], [170, 20, 202, 30]):
        assert aligned(as_boxes([[100, 0, 200, 10], second, [120, 40, 135, 50]]), 10).tolist() == [
            1,
            1,
            0,
        ]


def test_two_columns_of_prose_are_no_row():
    assert not is_row(as_boxes([[0, 0, 300, 10], [330, 0, 630, 10]]), 10)
    assert is_row(as_boxes([[0, 0, 300, 10], [330, 0, 380, 10]]), 10)
