"""How many rows at the top of a table are column headings."""

import numpy as np

from tablesmith.cells.arrays import share, shifted
from tablesmith.cells.structure.trees.decisions import Features, clipped_log_odds
from tablesmith.cells.structure.trees.split_grid import SplitGrid

MAX_HEADING_ROWS = 6


def heading_rows(grid: SplitGrid) -> int:
    """Return how many rows at the top of the grid are column headings."""
    odds = clipped_log_odds("heading", heading_features(grid))[: len(grid.filled) - 1]
    if not grid.filled[0, 0] and not grid.kinds["is_amount"][0].any():  # a blank corner
        odds[:1] = odds[:1].clip(min=1)
    count = int(np.concatenate([[0], odds.cumsum()]).argmax())
    # A lone text that ends in a colon opens the body's first section.
    is_lone = count > 1 and grid.filled[count - 1].sum() == 1
    return count - bool(is_lone and grid.kinds["ends_with_colon"][count - 1].any())


def heading_features(grid: SplitGrid) -> Features:
    """Return the features of each of the grid's first rows."""
    filled, numeric, length = grid.filled, grid.kinds["is_number"] > 0, grid.kinds["length"]
    values = numeric & (grid.kinds["is_year"] == 0)
    later = slice(len(filled) // 2, None)
    is_numeric_column = share(values[later], filled[later], 0) > 0.6
    usual_length = length[later].sum(0) / np.maximum(1, filled[later].sum(0))
    has_digit = grid.kinds["leading_digits"] + grid.kinds["trailing_digits"] > 0
    usual_digit = share(has_digit[later], filled[later], 0) > 0.5
    ruled_tops = grid.ruled_tops.mean(1)
    own = {
        "filled": filled.mean(1),
        "has_label": filled[:, 0],
        "values": share(values, filled),
        "amounts": share(grid.kinds["is_amount"] > 0, filled),
        "years": share(grid.kinds["is_year"] > 0, filled),
        "words_over_numbers": share(~values, filled & is_numeric_column),
        "digits_differ": share(has_digit != usual_digit, filled),
        "bold": share(grid.bold, filled),
        "brackets": share(grid.kinds["starts_with_bracket"] > 0, filled),
        "colons": share(grid.kinds["ends_with_colon"] > 0, filled),
        "longest": length.max(1),
        "length_over_usual": length.sum(1) / np.maximum(1, (usual_length * filled).sum(1)),
        "crossings": grid.is_crossed.sum(1),
        "rule_below": ruled_tops[1:],
        "rule_below_label": grid.ruled_tops[1:, 0],
        "vertical_rules": grid.ruled_sides.mean(1),
    }
    features = own | {
        "row": np.arange(len(filled)),
        "rows_left": np.arange(len(filled))[::-1].clip(0, 8),
        "value_rows_above": shifted((own["amounts"] > 0.3).cumsum(), -1, 0),
        "full_rows_above": shifted((own["filled"] > 0.9).cumsum(), -1, 0),
        "headed_columns": shifted(np.logical_or.accumulate(filled).mean(1), -1, 0),
        "rules_above": shifted((ruled_tops[1:] > 0.9).cumsum(), -1, 0),
        "table_ruled": np.mean(ruled_tops > 0.9),
        "table_bold": share(grid.bold[later].ravel(), filled[later].ravel()),
        "table_labels_bold": share(grid.bold[later, 0], filled[later, 0]),
        "table_numeric_columns": is_numeric_column.mean(),
        "table_columns": min(8, filled.shape[1]),
    }
    for name, row in own.items():
        features |= {f"previous_{name}": shifted(row, -1), f"next_{name}": shifted(row, 1)}
    return {name: v[:MAX_HEADING_ROWS] if np.ndim(v) else v for name, v in features.items()}
