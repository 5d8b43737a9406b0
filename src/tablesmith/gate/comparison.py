"""What the gate's checks share: their result, and comparing two models on the same pages."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tablesmith.gate.challenge import table_errors
from tablesmith.gate.evidence import Pairs
from tablesmith.metrics import ctdar
from tablesmith.metrics.bootstrap import Counts, Difference, paired_difference
from tablesmith.metrics.counting import ScoredPage
from tablesmith.registry.verdict import CheckOutcome, CheckResult

FEW_DOCUMENTS = 5  # with fewer, a bootstrap interval is misleading and is not shown
# A fall of weighted F1 by this much, and by this many tables, blocks a promotion even unproved.
LARGE_LOSS, LARGE_LOSS_TABLES = 0.1, 2.5
ADD_TEST_PAGES = "add test pages with `tablesmith review FOLDER --test`, and run again"


@dataclass(frozen=True)
class Check:
    """The result of one of the gate's checks."""

    name: str
    passed: bool
    sentence: str
    figures: dict[str, Any] = field(default_factory=dict)
    # Set if the check did not pass for lack of evidence. `{version}` stands for the version.
    remedy: str = ""
    is_checked: bool = True  # False if it passes only because it had too few pages to judge

    @property
    def outcome(self) -> CheckOutcome:
        if self.passed:
            return "passed" if self.is_checked else "unchecked"
        return "undecided" if self.remedy else "failed"

    def result(self) -> CheckResult:
        """Return the check as a verdict holds it."""
        return CheckResult(self.name, self.outcome, self.sentence, self.figures)

    def to_json(self) -> dict[str, Any]:
        """Return the check as a verdict stores it."""
        return self.result().to_json()


def tallies(pages: Sequence[ScoredPage]) -> Counts:
    """Return cTDaR's counts, with a row for each page."""
    rows = [ctdar.tally(page.truth, page.predicted) for page in pages]
    return np.array(rows).reshape(-1, ctdar.TALLY_SIZE)


def is_large_loss(pairs: Pairs) -> bool:
    """Tell whether the candidate is so much worse that it must not pass, significantly or not."""
    if not pairs.other:
        return False
    ours, theirs = (float(ctdar.weighted_f1(tallies(pages).sum(0))) for pages in pairs)
    errors = [
        sum(table_errors(p.truth.tolist(), p.predicted.tolist()) for p in own) for own in pairs
    ]
    return theirs - ours >= LARGE_LOSS and errors[0] - errors[1] >= LARGE_LOSS_TABLES


def f1_difference(
    pairs: Pairs, confidence: float, seed: int, units: Sequence[str] = ()
) -> Difference:
    """Return both models' weighted F1, with a bootstrap interval that is only for display.

    Args:
        pairs: Both models' results on the same pages.
        confidence: The confidence of each end of the interval.
        seed: The seed of the bootstrap.
        units: The group that each page is resampled with. By default, its document.
    """
    documents = units or [page.document for page in pairs.other]
    candidate, other = map(tallies, pairs)
    return paired_difference(candidate, other, documents, ctdar.weighted_f1, confidence, seed)


def against(change: Difference, other: str, pairs: Pairs) -> str:
    """Format both scores, as in "0.912 against the champion's 0.850 (+0.062)"."""
    has_interval = len({page.document for page in pairs.other}) >= FEW_DOCUMENTS
    interval = f"; interval {change.low:+.3f} to {change.high:+.3f}" if has_interval else ""
    return (
        f"{change.candidate:.3f} against {other}'s {change.other:.3f} "
        f"({change.gain:+.3f}{interval})"
    )
