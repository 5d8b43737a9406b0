import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tablesmith.boxes import Table
from tablesmith.labels.exporting import export
from tablesmith.labels.formats import FORMATS, READERS
from tablesmith.labels.reading import read_labelled, read_predictions
from tablesmith.labels.types import LabelledPage
from tests.labels.examples import EXAMPLES
from tests.making import BOX, marked_page, pdf, write

SAVED_AS = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf and blank lines": lambda text: f"\n{text}\n".replace("\n", "\r\n\r\n").encode(),
}


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("name", READERS)
def test_each_format_is_recognised_however_it_was_saved(name, saved, tmp_path):
    file, text = EXAMPLES[name]
    write(tmp_path / "scan.png", marked_page())
    write(tmp_path / file, SAVED_AS[saved](text))
    labelled = read_labelled(tmp_path)
    assert labelled.formats == {name}
    assert [table.box for table in labelled.pages[0].tables] == [pytest.approx(BOX, abs=1e-3)]


corners = st.tuples(
    st.integers(0, 99), st.integers(0, 149), st.integers(102, 200), st.integers(152, 300)
)
names = st.text("abcXYZ =+-@&<'\",;é表%#", min_size=1, max_size=8).map(lambda name: f"{name}x")


@pytest.mark.parametrize("name", FORMATS)
@given(
    st.dictionaries(
        names.map(str.lower), st.lists(corners, max_size=3, unique=True), min_size=1, max_size=3
    )
)
def test_what_is_written_is_read_back(name, boxes_by_stem):
    with tempfile.TemporaryDirectory() as scratch:
        pages = [
            LabelledPage(
                write(Path(scratch, "in", f"{index}{stem}.png"[index == 0 :]), marked_page()),
                *(1, 200, 300, "px", [Table(box) for box in boxes]),
            )
            for index, (stem, boxes) in enumerate(boxes_by_stem.items())
        ]
        export(pages, Path(scratch, "out"), name)
        back = {page.file.name: page for page in read_labelled(Path(scratch, "out")).pages}
    assert len(back) == len(pages)
    for page in pages:
        found = [table.box for table in back[page.file.name].tables]
        assert found == [pytest.approx(table.box, abs=0.01) for table in page.tables]


@pytest.mark.parametrize("name", FORMATS)
def test_predictions_on_a_pdf_keep_their_page_place_and_score(name, tmp_path):
    file = write(tmp_path / "truth/a.pdf", pdf(*[("/MediaBox[0 0 200 300]", "")] * 2))
    pages = [
        LabelledPage(file, number, 200, 300, "pt", tables, is_prediction=True)
        for number, tables in ((1, []), (2, [Table(BOX, 0.75)]))
    ]
    export(pages, tmp_path / "out", name)
    back = read_predictions(tmp_path / "out", tmp_path / "truth").pages
    assert [(page.number, len(page.tables)) for page in back] == [(1, 0), (2, 1)]
    assert (*back[1].tables[0].box, back[1].tables[0].score) == pytest.approx((*BOX, 0.75), abs=0.2)


def test_a_name_in_a_csv_is_no_formula(tmp_path):
    page = LabelledPage(write(tmp_path / "=SUM(1).png", marked_page()), 1, 200, 300, "px", [])
    export([page], tmp_path / "out", "csv")
    assert "\n'=SUM(1).png," in (tmp_path / "out/annotations.csv").read_text()


SHRAPNEL = [
    b"",
    b"null",
    b"[]",
    b"{}",
    b'"x"',
    b"-1",
    b"1e999",
    b"NaN",
    b"\xff",
    b"\x00",
    b"<",
    b",",
]


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=120)
@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SHRAPNEL)),
        max_size=3,
    )
)
def test_damage_gives_a_finding_or_boxes_on_the_page(name, wounds):
    file, text = EXAMPLES[name]
    content = text.encode()
    for where, length, filling in wounds:
        start = int(where * len(content))
        content = content[:start] + filling + content[start + length :]
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch, "scan.png"), marked_page())
        write(Path(scratch, file), content)
        labelled = read_labelled(Path(scratch))
    assert labelled.pages or labelled.findings
    for table in (table for page in labelled.pages for table in page.tables):
        assert np.all((np.array(table.box) >= 0) & (np.array(table.box) <= [200, 300] * 2))
