"""Whether a table's numbers add up, which tells two readings of them apart."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

MAX_ITEMS = 40  # that one sum may have
EXACT_BELOW = 500  # units of the last digit; smaller sums would often match by chance


def sums_in(values: Sequence[Decimal], telling: Sequence[bool]) -> int:
    """Count the values that equal the sum of the two or more values just before them.

    Args:
        values: A row's or a column's numbers, in order.
        telling: Which of them depend on the reading. A sum counts only if it holds both kinds,
            since it would otherwise add up under either reading.
    """
    count = 0
    for end, total in enumerate(values):
        added, kinds = Decimal(0), {telling[end]}
        for start in range(end - 1, max(-1, end - 1 - MAX_ITEMS), -1):
            added += values[start]
            kinds.add(telling[start])
            if end - start > 1 and len(kinds) > 1 and values[start] and is_close(total, added):
                count += 1
                break
    return count


def differences_in(values: Sequence[Decimal], telling: Sequence[bool]) -> int:
    """Count the values that equal one of the two before them less the other, as a change does."""
    triples = zip(pairwise(values), values[2:], strict=False)
    return sum(
        len(set(telling[index : index + 3])) > 1 and bool(change) and is_close(change, new - old)
        for index, ((new, old), change) in enumerate(triples)
    )


def is_close(total: Decimal, added: Decimal) -> bool:
    """Tell whether a printed total is a sum, allowing for the rounding of a large one."""
    if total == added:
        return True
    unit = Decimal(1).scaleb(int(total.as_tuple().exponent))
    return abs(total) >= EXACT_BELOW * unit and abs(total - added) <= unit
