"""Tables that are pictures, wholly or in part."""

import io

import pikepdf
import pytest
from PIL import Image, ImageChops, ImageDraw, ImageFont

from tablesmith.cells.text import ocr
from tests.cells.drawing import BOX, ROWS, drawn, kinds, only_table, scanned
from tests.tagging import HEIGHT

IN_PIXELS = tuple(3 * edge for edge in BOX)


def png(image):
    image.save(saved := io.BytesIO(), "PNG")
    return saved.getvalue()


@pytest.mark.parametrize("zoom", [2, 6])
def test_a_screenshot_that_is_cropped_to_its_table(zoom):
    crop = scanned(drawn(), zoom).crop([zoom * edge for edge in (95, 195, 505, 305)])
    assert only_table(png(crop), (0, 0, *crop.size)).rows() == ROWS


def with_drawn_headings():
    strip = scanned(drawn(look="none"), 4).crop((400, 800, 2000, 880))
    document = drawn([[""] * 4, *ROWS[1:]], look="none")
    picture = document.pdf.make_stream(strip.tobytes(), Width=strip.width, Height=strip.height)
    picture.Subtype, picture.ColorSpace = pikepdf.Name.Image, pikepdf.Name.DeviceGray
    picture.BitsPerComponent = 8
    document.pdf.pages[0].Resources.XObject = pikepdf.Dictionary(P=picture)
    document.streams[0].append(f"q 400 0 0 20 100 {HEIGHT - 220} cm /P Do Q")
    return document


def test_headings_that_are_a_picture_are_read_or_get_a_warning():
    assert only_table(with_drawn_headings()).rows() == ROWS
    assert "text_mismatch" in kinds(only_table(with_drawn_headings(), ocr="never"))


@pytest.mark.parametrize("colour", [(225, 60, 60), (80, 90, 215)])
def test_a_coloured_stamp_does_not_garble_the_figures_under_it(colour):
    page = scanned(drawn()).convert("RGB")
    stamp = Image.new("RGB", page.size, "white")
    pen = ImageDraw.Draw(stamp)
    pen.ellipse((840, 660, 1060, 880), outline=colour, width=6)
    pen.text((950, 770), "PAID", colour, ImageFont.load_default(56), "mm")
    stamp = stamp.rotate(15, center=(950, 770), fillcolor="white")
    table = only_table(png(ImageChops.multiply(page, stamp)), IN_PIXELS)
    assert table.rows() == ROWS
    assert any("stamp" in warning.message for warning in table.warnings)


def test_coloured_figures_and_rules_are_no_stamp():
    document = drawn()
    document.streams[0].insert(0, "0.1 0.3 0.9 RG")
    grey, page = scanned(document), scanned(document).convert("RGB")
    red = Image.merge("RGB", (grey.point(lambda tone: max(tone, 220)), grey, grey))
    page.paste(red.crop((905, 600, 1195, 900)), (905, 600))
    table = only_table(png(page), IN_PIXELS)
    assert (table.rows(), "low_confidence" in kinds(table)) == (ROWS, False)


def test_a_slanted_rule_is_no_digit():
    page = scanned(drawn(look="open"))
    for x in (590, 890, 1190):
        ImageDraw.Draw(page).line((x - 12, 600, x + 2, 900), 0, 2)
    assert only_table(png(page), IN_PIXELS).rows() == ROWS


def test_vietnamese_that_the_recogniser_cannot_spell_gets_warnings(real_data):
    import tablesmith

    (file,) = real_data.glob("accounts/**/bchn-q2-2021_2.webp")
    ((table,),) = (page.tables for page in tablesmith.load("base").extract(file))
    labels = {cell.row for cell in table.grid if cell.column == 0 and cell.text}
    assert "unsupported_script" in kinds(table)
    assert labels <= {w.row for w in table.warnings if w.kind == "low_confidence" and w.column == 0}
    assert not ocr.VIETNAMESE.search("Müller, São Paulo and Łódź")
