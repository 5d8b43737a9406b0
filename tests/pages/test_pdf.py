import io

import numpy as np
import pikepdf
import pytest

from tablesmith.errors import TablesmithError
from tablesmith.pages import PageRanges, open_document
from tests.making import BOX, ink_box, marked_page, pdf, write

PLAIN = ("/MediaBox[0 0 200 300]", "20 220 100 50 re f")


@pytest.mark.parametrize(
    ("entries", "size", "box"),
    [
        ("", (200, 300), BOX),
        ("/Rotate 90", (300, 200), (220, 20, 270, 120)),
        ("/Rotate 180", (200, 300), (80, 220, 180, 270)),
        ("/Rotate -90", (300, 200), (30, 80, 80, 180)),
        ("/CropBox[10 100 150 290]", (140, 190), (10, 20, 110, 70)),
        ("/CropBox[10 100 150 290]/Rotate 90", (190, 140), (120, 10, 170, 110)),
    ],
)
def test_pixels_and_characters_lie_where_a_viewer_shows_them(entries, size, box, tmp_path):
    stream = PLAIN[1] + " BT /F 10 Tf 60 240 Td (a b) Tj ET"
    with open_document(write(tmp_path / "a.png", pdf((PLAIN[0] + entries, stream)))) as document:
        page, characters = document.page(1), document.characters(1)
    assert (page.width, page.height, page.unit) == (*size, "pt")
    assert ink_box(page) == pytest.approx(box, abs=0.6)
    assert len(characters) == 2
    assert np.abs(characters - np.reshape(box, (2, 2)).mean(0)).max() < 10


def test_pages_keep_their_own_sizes_and_can_be_chosen(tmp_path):
    pages = [(f"/MediaBox[0 0 {100 * n} 300]", "") for n in range(1, 7)]
    with open_document(write(tmp_path / "a.pdf", pdf(*pages))) as document:
        chosen = PageRanges("5-, 2-3,3").of(document)
        assert [document.page(n).width for n in chosen] == [200, 300, 500, 600]
        with pytest.raises(TablesmithError, match="ends at page 6"):
            PageRanges("9").of(document)


def test_a_scan_inside_a_pdf(tmp_path):
    marked_page().convert("1").save(tmp_path / "scan.pdf", resolution=144)
    with open_document(tmp_path / "scan.pdf") as document:
        assert ink_box(document.page(1)) == pytest.approx([edge / 2 for edge in BOX], abs=0.6)


def test_a_password_is_named_as_the_cause(tmp_path):
    keys = f"/O<{'11' * 32}>/U<{'22' * 32}>"
    lock = f"/Encrypt<</Filter/Standard/V 1/R 2/P -4{keys}>>/ID[<00><00>]/Root".encode()
    with pytest.raises(TablesmithError, match=r"a\.pdf: password"):
        open_document(write(tmp_path / "a.pdf", pdf(PLAIN).replace(b"/Root", lock)))


def test_an_absurd_page_is_refused_and_the_next_is_read(tmp_path):
    content = pdf(("/MediaBox[0 0 900000 900000]", ""), PLAIN)
    with open_document(write(tmp_path / "a.pdf", content)) as document:
        with pytest.raises(TablesmithError, match="limit is 20,000"):
            document.page(1)
        assert document.page(2).width == 200


def resaved(content, **options):
    with pikepdf.open(io.BytesIO(content)) as document:
        document.save(saved := io.BytesIO(), **options)
    return saved.getvalue()


@pytest.mark.parametrize(
    "stray", [b"<html></html>", b"HTTP/1.1 200 OK\r\n" * 50, bytes(range(256))]
)
def test_stray_bytes_before_the_header_do_no_harm(stray, tmp_path):
    with open_document(write(tmp_path / "a.pdf", stray + pdf(PLAIN))) as document:
        assert ink_box(document.page(1)) == pytest.approx(BOX, abs=0.6)


@pytest.mark.parametrize("mode", ["disable", "generate"])
def test_a_page_is_measured_in_its_own_unit(mode, tmp_path):
    small = ("/MediaBox[0 0 20 30]/UserUnit 10", "2 22 10 5 re f BT /F 1 Tf 6 24 Td (a) Tj ET")
    content = resaved(pdf(small, PLAIN), object_stream_mode=getattr(pikepdf.ObjectStreamMode, mode))
    with open_document(write(tmp_path / "a.pdf", content)) as document:
        assert [ink_box(document.page(n)) for n in (1, 2)] == [pytest.approx(BOX, abs=0.6)] * 2
        assert document.characters(1)[0] == pytest.approx([63, 57], abs=2)


def test_a_dynamic_form_is_refused_and_a_static_one_is_read(tmp_path):
    def form(entries):
        return pdf(PLAIN).replace(b"/Type/Catalog", b"/Type/Catalog/AcroForm<</XFA[]>>" + entries)

    open_document(write(tmp_path / "static.pdf", form(b""))).close()
    with pytest.raises(TablesmithError, match=r"a\.pdf: a dynamic XFA form"):
        open_document(write(tmp_path / "a.pdf", form(b"/NeedsRendering true")))


def test_a_password_comes_from_an_option_or_the_environment_and_is_never_shown(
    cli, tmp_path, monkeypatch
):
    for name, user in (("a.pdf", "sésame"), ("b.pdf", "")):
        write(tmp_path / name, resaved(pdf(PLAIN), encryption=pikepdf.Encryption("owner", user)))
    monkeypatch.setenv("TABLESMITH_PDF_PASSWORD", "mistaken")
    status, output, said = cli("detect", "a.pdf", "b.pdf")
    assert (status, len(output.splitlines()), "mistaken" in said) == (1, 1, False)
    assert "a.pdf: password-protected, and the password does not open it" in said
    assert open_document(tmp_path / "a.pdf", "sésame").geometry(1).width == 200
    status, output, said = cli("detect", "a.pdf", "b.pdf", "--password", "sésame")
    assert (status, len(output.splitlines()), "same" in output + said) == (0, 2, False)
