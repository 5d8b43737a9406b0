"""Which cells hold a number, and its value. A wrong number is worse than text."""

from collections.abc import Sequence
from typing import NamedTuple

from tablesmith.cells.values.decimal_marks import column_marks
from tablesmith.cells.values.figures import find_figures
from tablesmith.cells.values.parentheses import Sizes, parenthesis_signs
from tablesmith.notation import Notation
from tablesmith.tables import Cell, Number, Place, TableWarning

AMBIGUOUS = "ambiguous_number"
UNKNOWN_MARK = (
    "This stays text, because its point or comma may or may not be the decimal mark. Give "
    "--decimal-mark point or --decimal-mark comma."
)
OTHER_MARK = "This stays text, because it does not fit the given --decimal-mark."
UNKNOWN_SIGN = (
    "This stays text, because its parentheses may or may not mean a negative number. Give "
    "--parentheses negative or --parentheses positive."
)
POWER = "This stays text, because its raised digits may be a power or a footnote's mark."


class Values(NamedTuple):
    """A table's numbers, and a warning for each cell that may be one and was left as text."""

    numbers: dict[Place, Number]
    warnings: list[TableWarning]


def read_values(cells: Sequence[Cell], header_rows: int, notation: Notation) -> Values:
    """Parse the cells of a table's body whose meaning as a number the evidence settles.

    Args:
        cells: A table's cells.
        header_rows: Rows at the top, which stay text.
        notation: The user's options, and what the document shows.
    """
    figures = find_figures(cells, header_rows)
    marks, doubts = column_marks(figures, notation), dict[Place, str]()
    chosen: dict[Place, str] = {}
    sizes: Sizes = {index: {} for index in figures.columns}
    for index, column in figures.columns.items():
        for row, printed in column.items():
            is_plain = len(printed.readings) > 1 and not printed.depends_on_mark
            mark = "." if is_plain else marks.get(index, "")
            if printed.may_be_a_power:
                doubts[row, index] = POWER
            elif mark in printed.readings:
                chosen[row, index], size = mark, printed.readings[mark].size
                sizes[index][row] = -size if printed.has_minus else size
            else:
                doubts[row, index] = UNKNOWN_MARK if notation.decimal_mark == "auto" else OTHER_MARK
    signs, numbers = parenthesis_signs(figures, sizes, notation), {}
    for (row, index), mark in chosen.items():
        printed = figures.columns[index][row]
        if printed.in_parentheses and (row, index) not in signs:
            doubts[row, index] = UNKNOWN_SIGN
        else:
            is_negative = printed.has_minus or signs.get((row, index)) == -1
            numbers[row, index] = printed.number(mark, is_negative)
    warnings = [TableWarning(AMBIGUOUS, doubt, *place) for place, doubt in sorted(doubts.items())]
    return Values(numbers, warnings)
