import numpy as np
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
