"""Which cells hold a number, and its value. A wrong number is worse than text.

The decimal mark is decided for a whole column, or else for the table, and never for one cell.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from tablesmith.tables import Cell, Number, Place

MAX_DIGITS = 15  # a spreadsheet keeps no more
MAX_UNGROUPED_DIGITS = 9  # a longer run of digits is an account's number or the like
CURRENCY = (
    r"(?:US|[ACR]|NZ|HK)?\$|[€£¥₹₽₩₺₪]|EUR|USD|GBP|CHF|JPY|INR|SEK|NOK|DKK|PLN|Rs\.?|kr\.?|zł|Kč"
)
SIGN = "[-−–+]"
PRINTED = re.compile(
    rf"(?P<before>(?:(?:{CURRENCY}|{SIGN}|\() ?){{0,3}})(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)"
    rf"(?P<after>(?: ?(?:{CURRENCY}|[-−%)])){{0,3}})"
    r"(?P<mark> ?(?:[*†‡⁰¹²³⁴-⁹⁽⁾][,*†‡⁰¹²³⁴-⁹⁽⁾]*|\([a-z]\)))?"
)
WHOLE = r"0|[1-9]\d*|[1-9]\d{{0,2}}(?P<group>[{0}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
INDIAN = r"[1-9]\d?(?:,\d\d)+,\d{3}"
NOTATIONS = {
    ".": re.compile(rf"(?P<whole>{WHOLE.format(',')}|(?P<indian>{INDIAN})|)(?:\.(?P<part>\d+))?"),
    ",": re.compile(rf"(?P<whole>{WHOLE.format('.')})(?:,(?P<part>\d+))?"),
}
CODE = re.compile(r"0\d+")
NAMES_A_CODE = re.compile(
    r"(?i)\b(tel(ephone|efon)?|phone|mobile|fax|iban|isbn|ean|sku|zip|postcode|plz|code|id|ref"
    r"|reference|date|datum|version|section|clause|konto)\W*$|^(account|acct)\W*$"
    r"|\w \b(no|nr|number)\W*$|\w ?#$"
)
IS_QUANTITY = re.compile(r"(?i)\b(total|to date|average|mean|of)\b")
SPACES = str.maketrans("\u00a0\u202f\u2009’", "   '")


class _Printed(NamedTuple):
    readings: dict[str, Number]  # by the decimal mark that gives each
    digits: str
    has_unit: bool  # a currency or a percent sign

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def read_numbers(
    cells: Sequence[Cell], header_rows: int, is_english: bool = False
) -> dict[Place, Number]:
    """Parse the cells of the table's body whose text is unambiguously a number.

    Args:
        cells: A table's cells.
        header_rows: Rows at the top, which stay text.
        is_english: Whether the page is in English, where `1,234` is a whole number.

    Returns:
        The numbers, by row and column.
    """
    labels = {cell.row: cell.text for cell in cells if cell.column == 0}
    headings = {c.column: c.text for c in cells if c.row < header_rows and c.text}
    coded = {cell.column for cell in cells if CODE.fullmatch(cell.text) and cell.row >= header_rows}
    columns: dict[int, dict[Place, _Printed]] = defaultdict(dict)
    for cell in cells:
        if cell.row >= header_rows and (printed := _printed(cell.text)):
            is_code = _names_a_code(headings.get(cell.column, ""))
            is_code |= (
                cell.column > 0 and _names_a_code(labels.get(cell.row, "")) and len(headings) < 3
            )
            is_code |= cell.column in coded and printed.digits.isdigit()
            if printed.has_unit or not is_code:
                columns[cell.column][cell.row, cell.column] = printed
    # The first column often numbers sections, as 1.2, in any language.
    others = [p for column, own in columns.items() if column for p in own.values()]
    of_table = _decimal_marks(others) or _marks_from_context(others, is_english)
    numbers = {}
    for own in columns.values():
        marks = (
            _decimal_marks(own.values())
            or of_table
            or _marks_from_context(own.values(), is_english)
        )
        for place, printed in own.items():
            if len(marks) == 1 and (number := printed.readings.get(min(marks))):
                numbers[place] = number
            elif len(printed.readings) == 2 and not printed.is_ambiguous:
                numbers[place] = printed.readings["."]
    return numbers


def _names_a_code(label: str) -> bool:
    return bool(NAMES_A_CODE.search(label)) and not IS_QUANTITY.search(label)


def _decimal_marks(column: Iterable[_Printed]) -> set[str]:
    return {mark for printed in column if len(printed.readings) == 1 for mark in printed.readings}


def _marks_from_context(column: Iterable[_Printed], is_english: bool) -> set[str]:
    """The decimal mark for numbers such as `7,658`, from a neighbour like `389` or the language."""
    own = list(column)
    separators = {mark for p in own if p.is_ambiguous for mark in ".," if mark in p.digits}
    has_hundreds = any(len(p.digits) == 3 and p.digits.isdigit() for p in own)
    if separators == {","} and (has_hundreds or is_english):
        return {"."}
    return {","} if separators == {"."} and has_hundreds and not is_english else set()


@lru_cache(maxsize=20_000)
def _printed(text: str) -> _Printed | None:
    match = PRINTED.fullmatch(text.translate(SPACES).strip()) if len(text) < 50 else None
    if not match:
        return None
    before, digits, after, mark = (part or "" for part in match.groups())
    around = before + after
    signs, brackets = re.findall(SIGN, around), (around.count("("), around.count(")"))
    units = re.findall(f"{CURRENCY}|%", around)
    if brackets not in ((0, 0), (1, 1)) or len(signs) + brackets[0] > 1 or len(units) > 1:
        return None
    count = sum(map(str.isdigit, digits))
    is_phone = signs == ["+"] and count > 7 and not units and not re.search("[.,]", digits)
    is_power = digits == "10" and mark and not units
    if count > MAX_DIGITS or is_phone or is_power:
        return None
    if digits.isdigit() and count > MAX_UNGROUPED_DIGITS and not units:
        return None
    is_negative, readings = bool(brackets[0]) or signs not in ([], ["+"]), {}
    for decimal_mark, notation in NOTATIONS.items():
        if parts := notation.fullmatch(digits):
            whole, part = re.sub(r"\D", "", parts["whole"]), parts["part"] or ""
            value = Decimal(f"{whole or 0}.{part}") / (100 if "%" in after else 1)
            value = -value if is_negative and value else value
            pattern = "#,##0" if parts["group"] else "0"
            if parts.groupdict().get("indian"):
                pattern = re.sub(r"\d", "#", parts["whole"][:-1]).replace(",", r"\,") + "0"
            pattern += f".{'0' * len(part)}" * bool(part)
            readings[decimal_mark] = Number(
                float(value) if part or "%" in after else int(value),
                _format(before, pattern, after + mark, is_negative),
            )
    return _Printed(readings, digits, bool(units)) if readings else None


def _format(before: str, digits: str, after: str, is_negative: bool) -> str:
    def literal(text: str) -> str:
        return "%".join(f'"{part}"' if part else "" for part in text.split("%"))

    printed = literal(before) + digits + literal(after)
    if not is_negative:
        return printed
    before, after = (re.sub(rf"{SIGN} ?|\((?![a-z])|(?<![a-z])\)", "", t) for t in (before, after))
    return f"{literal(before)}{digits}{literal(after)};{printed}"
