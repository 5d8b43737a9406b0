from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tablesmith.cells.numbers import read_numbers  # by its released name

from tablesmith.cells.values.totals import wrong_totals
from tablesmith.tables import Cell

NOWHERE = (0, 0, 0, 0)


def cells_of(rows):
    return [Cell(r, c, 1, 1, NOWHERE, t) for r, row in enumerate(rows) for c, t in enumerate(row)]


def column(*texts, heading="Amount", beside="", is_english=False):
    rows = [["Item", heading, "Other"], *(["Row", text, beside] for text in texts)]
    numbers = read_numbers(cells_of(rows), 1, is_english)
    return [numbers[r, 1].value if (r, 1) in numbers else None for r in range(1, len(rows))]


@pytest.mark.parametrize(
    ("text", "value", "look"),
    [
        ("1,234.50", 1234.5, "#,##0.00"),
        ("1.234,50", 1234.5, "#,##0.00"),
        ("1\u202f234,5", 1234.5, "#,##0.0"),
        ("1'234", 1234, "#,##0"),
        ("1,23,456", 123456, r"#\,##\,##0"),
        ("(120)", -120, '0;"("0")"'),
        ("120-", -120, '0;0"-"'),
        ("−3", -3, '0;"−"0'),
        ("12 %", 0.12, '0" "%'),
        ("(1.5)%", -0.015, '0.0%;"("0.0")"%'),
        ("$ (7.25)", -7.25, '"$ "0.00;"$ ("0.00")"'),
        ("3,50 €", 3.5, '0.00" €"'),
        ("24.91²", 24.91, '0.00"²"'),
    ],
)
def test_a_number_keeps_its_value_and_its_look(text, value, look):
    assert read_numbers(cells_of([["Row", text]]), 0) == {(0, 1): (value, look)}


@pytest.mark.parametrize(
    "text",
    [
        *("007", "+44 20 7946 0958", "+4712345678", "555-1234", "12345678901", "12.03.2024"),
        *("2024-03-12", "1/2", "1234567.123456789", "1.234", "1,234", "12 (3)", "10³", "1e5"),
        *("--3", "(3", "-(3)", "12,34,5", "<0.05", "=1+1", "٣", "3.", "$3%", "1 2"),
    ],
)
def test_what_may_be_no_number_stays_text(text):
    assert column(text) == [None]


def test_the_column_decides_the_decimal_mark_and_then_the_table():
    assert column("1.234", "0.5") == [1.234, 0.5]
    assert column("1.234", "2,5") == [1234, 2.5]
    assert column("1.234", beside="3,50") == [1234]
    assert column("1.234", "0.5", beside="3,50") == [1.234, 0.5]
    assert column("7,658", "389") == [7658, 389]
    assert column("1,234", is_english=True) == [1234]
    assert column("1.234", "5.678", "2", is_english=True) == [None, None, 2]
    assert column("1.5", "2,5", "1.234", "7") == [None, None, None, 7]


def test_codes_are_known_by_their_column():
    assert column("007", "120") == [None, None]
    assert column("912 345 678", heading="Phone") == column("4417", heading="Account no.") == [None]
    assert column("12.5", heading="Year to date") == [12.5]


@settings(max_examples=300)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.integers(0, 3),
    st.sampled_from([",.", ".,", " ,", " .", "'."]),
    st.sampled_from(["-{}", "({})", "{}-", "−{}"]),
    st.sampled_from(["{}", "${}", "{} €", "{}¹"]),
)
def test_a_printed_column_is_read_rightly_or_not_at_all(units, decimals, marks, negative, form):
    values = [Decimal(unit).scaleb(-decimals) for unit in units]
    texts = [
        f"{abs(value):,.{decimals}f}".translate(str.maketrans(",.", marks)) for value in values
    ]
    texts = [negative.format(t) if value < 0 else t for t, value in zip(texts, values, strict=True)]
    for found, value in zip(column(*map(form.format, texts)), values, strict=True):
        assert found == float(value) or (found is None and decimals in (0, 3))


@given(st.text("0123456789.,' -()%$¹", max_size=12))
def test_no_digit_is_lost_or_invented(text):
    (value,) = column(text)
    digits = "".join(filter("0123456789".__contains__, text))
    assert value is None or f"{abs(value):.14f}".replace(".", "").strip("0").startswith(
        digits.strip("0")[:3]
    )


@pytest.mark.parametrize(
    ("rows", "wrong"),
    [
        ([["A", "10", "1"], ["B", "20", "2"], ["Total", "30", "3"]], []),
        ([["A", "10", "1"], ["B", "20", "2"], ["Total", "38", "3"]], [(2, 1)]),
        ([["A", "10", "1"], ["B", "20", "2"], ["Total", "31", "3"]], []),  # rounding
        ([["A", "10", "1.0"], ["B", "20", "2.0"], ["Total", "30", "1.5"]], []),  # a mean
        ([["A", "10.00"], ["B", "20.00"], ["Total", "32.00"]], [(2, 1)]),
        ([["A", "10.00"], ["Discount", "2.00"], ["Total", "18.00"]], []),
    ],
)
def test_a_total_that_does_not_add_up(rows, wrong):
    cells = cells_of(rows)
    assert [warning[2:] for warning in wrong_totals(cells, read_numbers(cells, 0))] == wrong
