"""How unsure a model is about a page, for serving, drift and the choice of pages to label."""

import numpy as np

from tablesmith.detectors.decoding import Scores

UNCERTAIN_FROM = 2 / 3  # at a threshold of 0.5, a page with a score between 0.33 and 0.67


def uncertainty_of(scores: Scores, threshold: float) -> float:
    """Return how uncertain a model is about a page, from 0 to 1.

    Args:
        scores: The scores of the page's boxes. The one nearest to the threshold counts.
        threshold: The model's score threshold.

    Returns:
        1 for a score at the threshold, falling to 0 for scores of 0 and 1.
    """
    above = (1 - scores) / max(1 - threshold, 1e-6)
    return float(np.where(scores < threshold, scores / threshold, above).max(initial=0))
