"""What parentheses around a number mean: a loss, or a share, an error, a part or an item."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from tablesmith.cells.values.context import ACCOUNTS
from tablesmith.cells.values.figures import Column, Figures
from tablesmith.cells.values.sums import differences_in, is_close, sums_in
from tablesmith.notation import Notation
from tablesmith.tables import Place

NAMES_CHANGE = re.compile(
    r"(?i)\b(change|variance|variation|difference|growth|decrease|amount|costs?|payments?|less"
    r"|returns?|adjustments?|veränderung|variación|variação)\b"
)
NAMES_STATISTIC = re.compile(
    r"(?i)\b(s\.?[de]\.?m?|std\.?|standard (error|deviation)s?|[tzp][- ](stat|value|ratio)\w*|iqr"
    r"|coef\w*|estimates?|observations|previous|prior year|vorjahr)(\W|$)"
)
NAMES_SHARE = re.compile(r"(?i)\b(shares?|anteil|part|distribution|of total)\b|\(%\)")
OF_WHICH = re.compile(
    r"(?i)\W*(of which|thereof|including|incl\b|davon|darunter|dont|de los cuales|del cual"
    r"|dos quais|di cui|waarvan|varav|heraf|w tym|в том числе|其中|うち)"
)

SURE_PATTERN = 3  # unnamed rows in parentheses, which no sum that happens to add up outweighs

Sizes = dict[int, dict[int, Decimal]]  # by column and row, with a minus sign applied


class _Table(NamedTuple):
    figures: Figures
    sizes: Sizes
    enclosed: dict[int, set[int]]  # the rows of each column that are in parentheses


def parenthesis_signs(figures: Figures, sizes: Sizes, notation: Notation) -> dict[Place, int]:
    """Return the sign, 1 or -1, of each number in parentheses for which the evidence settles it.

    Args:
        figures: The table's numbers.
        sizes: Their values, as if parentheses meant nothing.
        notation: The user's choice, and the evidence of the page.
    """
    enclosed = {
        index: {row for row in own if figures.columns[index][row].in_parentheses}
        for index, own in sizes.items()
    }
    table = _Table(figures, sizes, {index: rows for index, rows in enclosed.items() if rows})
    places = {(row, index) for index, rows in table.enclosed.items() for row in rows}
    if notation.parentheses != "auto":
        return dict.fromkeys(places, 1 if notation.parentheses == "positive" else -1)
    if not places:
        return {}
    proofs = _proofs(table)
    positive, errors = {*_item_numbers(table), *_shares(table)}, set(_errors(table))
    if len({row for row, _ in errors}) >= SURE_PATTERN:
        positive |= errors
    # Where a sum proves losses, the same pattern is more likely a loss or a coincidence.
    parts = {*errors, *_parts(table)}
    positive |= {(row, index) for row, index in parts if proofs.get(index) != -1}
    positive |= {(row, index) for row, index in places if proofs.get(index) == 1}
    signs, rest = dict.fromkeys(positive, 1), places - positive
    details = set(_of_which(table))
    if rest <= details and -1 not in proofs.values():
        return signs | dict.fromkeys(rest, 1)
    negative = _negative_columns(table, proofs, positive, notation)
    for row, index in rest:
        is_detail_of_a_gain = (row, index) in details and proofs.get(index) != -1
        if index in negative and not is_detail_of_a_gain:
            signs[row, index] = -1
    return signs


def _proofs(table: _Table) -> dict[int, int]:
    """The sign under which more of a column's sums add up, down the column or along its rows."""
    scores = dict.fromkeys(table.enclosed, 0)

    def score(places: list[Place], count: Callable[[list[Decimal], list[bool]], int]) -> int:
        telling = [row in table.enclosed.get(index, ()) for row, index in places]
        plain = [table.sizes[index][row] for row, index in places]
        negated = [-size if is_own else size for size, is_own in zip(plain, telling, strict=True)]
        return count(plain, telling) - count(negated, telling)

    for index in table.enclosed:
        # Small numbers add up by chance, so they prove something only with the column's total.
        digits = max(len(table.figures.columns[index][row].digits) for row in table.enclosed[index])
        if digits > 1 or _is_total_of_all(table, index, -1):
            scores[index] += score([(row, index) for row in table.sizes[index]], sums_in)
    for row in set().union(*table.enclosed.values()):
        places = [(row, index) for index, own in table.sizes.items() if row in own]
        # `a b (c)` with a - b = -c also adds up as a + c = b, so only losses are proved here.
        if min(score(places, sums_in), score(places, differences_in)) < 0:
            for index in (index for index, rows in table.enclosed.items() if row in rows):
                scores[index] -= 1
    # A negative sum also adds up in other orders, so a single one proves nothing positive.
    return {
        index: -1 if own < 0 else 1
        for index, own in scores.items()
        if own < 0 or (own > 0 and _is_total_of_all(table, index))
    }


def _is_total_of_all(table: _Table, index: int, sign: int = 1) -> bool:
    """The column's last number is the sum of the others, if parentheses give them this sign."""
    enclosed, sizes = table.enclosed[index], table.sizes[index]
    *items, total = (sign * size if row in enclosed else size for row, size in sizes.items())
    is_possible = sign < 0 or max(sizes) not in enclosed
    return is_possible and is_close(total, sum(items, Decimal(0)))


