"""A number is right, or it stays text with a warning."""

import json
from collections import Counter
from random import Random

import pytest

from tablesmith.cells.values.context import with_page_evidence
from tablesmith.cells.values.numbers import read_values
from tablesmith.notation import Notation
from tests.cells.countries import MEANINGS, STYLES, generated
from tests.cells.test_numbers import cells_of


def values(rows, **options):
    found = read_values(cells_of(rows), 1, Notation(**options))
    texts = {rows[r][c]: number.value for (r, c), number in found.numbers.items()}
    return texts, {rows[w.row][w.column] for w in found.warnings if w.kind == "ambiguous_number"}


def test_generated_tables_of_twelve_countries():
    random, counts, examples = Random(5), Counter(), []
    for _ in range(25):
        for country, style in STYLES.items():
            for meaning in MEANINGS:
                cells, truth = generated(random, style, meaning)
                words = [*style.words.split() * 3, *(cell.text for cell in cells)]
                found = read_values(cells, 1, with_page_evidence(Notation(), words))
                for place, (value, is_plain) in truth.items():
                    number = found.numbers.get(place)
                    is_wrong = number is not None and number.value != pytest.approx(float(value))
                    examples += [(country, meaning, value, number.value)] if is_wrong else []
                    counts.update(all=1, plain=is_plain, typed=is_plain and number is not None)
    print(json.dumps(counts), len(examples), "wrong")
    assert len(examples) <= counts["all"] / 1000, examples[:20]
    assert counts["typed"] >= 0.95 * counts["plain"]


@pytest.mark.parametrize(
    "rows",
    [
        [["Kind", "Cases", "%"], ["Mild", "30", "(60.0)"], ["Severe", "20", "(40.0)"]],
        [["", "Model"], ["Age", "0.52"], ["", "(0.11)"], ["Income", "-1.20"], ["", "(0.35)"]],
        [["", "2031"], ["Revenue", "1,950.2"], ["of which abroad", "(781.7)"], ["Other", "3.5"]],
        [["", "Item", "Sum"], ["(1)", "Rent", "5"], ["(2)", "Fuel", "7"], ["(3)", "Tax", "9"]],
    ],
)
def test_parentheses_that_mean_no_loss_are_never_negative(rows):
    numbers, _ = values(rows)
    assert numbers
    assert all(value > 0 for text, value in numbers.items() if "(" in text)


def test_a_total_proves_a_loss_and_an_option_settles_what_nothing_proves():
    rows = [["", "2031"], ["Alder", "500"], ["Birch", "(120)"], ["Cedar", "40"]]
    assert values([*rows, ["Total", "420"]])[0]["(120)"] == -120
    assert values(rows) == ({"500": 500, "40": 40}, {"(120)"})
    assert values(rows, parentheses="negative")[0]["(120)"] == -120
    assert values(rows, parentheses="positive")[0]["(120)"] == 120


def test_an_integer_in_another_column_does_not_make_thousandths_thousands():
    rows = [["Sample", "Density", "Count"], ["A", "1.234", "250"], ["B", "2.507", "12"]]
    assert values(rows) == ({"250": 250, "12": 12}, {"1.234", "2.507"})
    assert values(rows, decimal_mark="point")[0]["1.234"] == 1.234
    assert values(rows, decimal_mark="comma")[0]["1.234"] == 1234


@pytest.mark.parametrize(
    ("column", "text"),
    [
        (["Age", "–19", "20–39", "40–59", "60–"], "–19"),
        (["Release", "1.8", "1.9", "1.10", "1.11"], "1.10"),
        (["Size", "512", "2¹⁰", "2²⁰", "64"], "2¹⁰"),
        (["Notes", "5", "11,13", "17,27", "9"], "11,13"),
    ],
)
def test_what_only_looks_like_a_number_stays_text(column, text):
    amounts = ["Sum", "1,204", "12,500,300", "950", "3,100"]
    numbers, _ = values([["Name", *pair] for pair in zip(column, amounts, strict=True)])
    assert text not in numbers
    assert numbers["1,204"] == 1204
