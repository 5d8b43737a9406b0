"""How unsure a model is about a page, for serving, drift and the choice of pages to label."""

import numpy as np

from tablesmith.detectors.decoding import Scores

UNCERTAIN_FROM = 2 / 3  # at a threshold of 0.5, a page with a score between 0.33 and 0.67


def uncertainty_of(scores: Scores, threshold: float) -> float:
    """From 0 to 1: it is 1 for a score at the threshold, and falls to 0 at scores of 0 and 1."""
    above = (1 - scores) / max(1 - threshold, 1e-6)
    return float(np.where(scores < threshold, scores / threshold, above).max(initial=0))
