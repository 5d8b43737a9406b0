"""A table's rows as a pandas DataFrame. pandas is optional, and is imported only here."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tablesmith.errors import TablesmithError

if TYPE_CHECKING:
    import pandas

NO_VALUE = {"", "-", "–", "—", "−", "--", "n/a", "n.a."}


def data_frame(
    headings: Sequence[Sequence[str]],
    body: Sequence[Sequence[str | int | float]],
    width: int,
    paths: Sequence[tuple[str, ...]] | None = None,
) -> "pandas.DataFrame":
    """Build a DataFrame from a table's rows.

    Args:
        headings: The heading rows. Several become a MultiIndex.
        body: The other rows, with numbers already converted.
        width: The number of columns.
        paths: For each row of the body, the labels that make its index.

    Raises:
        TablesmithError: If pandas is not installed.
    """
    try:
        import pandas
    except ImportError as error:
        raise TablesmithError("to_pandas() needs pandas; run `pip install pandas`") from error
    columns = {}
    for index in range(width):
        values = [row[index] for row in body]
        has_numbers = not all(isinstance(value, str) for value in values)
        columns[index] = [
            math.nan if has_numbers and str(value).strip("$€£¥ ").lower() in NO_VALUE else value
            for value in values
        ]
    frame = pandas.DataFrame(columns)
    if len(headings) > 1:
        # With a column's empty levels last, `frame["Region"]` finds it.
        levels = [sorted(own, key=lambda text: not text) for own in zip(*headings, strict=True)]
        frame.columns = pandas.MultiIndex.from_tuples(map(tuple, levels))
    elif headings:
        frame.columns = pandas.Index(headings[0])
    if paths:
        depth = max(map(len, paths))
        frame.index = pandas.MultiIndex.from_tuples([p + ("",) * (depth - len(p)) for p in paths])
    return frame
