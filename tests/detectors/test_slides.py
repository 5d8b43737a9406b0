import math

import numpy as np
import pytest

import tablesmith
from tablesmith.boxes import as_boxes
from tablesmith.detectors.slides.measures import Slide, final_mark
from tablesmith.detectors.slides.structure import (
    Structure,
    find_candidates,
    find_columns,
    find_rows,
)
from tablesmith.detectors.slides.weights import Weights
from tablesmith.pages import open_document
from tests.making import pdf, write

CELLS = [
    ["Region", "Units", "Share"],
    *([name, f"{n}40", f"{n}.5%"] for n, name in enumerate(["North", "South", "East"], 1)),
]
WEIGHTS = Weights(2, 1.5, 1, 0.25, 1, 0.5, 0.5, 1.5)


def slide(cells, step=200, left=200):
    placed = [
        ([left + step * c, 100 + 40 * r, left + step * c + 100, 120 + 40 * r], text)
        for r, row in enumerate(cells)
        for c, text in enumerate(row)
    ]
    boxes = as_boxes(box for box, _ in placed)
    structure = Structure(find_rows(boxes), find_columns(boxes))
    return Slide(boxes, [text for _, text in placed], 1024, structure, WEIGHTS)


@pytest.mark.parametrize(
    ("top", "bottom", "shares"), [(5, 25, True), (6, 26, False), (0, 40, False)]
)
def test_a_row_needs_three_quarters_of_overlap_and_like_heights(top, bottom, shares):
    assert bool(find_rows(as_boxes([[0, 0, 50, 20], [99, top, 150, bottom]]))) == shares


def test_columns_align_left_right_or_centre():
    lefts, rights, centres = [[0, 50], [0, 90]], [[200, 300], [270, 300]], [[400, 500], [440, 460]]
    boxes = as_boxes(
        [a, 40 * (n % 2), b, 40 * (n % 2) + 20] for n, (a, b) in enumerate(lefts + rights + centres)
    )
    assert sorted(map(sorted, find_columns(boxes))) == [[0, 1], [2, 3], [4, 5]]


def test_a_triangle_is_expanded_to_its_whole_table():
    triangle = slide([["a", "b", "c"], ["1", "2"], ["3"]], step=130)
    (candidate,) = find_candidates(triangle.boxes, triangle.structure)
    assert candidate == {0, 1, 3, 4}
    assert triangle.expanded(candidate) == set(range(6))


def test_the_four_measurements():
    table, everything = slide(CELLS), set(range(12))
    assert table.content_mark(everything) == (6 * 1.5 + 6 * 2) / 12
    assert table.column_bonus(everything) == 3
    assert table.distance_deduction(everything) == table.two_column_deduction(everything) == 0
    assert slide(CELLS, step=356).distance_deduction(everything) == 0.5 * 2  # twice 128 px, twice
    layout = slide([["one two three four five six seven eight nine"] * 2] * 3, step=200, left=360)
    assert layout.two_column_deduction(set(range(6))) == 0.5
    assert layout.evaluation(set(range(6))) == 1 - 0.25 * 6 - 0.5


def test_equation_one():
    area = math.exp(4 * math.e)  # makes ln ln of the fourth root 1
    expected = 1 / 3 + math.log(6) * 6 / 8 + 6 / math.exp(0.5)
    assert final_mark(0, 6, 8, math.e**3, area, 0.325) == pytest.approx(expected)


def test_an_extreme_aspect_is_denied():
    assert slide([["1"] * 5] * 2).confirmation(set(range(10))) == 0


def deck(folder, ruled):
    stream = "BT /F 30 Tf 60 480 Td (Sales by region) Tj ET"
    for row, cells in enumerate(CELLS):
        for column, text in enumerate(cells):
            x, y = 200 + 180 * column, 350 - 50 * row
            stream += (
                f" BT /F 20 Tf {x + 15} {y + 18} Td ({text}) Tj ET"
                + f" {x} {y} 180 50 re S" * ruled
            )
    bullets = " ".join(
        f"BT /F 22 Tf 80 {400 - 40 * n} Td (- We grew in all regions) Tj ET" for n in range(5)
    )
    size = "/MediaBox[0 0 960 540]"
    return write(folder / "deck.pdf", pdf((size, stream), (size, bullets)))


def test_a_pdfs_own_text_is_used_and_the_box_grows_to_the_frame(tmp_path, monkeypatch):
    monkeypatch.setattr("tablesmith.detectors.slides.recognise", None)
    table, bullets = tablesmith.load(method="slides").detect(deck(tmp_path, ruled=True))
    assert [found.box for found in table.tables] == [pytest.approx((200, 140, 740, 340), abs=3)]
    assert bullets.tables == []


def test_an_image_is_read_by_ocr(tmp_path):
    with open_document(deck(tmp_path, ruled=False)) as document:
        pixels = document.page(1).pixels
    (table,) = tablesmith.load(method="slides").detect(pixels)[0].tables
    assert np.array(table.box) * 960 / 1024 == pytest.approx((215, 155, 630, 325), abs=16)
