"""The gate's main check: is the candidate better than the model in use?"""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

from tablesmith.gate.cell_checks import cell_tallies, correct_share, with_labelled_cells
from tablesmith.gate.challenge import Challenge
from tablesmith.gate.comparison import (
    ADD_TEST_PAGES,
    Check,
    against,
    is_large_loss,
    tallies,
)
from tablesmith.gate.evidence import Evidence, Pairs
from tablesmith.gate.significance import BEYOND_NOISE, HARM_LEVEL
from tablesmith.metrics import ctdar
from tablesmith.metrics.bootstrap import Counts, Difference, paired_difference
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.permutation import Significance, documents_needed, permutation_test
from tablesmith.project.params import GateParams
from tablesmith.text import counted

LATER_TRY = 12  # the significance level of a later attempt is this many times stricter
CHALLENGE = (
    "compare it with {incumbent} on unlabelled documents, which takes at most 20 answers: "
    "`tablesmith models challenge {{version}} FOLDER`"
)
MORE_TRAINING = (
    "label more training pages with `tablesmith review FOLDER` and run again, or challenge it "
    "on other documents with `tablesmith models challenge {version} FOLDER`"
)
MORE_ANSWERS = (
    "challenge it again with about {answers} answers, which would be enough if it goes on winning "
    "as often: `tablesmith models challenge {version} FOLDER --pages {answers}`; or label more "
    "training pages with `tablesmith review FOLDER` and run again"
)


class _Measure(NamedTuple):
    name: str
    tally: Callable[[Sequence[ScoredPage]], Counts]
    score: Callable[[Counts], Counts]


BOXES = _Measure("Weighted F1", tallies, ctdar.weighted_f1)
CELLS = _Measure("The share of correct tables", cell_tallies, correct_share)


def gain(evidence: Evidence, params: GateParams) -> Iterator[Check]:
    """Check for a significant gain, in the boxes or in the cells.

    The test pages or a challenge can each show a gain or a loss.
    """
    pairs, name = evidence.incumbent
    challenge = evidence.challenge
    if pairs is None and challenge is None:
        yield Check("gain", True, "There is no champion to beat.")
        return
    tested = _in_boxes_or_cells(pairs, name, evidence.attempt, params)
    if challenge is None:
        yield tested
        return
    outcomes = {tested.outcome, challenge.outcome}
    passed = "passed" in outcomes and "failed" not in outcomes
    sentence = challenge.describe(name)
    if tested.outcome != "undecided":
        sentence += f" {tested.sentence}"
    figures = tested.figures | {"challenge": challenge.figures()}
    remedy = _after_undecided(challenge, params) if outcomes == {"undecided"} else ""
    if passed and pairs and is_large_loss(pairs):
        passed = False
        remedy = ADD_TEST_PAGES
        sentence += f" But that cannot outweigh a large loss on the test pages. {tested.sentence}"
    yield Check("gain", passed, sentence, figures, remedy)


def confidence_at(attempt: int, confidence: float) -> float:
    """Return the confidence that this attempt must reach.

    Each attempt is another chance for noise to win, so later ones must be more certain. The risks
    of all attempts add up to at most 2.6 times the first's.
    """
    share = 1 if attempt == 1 else max(LATER_TRY, attempt**2 / 9)
    return confidence if share == 1 or not confidence else 1 - (1 - confidence) / share


def pages_to_decide(change: Difference, pages: int) -> int | None:
    """Estimate how many more test pages would make the gain significant, or None without a gain."""
    if change.gain <= 0:
        return None
    return max(
        math.ceil(pages * (((change.gain - change.low) / change.gain) ** 2 - 1)), pages // 4, 1
    )


def _after_undecided(challenge: Challenge, params: GateParams) -> str:
    answers = challenge.answers_to_decide(params.confidence)
    return MORE_ANSWERS.replace("{answers}", str(answers)) if answers else MORE_TRAINING


