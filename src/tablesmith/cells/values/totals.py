"""Totals that do not add up, which may show a misread number or a missing row."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from tablesmith.cells.text.patterns import TOTAL
from tablesmith.tables import Cell, Number, Place, TableWarning

LEAST_ITEMS, MAX_ITEMS = 2, 2000
PLAIN_TOTAL = re.compile(r"(?i)(grand )?total:?")
ADJUSTMENT = re.compile(r"(?i)\b(tax|vat|discount|less|shipping|paid|net|of which|including)\b")


def wrong_totals(cells: Sequence[Cell], numbers: Mapping[Place, Number]) -> Iterator[TableWarning]:
    """Yield a warning for each total that differs from the sum of the numbers above it.

    A column is only checked if the same rows add up in most of the other columns, or if it is the
    only column of numbers and ends with the table's only `Total`.
    """
    labels = {c.row: c.text for c in cells[::-1] if c.text and (c.row, c.column) not in numbers}
    totals = sorted(row for row, label in labels.items() if TOTAL.search(label))
    columns: dict[int, dict[int, Number]] = defaultdict(dict)
    for (row, column), number in numbers.items():
        if column and "%" not in number.format:
            columns[column][row] = number
    texts = {(c.row, c.column) for c in cells if re.search(r"\w", c.text)} - numbers.keys()
    for start, row in zip([-1, *totals], totals, strict=False):
        sums, wrong = 0, {}
        for column, own in columns.items():
            rows = range(max(start + 1, min(own), row - MAX_ITEMS), row)
            items = [own[r] for r in rows if r in own]
            if (
                row not in own
                or len(items) < LEAST_ITEMS
                or any((r, column) in texts for r in rows)
            ):
                continue
            total, added = own[row].value, sum(item.value for item in items)
            if abs(total - added) <= _unit(own[row]) * (len(items) + 1) / 2:
                sums += 1
            elif total > max(item.value for item in items):  # not a mean, a price or a rate
                wrong[column] = added
        is_plain = len(columns) == len(totals) == 1 and PLAIN_TOTAL.fullmatch(labels[row])
        if sums >= len(wrong) or (is_plain and not any(map(ADJUSTMENT.search, labels.values()))):
            for column, added in wrong.items():
                message = f"The numbers above this total add up to {round(added, 6):,.15g}."
                yield TableWarning("wrong_total", message, row, column)


def _unit(number: Number) -> float:
    """The value of its last printed digit."""
    decimals = re.search(r"0\.(0+)", number.format)
    return 10 ** -len(decimals[1]) if decimals else 1
