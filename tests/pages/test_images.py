import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from tablesmith.errors import TablesmithError
from tablesmith.pages import PageRanges, find_page_files, open_document
from tests.making import BOX, ink_box, marked_page, write


def first_page(path):
    with open_document(path) as document:
        return document.page(1)


def on_transparent(image, mode):
    ink = Image.new("RGBA", image.size, (0, 0, 0, 0))
    ink.putalpha(image.point(lambda grey: 255 - grey))
    return ink.convert(mode)


def deep(image, white, dtype):
    return Image.fromarray((np.asarray(image) / 255 * white).astype(dtype))


FORMS = {
    "png": (lambda image: image, "PNG", {}),
    "bmp": (lambda image: image, "BMP", {}),
    "gif": (lambda image: image, "GIF", {}),
    "webp": (lambda image: image, "WEBP", {"lossless": True}),
    "palette": (lambda image: image.convert("RGB").quantize(4), "PNG", {}),
    "cmyk": (lambda image: image.convert("CMYK"), "TIFF", {}),
    "group 4": (lambda image: image.convert("1"), "TIFF", {"compression": "group4"}),
    "16 bits": (lambda image: deep(image, 65535, np.uint16), "PNG", {}),
    "12 bits in 16": (lambda image: deep(image, 4095, np.uint16), "TIFF", {}),
    "float": (lambda image: deep(image, 1, np.float32), "TIFF", {}),
    "transparent": (lambda image: on_transparent(image, "RGBA"), "PNG", {}),
    "transparent grey": (lambda image: on_transparent(image, "LA"), "PNG", {}),
    "transparent palette": (lambda image: on_transparent(image, "P"), "PNG", {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_pixels_whatever_its_name(form, tmp_path):
    change, file_format, options = FORMS[form]
    change(marked_page()).save(tmp_path / "page.pdf", file_format, **options)
    clean = first_page(write(tmp_path / "clean.png", marked_page()))
    assert np.array_equal(first_page(tmp_path / "page.pdf").pixels, clean.pixels)


def test_sixteen_bit_greys_are_scaled_and_not_clipped(tmp_path):
    ramp = Image.linear_gradient("L")
    shallow, sixteen = write(tmp_path / "a.png", ramp), tmp_path / "b.png"
    Image.fromarray(np.asarray(ramp).astype(np.uint16) * 257).save(sixteen)
    assert np.array_equal(first_page(shallow).pixels, first_page(sixteen).pixels)


def test_cmyk_jpeg_is_not_inverted(tmp_path):
    marked_page().convert("CMYK").save(tmp_path / "a.jpg", quality=95)
    assert ink_box(first_page(tmp_path / "a.jpg")) == pytest.approx(BOX, abs=1)


STORED_AS = {2: "FLIP_LEFT_RIGHT", 3: "ROTATE_180", 4: "FLIP_TOP_BOTTOM", 5: "TRANSPOSE"}
STORED_AS |= {6: "ROTATE_90", 7: "TRANSVERSE", 8: "ROTATE_270"}


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("orientation", STORED_AS)
def test_exif_orientation_is_undone(orientation, suffix, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = orientation
    stored = marked_page().transpose(Image.Transpose[STORED_AS[orientation]])
    stored.save(tmp_path / f"a.{suffix}", exif=exif)
    with open_document(tmp_path / f"a.{suffix}") as document:
        for page in (document.page(1), document.page(1)):
            assert (page.width, page.height) == (200, 300)
            assert ink_box(page) == pytest.approx(BOX, abs=1)
        assert document.colour(1).shape == (300, 200, 3)


def test_a_tiff_has_many_pages_but_an_animation_has_one(tmp_path):
    more = [marked_page((400, 100)), marked_page((150, 150))]
    marked_page().save(tmp_path / "a.tif", save_all=True, append_images=more)
    marked_page().save(tmp_path / "a.gif", save_all=True, append_images=[marked_page().rotate(9)])
    with open_document(tmp_path / "a.tif") as tiff, open_document(tmp_path / "a.gif") as gif:
        assert [tiff.page(n).width for n in (3, 1, 2)] == [150, 200, 400]
        assert (len(tiff), len(gif)) == (3, 1)


def test_a_fax_gets_square_pixels_and_keeps_its_own_coordinates(tmp_path):
    marked_page((408, 294)).convert("1").save(
        tmp_path / "a.tif", dpi=(204, 98), compression="group3"
    )
    page = first_page(tmp_path / "a.tif")
    assert page.pixels.shape == (1024, 683)  # two inches by three
    assert (page.width, page.height) == (408, 294)
    assert ink_box(page) == pytest.approx(BOX, abs=1)


@pytest.mark.parametrize("size", [(1, 1), (5000, 1), (1, 3000)])
def test_degenerate_sizes_are_pages(size, tmp_path):
    page = first_page(write(tmp_path / "a.png", Image.new("L", size, 255)))
    assert (page.width, page.height) == size
    assert max(page.pixels.shape) == 1024


def png_header(width, height):
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", b"") + chunk(b"IEND", b"")


def test_a0_at_300_dpi_is_within_the_limit(tmp_path):
    with open_document(write(tmp_path / "a.png", png_header(9933, 14043))) as document:
        assert document.geometry(1).height == 14043


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"words, not pixels", "not an image"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n", "not an image"),
        (png_header(100, 100), "truncated"),
        (png_header(17_000, 17_000), "limit of 250 million"),
        (png_header(90_000, 90_000), "limit of 250 million"),
        (b"%PDF-1.4\n1 0 obj", "truncated"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_its_cause(content, cause, tmp_path):
    with pytest.raises(TablesmithError, match=f"bad.png: .*{cause}"):
        first_page(write(tmp_path / "bad.png", content))


def test_a_folder_gives_pages_by_content_and_skips_clutter(tmp_path):
    marked_page().save(tmp_path / "scan", "PNG")
    for name in ("notes.txt", "._scan.png", "__MACOSX/a.png", "broken.jpg"):
        write(tmp_path / name, "text")
    assert [file.name for file in find_page_files(tmp_path)] == ["broken.jpg", "scan"]


@pytest.mark.parametrize("text", ["0", "5-2", "", "a", "1,,2", "-3"])
def test_bad_page_ranges_are_refused(text):
    with pytest.raises(TablesmithError, match="2-5"):
        PageRanges(text)


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_large_jpeg_is_decoded_small_and_keeps_its_size(orientation, tmp_path):
    upright, exif = marked_page((3001, 4501), (300, 450, 1800, 1200)).convert("RGB"), Image.Exif()
    exif[0x0112] = orientation
    stored = upright.rotate(90, expand=True) if orientation == 6 else upright
    stored.save(tmp_path / "scan.jpg", exif=exif)
    with open_document(tmp_path / "scan.jpg") as document:
        assert ink_box(document.page(1)) == pytest.approx([300, 450, 1800, 1200], abs=5)
        assert document.colour(1).shape == (4501, 3001, 3)
        assert document.page(1).width == 3001
