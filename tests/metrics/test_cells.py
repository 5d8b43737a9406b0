"""Each figure is worked out by hand."""

import pytest

from tablesmith.evaluation.cell_truths import read_structure
from tablesmith.metrics.cells import relations, score
from tablesmith.tables import Cell
from tests.making import write


def cell(row, column, text, rows=1, columns=1):
    return Cell(row, column, rows, columns, (0, 0, 0, 0), text)


def page(*rows):
    return {1: [[cell(r, c, text) for r, row in enumerate(rows) for c, text in enumerate(row)]]}


def named(grids):
    return sorted(f"{a} {way} {b}" for _, a, b, way in relations(grids).elements())


def test_empty_cells_are_passed_over_and_text_is_made_plain():
    assert named(page(["ﬁ x!", "–", "b"], ["c", "", ""])) == ["FIX below C", "FIX right B"]


def test_a_span_has_a_neighbour_in_each_column_but_a_pair_counts_once():
    cells = [cell(0, 0, "a", columns=2), cell(1, 0, "b", columns=2), cell(2, 0, "c")]
    assert named({1: [[*cells, cell(2, 1, "d")]]}) == [
        "A below B",
        "B below C",
        "B below D",
        "C right D",
    ]


def test_documents_are_averaged_before_f1():
    # Of ab, cd, ac and bd, the first document finds ab and ac, and nothing else. The second, none.
    truth = page("ab", "cd")
    figures = score([([truth], page("ab", "c")), ([truth], {})])
    assert figures == pytest.approx(
        {"precision": 1 / 2, "recall": 1 / 4, "f1": 1 / 3, "exact": 0, "correct": 0}
    )


def test_repeats_count_as_often_as_they_stand_and_only_on_their_page():
    figures = score([([page("aaa")], page("aa") | {2: page("aa")[1]})])
    assert figures == {"precision": 0.5, "recall": 0.5, "f1": 0.5, "exact": 0, "correct": 0}


def test_the_better_of_two_truths_counts():
    assert score([([page("ab"), page("a", "b")], page("a", "b"))])["f1"] == 1


def test_regions_of_one_page_make_one_table(tmp_path):
    region = '<region page="1" col-increment="{}"><cell start-row="0" start-col="0">'
    region += "<content>{}</content></cell></region>"
    xml = f"<document><table>{region.format(0, 'a')}{region.format(1, 'b')}</table></document>"
    assert named(read_structure(write(tmp_path / "x-str.xml", xml))) == ["A right B"]


def test_a_table_is_exact_if_its_texts_are_in_place_whatever_the_empty_rows():
    def table(*places):
        return [Cell(row, column, 1, 1, (0, 0, 0, 0), text) for row, column, text in places]

    truth = table((0, 0, "a"), (0, 1, "1,5"), (1, 1, "c"))
    spread, shifted = (table((1, 0, "A"), (1, 2, "15"), (2, 0, "-"), (3, n, "c")) for n in (2, 0))
    assert (
        score([([{1: [truth], 2: [truth]}], {1: [shifted, spread], 2: [shifted]})])["exact"] == 0.5
    )
