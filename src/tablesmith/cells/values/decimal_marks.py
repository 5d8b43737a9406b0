"""Which sign is the decimal mark in each column of a table. No single cell decides that."""

import re
from collections.abc import Iterable

from tablesmith.cells.values.figures import Column, Figures
from tablesmith.cells.values.printed import Printed
from tablesmith.cells.values.sums import sums_in
from tablesmith.notation import Notation

STATED = {"point": ".", "comma": ","}
OTHER = {".": ",", ",": "."}
# In a table of measurements, these rows hold whole numbers that say nothing of the others.
COUNTS_CASES = re.compile(r"(?i)\b(n|obs\w*|sample\w*|cases|count|number|clusters|groups|df)\b")
NAMES_WHOLE_THINGS = re.compile(
    r"(?i)\b(number of|no\. of|population|inhabitants|employees|anzahl|einwohner|nombre d|casos"
    r"|número de|numero di|aantal|antal|habitantes|abitanti)"
)
CURRENCIES_WITH_POINT = set("£¥₹₩")


def column_marks(figures: Figures, notation: Notation) -> dict[int, str]:
    """Return the decimal mark of each column for which the evidence settles it."""
    if notation.decimal_mark != "auto":
        return dict.fromkeys(figures.columns, STATED[notation.decimal_mark])
    shown = {index: _marks_shown(own.values()) for index, own in figures.columns.items()}
    marks = {}
    for index, own in figures.columns.items():
        # The first column often numbers sections, as 1.2, in any language.
        others = [n for n in figures.columns if n not in (0, index)]
        beside = [printed for n in others for printed in figures.columns[n].values()]
        if len(shown[index]) == 1:
            (mark,) = shown[index]
            if _is_contradicted(mark, own.values(), beside, notation):
                continue
        elif shown[index]:
            continue
        else:
            # Lists such as `11,13` look like decimals too, so one such column convinces no other.
            votes = [
                m
                for n in others
                for m in shown[n]
                if not _is_doubtful(figures.columns[n], notation)
            ]
            mark = _agreed(votes) or (not votes and _from_context(figures, index, notation)) or ""
        if mark:
            marks[index] = mark
    return marks


def _marks_shown(column: Iterable[Printed]) -> set[str]:
    return {mark for printed in column if len(printed.readings) == 1 for mark in printed.readings}


def _agreed(votes: Iterable[str]) -> str:
    marks = set(votes)
    return marks.pop() if len(marks) == 1 else ""


def _may_be_lists(column: Iterable[Printed]) -> bool:
    telling = (printed for printed in column if len(printed.readings) == 1)
    return all(not p.has_unit and re.fullmatch(r"[1-9]\d?[.,][1-9]\d?", p.digits) for p in telling)


def _is_doubtful(column: Column, notation: Notation) -> bool:
    """A few texts like `11,13` among whole numbers, on a page whose commas separate thousands."""
    decimals = sum(len(printed.readings) == 1 for printed in column.values())
    is_against_page = _marks_shown(column.values()) == {notation.grouping_of_language}
    return is_against_page and _may_be_lists(column.values()) and decimals < len(column)


def _is_contradicted(
    mark: str, column: Iterable[Printed], beside: list[Printed], notation: Notation
) -> bool:
    """The same sign separates thousands in the other columns, so this one may hold references."""
    own = list(column)
    if not _may_be_lists(own):
        return False
    with_sign = [printed for printed in beside if mark in printed.digits]
    if any(set(printed.readings) == {OTHER[mark]} for printed in with_sign):
        return True
    is_grouped = bool(with_sign) and all(printed.depends_on_mark for printed in with_sign)
    return is_grouped and _is_doubtful(dict(enumerate(own)), notation)


def _from_context(figures: Figures, index: int, notation: Notation) -> str:
    """Every sign in the column has three digits after it, as in `7,658`."""
    own = figures.columns[index]
    sign = _agreed(s for p in own.values() if p.depends_on_mark for s in ".," if s in p.digits)
    if not sign:
        return "" if any(printed.depends_on_mark for printed in own.values()) else "."
    alike = {
        n: column
        for n, column in figures.columns.items()
        if not _marks_shown(column.values()) and any(sign in p.digits for p in column.values())
    }
    if mark := _agreed(filter(None, map(_by_sums, alike.values()))):
        return mark
    printed = (each for column in figures.columns.values() for each in column.values())
    if any(re.search(r"\d[' ]\d", each.digits) for each in printed):  # that separates thousands
        return sign
    if notation.mark_in_document:
        return notation.mark_in_document
    is_grouping = (
        sign == notation.grouping_of_language
        or any(_is_money(printed, sign) for column in alike.values() for printed in column.values())
        or bool(NAMES_WHOLE_THINGS.search(figures.headings.get(index, "")))
        or (not notation.grouping_of_language and _has_small_amounts(figures, alike))
    )
    return OTHER[sign] if is_grouping else ""


def _by_sums(column: Column) -> str:
    """`1.234` and `389` add up to `1.623` only if the point separates thousands."""
    telling = [printed.depends_on_mark for printed in column.values()]
    found = []
    for mark in OTHER:
        signs = (-1 if p.has_minus or p.in_parentheses else 1 for p in column.values())
        values = [s * p.readings[mark].size for s, p in zip(signs, column.values(), strict=True)]
        if sums_in(values, telling):
            found.append(mark)
    return _agreed(found)


def _is_money(printed: Printed, sign: str) -> bool:
    """A price can have three decimals, but these currencies never write them after a comma."""
    return sign == "," and printed.depends_on_mark and printed.currency in CURRENCIES_WITH_POINT


def _has_small_amounts(figures: Figures, columns: dict[int, Column]) -> bool:
    """Amounts under a thousand have no separator, while measurements all have their decimals."""
    rows = {
        row
        for column in columns.values()
        for row, printed in column.items()
        if re.fullmatch(r"[1-9]\d\d?", printed.digits)
        if printed.digits != "100" and not COUNTS_CASES.search(figures.labels.get(row, ""))
    }
    return len(rows) > 1 or 2 * len(rows) >= max(map(len, columns.values()))