def _in_boxes_or_cells(pairs: Pairs | None, name: str, attempt: int, params: GateParams) -> Check:
    """A gain in either is enough. Where both could show one, each gets half of the risk."""
    boxes = _on_test_pages(pairs, name, attempt, params)
    if not (labelled := with_labelled_cells(pairs)):
        return boxes
    cells = _on_test_pages(labelled, name, attempt, params, CELLS)
    is_attempt = [check.figures["counts_as_try"] for check in (boxes, cells)]
    if all(is_attempt):
        boxes = _on_test_pages(pairs, name, attempt, params, BOXES, ways=2)
        cells = _on_test_pages(labelled, name, attempt, params, CELLS, ways=2)
    outcomes = {boxes.outcome, cells.outcome}
    passed = "passed" in outcomes and "failed" not in outcomes
    figures = boxes.figures | {"cells": cells.figures, "counts_as_try": any(is_attempt)}
    remedy = boxes.remedy if outcomes == {"undecided"} else ""
    return Check("gain", passed, f"{boxes.sentence} {cells.sentence}", figures, remedy)


def _on_test_pages(
    pairs: Pairs | None,
    name: str,
    attempt: int,
    params: GateParams,
    measure: _Measure = BOXES,
    ways: int = 1,
) -> Check:
    remedy = CHALLENGE.format(incumbent=name)
    if not pairs or not pairs.other:
        sentence = f"There are no test pages on which to compare it with {name}."
        return Check("gain", False, sentence, remedy=remedy)
    if is_large_loss(pairs):  # no challenge could outweigh it
        remedy = ADD_TEST_PAGES
    confidence = confidence_at(attempt, params.confidence)
    if ways > 1:
        confidence = 1 - (1 - confidence) / ways
    level = 1 - confidence
    documents = [page.document for page in pairs.other]
    candidate, other = map(measure.tally, pairs)
    change = paired_difference(
        candidate, other, documents, measure.score, BEYOND_NOISE, params.seed
    )
    test = permutation_test(candidate, other, documents, measure.score, level, params.seed)
    # With too few differing documents, a model cannot pass even by luck, so that is no attempt.
    counts_as_attempt = bool(confidence) and test.documents >= documents_needed(level)
    passed = change.gain > 0 and test.p_gain <= level if confidence else change.gain >= 0
    failed = change.gain < 0 and (test.p_loss <= HARM_LEVEL or not confidence)
    more = None
    if not confidence:
        reading = "no loss" if passed else "a loss"
    elif passed:
        reading = f"a gain with {100 * confidence:.4g}% confidence (p = {test.p_gain:.2g})"
    elif failed:
        reading = f"a significant loss (p = {test.p_loss:.2g})"
    else:
        next_attempt = attempt + 1 if counts_as_attempt else attempt
        next_level = 1 - confidence_at(next_attempt, params.confidence)
        more = _more_pages(change, test, len(documents), next_level)
        reading = (
            f"which is not significant at {100 * confidence:.4g}% confidence"
            if counts_as_attempt
            else f"but the results differ on {counted(test.documents, 'document')}, and a "
            f"significant result needs at least {documents_needed(level)}"
        )
    sentence = f"{measure.name} is {against(change, name, pairs)}, {reading}."
    if counts_as_attempt and attempt > 1:
        sentence += f" This is attempt {attempt} against {name} on these pages."
    if more:
        sentence += f" About {counted(more, 'more test page')} would decide it."
    figures = change.figures() | {
        "confidence": confidence,
        "try": attempt,
        "counts_as_try": counts_as_attempt,
        "p_value": round(test.p_gain, 8),
        "more_pages": more,
    }
    return Check("gain", passed, sentence, figures, "" if passed or failed else remedy)


def _more_pages(change: Difference, test: Significance, pages: int, level: float) -> int | None:
    """A rough estimate, which assumes that further pages show the same gain."""
    if change.gain <= 0 or not test.documents:
        return None
    for_documents = math.ceil(pages * (documents_needed(level) / test.documents - 1))
    if test.p_gain >= 0.5:
        return for_documents if for_documents > 0 else None
    reached, needed = (NormalDist().inv_cdf(1 - p) for p in (test.p_gain, level))
    low = change.gain * (1 - needed / reached)
    return max(pages_to_decide(change._replace(low=low), pages) or 0, for_documents)
