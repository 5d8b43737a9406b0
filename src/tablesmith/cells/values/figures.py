"""The cells of a table that may be numbers, with the headings and labels that describe them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from tablesmith.cells.values.printed import Printed, parse_number
from tablesmith.tables import Cell

CODE = re.compile(r"0\d+")
NAMES_A_CODE = re.compile(
    r"(?i)\b(tel(ephone|efon)?|phone|mobile|fax|iban|isbn|ean|sku|zip|postcode|plz|code|id|ref"
    r"|reference|date|datum|version|section|clause|konto)\W*$|^(account|acct)\W*$"
    r"|\w \b(no|nr|number)\W*$|\w ?#$"
)
# Under these headings, `11,13` lists two notes and `1.10` follows `1.9`. A plain number is one.
NAMES_REFERENCES = re.compile(
    r"(?i)(notes?|notas?|anhang|anm|noot|toelichting|pages?|release|revision|build|chapter|article"
    r"|paragraph|item|step|task|wbs|kapitel|ziffer)\W*"
)
IS_QUANTITY = re.compile(r"(?i)\b(total|to date|average|mean|of)\b")
RANGE = re.compile(r"[\d.,]+ ?[-–−—] ?[\d.,]+|[\d.,]+ ?[–—+]|[<>≤≥] ?[\d.,]+")
DOTTED = re.compile(r"\d{1,2}\.\d{1,2}")

Column = dict[int, Printed]  # by row


@dataclass
class Figures:
    """A table's body, without the numbers that only name something."""

    columns: dict[int, Column]
    headings: dict[int, str]  # all the heading rows' text over each column
    labels: dict[int, str]  # the text of each row that is not a number
    rows: list[int]  # of the body

    def across(self, row: int) -> list[tuple[int, Printed]]:
        """Return one row's numbers with their columns, from left to right."""
        return [(index, own[row]) for index, own in self.columns.items() if row in own]


def find_figures(cells: Sequence[Cell], header_rows: int) -> Figures:
    """Find the cells below the headings whose text is a quantity, and no code, range or version."""
    texts: dict[int, dict[int, str]] = defaultdict(dict)
    headings, lowest, labels = defaultdict[int, str](str), {}, defaultdict[int, str](str)
    for cell in (cell for cell in cells if cell.text):
        if cell.row >= header_rows:
            texts[cell.column][cell.row] = cell.text
            if not parse_number(cell.text):
                labels[cell.row] = f"{labels[cell.row]} {cell.text}".strip()
            continue
        lowest[cell.column] = cell.text
        for column in range(cell.column, cell.column + cell.column_span):
            headings[column] = f"{headings[column]} {cell.text}".strip()
    # In a list of keys and values, each row's key names its value.
    keys = texts[0] if len(lowest) < 3 else {}
    columns = {}
    for index, own in sorted(texts.items()):
        quantities = _quantities(own, lowest.get(index, ""), index == 0)
        columns[index] = {
            row: printed
            for row, printed in quantities.items()
            if printed.has_unit or not (index and _names_a_code(keys.get(row, "")))
        }
    rows = sorted({cell.row for cell in cells if cell.row >= header_rows})
    return Figures({n: own for n, own in columns.items() if own}, headings, labels, rows)


def _quantities(texts: dict[int, str], heading: str, is_first: bool) -> Column:
    found = {row: printed for row, text in texts.items() if (printed := parse_number(text))}
    if not found:
        return found
    is_code, has_zeros = _names_a_code(heading), any(map(CODE.fullmatch, texts.values()))
    has_parts = bool(NAMES_REFERENCES.fullmatch(heading)) or _are_versions(texts, is_first)
    has_ranges = 3 * sum(bool(RANGE.fullmatch(text)) for text in texts.values()) >= len(texts)

    def is_quantity(printed: Printed) -> bool:
        if has_ranges and printed.has_minus:  # an open range: up to this number
            return False
        if printed.has_unit:
            return True
        return not (is_code or (has_zeros if printed.digits.isdigit() else has_parts))

    return {row: printed for row, printed in found.items() if is_quantity(printed)}


def _names_a_code(label: str) -> bool:
    return bool(NAMES_A_CODE.search(label)) and not IS_QUANTITY.search(label)


def _are_versions(texts: dict[int, str], is_first: bool) -> bool:
    """Releases and sections count up after their point, so that `1.10` follows `1.9`."""
    if any(re.fullmatch(r"v?\d{1,2}\.\d{1,2}\.\d{1,2}", text) for text in texts.values()):
        return True
    dotted = [text for text in texts.values() if DOTTED.fullmatch(text)]
    if len({len(text.partition(".")[2]) for text in dotted}) < 2:
        return False
    parts = [tuple(map(int, text.split("."))) for text in dotted]
    # A writer of quantities who leaves out some zeros at the end leaves out all of them.
    has_final_zero = any(re.search(r"\.[1-9]0$", text) for text in dotted)
    has_first_zero = any(re.search(r"\.0\d$", text) for text in dotted)
    is_ordered = _is_ordered(parts) and not _is_ordered([Decimal(text) for text in dotted])
    return not has_first_zero and (has_final_zero or (is_ordered and (is_first or len(parts) > 3)))


def _is_ordered(values: Sequence[tuple[int, ...]] | Sequence[Decimal]) -> bool:
    rises = {later > earlier for earlier, later in pairwise(values)}  # type: ignore[operator]
    return len(rises) == 1
