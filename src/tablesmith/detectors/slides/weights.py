"""The weights that Che et al. leave out. `benchmarks/fit_slides.py` fitted them on slides/train."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Weights:
    """The marks, bonuses and deductions by which a candidate is scored."""

    number_mark: float = 2.0
    word_mark: float = 1.5
    phrase_mark: float = 1.0
    mark_lost_per_word: float = 0.05  # past a short phrase
    column_bonus: float = 1.0
    distance_deduction: float = 0.5
    two_column_deduction: float = 0.5
    expansion_reach: float = 1.5  # text heights
    frame_bonus: float = 8.0  # ours: for rules or fills between the rows
    gap_deduction: float = 15.0  # ours: for rows and columns that form no grid
    threshold: float = 6.5  # of equation 1