def _item_numbers(table: _Table) -> Iterator[Place]:
    """(1), (2), (3) down a column or along a row."""

    def counts_up(places: list[Place]) -> bool:
        printed = [table.figures.columns[index][row] for row, index in places]
        if len(places) < 2 or not all(p.in_parentheses and p.digits.isdigit() for p in printed):
            return False
        first = int(printed[0].digits)
        is_a_run = [int(p.digits) for p in printed] == list(range(first, first + len(places)))
        return is_a_run and not any(p.has_unit for p in printed) and (len(places) > 2 or first == 1)

    lines = [[(row, index) for row in table.sizes[index]] for index in table.enclosed]
    for row in table.figures.rows[:2]:
        lines.append([(row, index) for index, own in table.sizes.items() if row in own])
    for places in filter(counts_up, lines):
        yield from places


def _shares(table: _Table) -> Iterator[Place]:
    """A column that is all in parentheses, and adds up to 100 or has the heading of a statistic."""
    for index, rows in table.enclosed.items():
        sizes, heading = list(table.sizes[index].values()), table.figures.headings.get(index, "")
        if len(rows) < len(sizes) or len(sizes) < 2:
            continue
        items = sizes[:-1] if sizes[-1] == 100 else sizes
        is_whole = abs(sum(items, Decimal()) - 100) <= Decimal(len(items)) / 4
        is_percent = "%" in heading or all(
            p.is_percent for p in table.figures.columns[index].values()
        )
        is_named = NAMES_STATISTIC.search(heading) or (is_percent and NAMES_SHARE.search(heading))
        if (is_whole and (is_percent or sizes[-1] == 100)) or (
            is_named and not _names_loss(heading)
        ):
            yield from ((row, index) for row in rows)


def _errors(table: _Table) -> Iterator[Place]:
    """Rows that are all in parentheses and have no name, each under a row that has none."""
    figures, rows = table.figures, set().union(*table.enclosed.values())

    def is_annotation(row: int) -> bool:
        label, above = figures.labels.get(row, ""), figures.across(row - 1)
        is_unnamed = not label or bool(NAMES_STATISTIC.search(label))
        is_enclosed = all(printed.in_parentheses for _, printed in figures.across(row))
        return is_unnamed and is_enclosed and bool(above) and row - 1 not in rows

    has_decimals = all(
        not table.figures.columns[n][r].digits.isdigit()
        for n, own in table.enclosed.items()
        for r in own
    )
    if all(map(is_annotation, rows)) and (len(rows) > 1 or has_decimals):
        yield from ((row, index) for index, own in table.enclosed.items() for row in own)


def _parts(table: _Table) -> Iterator[Place]:
    """Two or more numbers in parentheses that add up to the plain number just above them."""
    for index, enclosed in table.enclosed.items():
        rows, sizes = list(table.sizes[index]), table.sizes[index]
        for start, row in enumerate(rows):
            if row in enclosed:
                continue
            run = []
            for following in rows[start + 1 : start + 41]:
                if following not in enclosed:
                    break
                run.append(following)
            if len(run) > 1 and is_close(sizes[row], sum((sizes[r] for r in run), Decimal(0))):
                yield from ((own, index) for own in run)


def _of_which(table: _Table) -> Iterator[Place]:
    """The rows from an "of which" on, while they are in parentheses and their whole is not."""
    figures = table.figures
    for index, enclosed in table.enclosed.items():
        whole, is_open, sizes = None, False, table.sizes[index]
        for row in figures.rows:
            is_open |= bool(OF_WHICH.match(figures.labels.get(row, "")))
            if row in enclosed and is_open and whole is not None and sizes[row] <= whole:
                yield row, index
            elif row in sizes and not OF_WHICH.match(figures.labels.get(row, "")):
                whole, is_open = None if row in enclosed else sizes[row], False


def _negative_columns(
    table: _Table, proofs: dict[int, int], positive: set[Place], notation: Notation
) -> set[int]:
    """Without a sum to prove it, parentheses mean a loss in accounts that show no other meaning."""
    figures, proved = table.figures, {index for index, sign in proofs.items() if sign < 0}
    words = " ".join([*figures.headings.values(), *figures.labels.values()])
    if NAMES_STATISTIC.search(" ".join(figures.headings.values())) and not ACCOUNTS.search(words):
        return proved
    printed = [each for column in figures.columns.values() for each in column.values()]
    is_accounts = bool(
        proved
        or notation.is_accounts
        or _names_loss(words)
        or any(each.in_parentheses and each.currency for each in printed)
    )
    minus_kinds = {each.is_percent for each in printed if each.has_minus}
    mixed = {n for n, rows in table.enclosed.items() if len(rows) < len(figures.columns[n])}
    found = set(proved)
    for index in table.enclosed.keys() - proved if is_accounts else ():
        column = figures.columns[index]
        has_other_meaning = any((row, index) in positive for row in column)
        # Whoever writes a minus sign before such numbers means something else by parentheses.
        has_minus = any(p.in_parentheses and p.is_percent in minus_kinds for p in column.values())
        if has_other_meaning or (has_minus and (not proved or _has_minus(column))):
            continue
        heading = figures.headings.get(index, "")
        if index in mixed or _are_amounts(column, bool(proved | mixed), heading, words):
            found.add(index)
    return found


def _has_minus(column: Column) -> bool:
    return any(printed.has_minus for printed in column.values())


def _are_amounts(column: Column, has_losses_beside: bool, heading: str, words: str) -> bool:
    """A column that is all in parentheses may as well hold shares, years or footnote marks."""
    printed = list(column.values())
    if any(each.currency for each in printed) or _names_loss(heading) or len(printed) == 1:
        return True
    is_other = all(
        each.is_percent or re.fullmatch(r"\d|(19|20)\d\d", each.digits) for each in printed
    )
    return (
        not is_other and "%" not in heading and (has_losses_beside or bool(ACCOUNTS.search(words)))
    )


def _names_loss(text: str) -> bool:
    return bool(ACCOUNTS.search(text) or NAMES_CHANGE.search(text))
