"""What either cell reader gives for one table, and the limits that both keep."""

from typing import NamedTuple

from tablesmith.pages.words import Word
from tablesmith.tables import Cell

MAX_WORDS, MAX_COLUMNS = 20_000, 200
TOO_LARGE = f"a table exceeds the limit of {MAX_WORDS:,} words or {MAX_COLUMNS} columns"
MAX_CELLS = 20_000


class Uncertainty(NamedTuple):
    """A decision about the table's structure, and how likely it is to be wrong."""

    decision: str  # row, column, span or extent
    probability: float  # that it is wrong
    row: int | None = None
    column: int | None = None


class Structure(NamedTuple):
    """A table's cells and heading rows, with the words and the uncertainties behind them."""

    cells: list[Cell]
    heading_rows: int
    uncertainties: list[Uncertainty]
    words: list[list[Word]]  # of each cell
