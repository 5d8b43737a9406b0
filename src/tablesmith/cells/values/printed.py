"""One cell's text as a number, in each way in which it could be meant."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from tablesmith.tables import Number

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
RAISED_DIGITS = re.compile(r"[⁰¹²³⁴-⁹]+")
SPACES = str.maketrans("\u00a0\u202f\u2009\n’", "    '")


class Reading(NamedTuple):
    """A text's digits under one decimal mark."""

    size: Decimal  # without its sign
    decimals: int
    pattern: str  # of its digits, as a spreadsheet's number format


class Printed(NamedTuple):
    """A text that looks like a number."""

    readings: dict[str, Reading]  # by the decimal mark that gives each
    before: str
    digits: str
    after: str
    mark: str  # of a footnote

    @property
    def depends_on_mark(self) -> bool:
        """Whether it is another number under each decimal mark, as `1,234` is."""
        return len({reading.size for reading in self.readings.values()}) > 1

    @property
    def in_parentheses(self) -> bool:
        return "(" in self.before

    @property
    def has_minus(self) -> bool:
        return bool(re.search("[-−–]", self.before + self.after))

    @property
    def is_percent(self) -> bool:
        return "%" in self.after

    @property
    def currency(self) -> str:
        found = re.search(CURRENCY, self.before + self.after)
        return found[0] if found else ""

    @property
    def has_unit(self) -> bool:
        return self.is_percent or bool(self.currency)

    @property
    def may_be_a_power(self) -> bool:
        """`2¹⁰` is a power, and `24.91²` has a footnote. `5²` could be either."""
        is_bare = self.digits.isdigit() and not self.has_unit
        is_small = len(self.digits) <= 2 or len(self.mark) > 1
        return is_bare and is_small and bool(RAISED_DIGITS.fullmatch(self.mark))

    def number(self, decimal_mark: str, is_negative: bool) -> Number:
        """Return its value and its look, under one of its decimal marks."""
        size, decimals, pattern = self.readings[decimal_mark]
        value = size / 100 if self.is_percent else size
        value = -value if is_negative and value else value
        look = _format(self.before, pattern, self.after + self.mark, is_negative)
        return Number(float(value) if decimals or self.is_percent else int(value), look)


@lru_cache(maxsize=20_000)
def parse_number(text: str) -> Printed | None:
    """Parse a text that is a number under at least one decimal mark."""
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
    if count > MAX_DIGITS or is_phone:
        return None
    if digits.isdigit() and count > MAX_UNGROUPED_DIGITS and not units:
        return None
    readings = {}
    for decimal_mark, notation in NOTATIONS.items():
        if parts := notation.fullmatch(digits):
            whole, part = re.sub(r"\D", "", parts["whole"]), parts["part"] or ""
            pattern = "#,##0" if parts["group"] else "0"
            if parts.groupdict().get("indian"):
                pattern = re.sub(r"\d", "#", parts["whole"][:-1]).replace(",", r"\,") + "0"
            if part:
                pattern += f".{'0' * len(part)}"
            readings[decimal_mark] = Reading(Decimal(f"{whole or 0}.{part}"), len(part), pattern)
    return Printed(readings, before, digits, after, mark) if readings else None


def _format(before: str, digits: str, after: str, is_negative: bool) -> str:
    def literal(text: str) -> str:
        return "%".join(f'"{part}"' if part else "" for part in text.split("%"))

    printed = literal(before) + digits + literal(after)
    if not is_negative:
        return printed
    before, after = (re.sub(rf"{SIGN} ?|\((?![a-z])|(?<![a-z])\)", "", t) for t in (before, after))
    return f"{literal(before)}{digits}{literal(after)};{printed}"
