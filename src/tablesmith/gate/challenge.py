"""A challenge: a person judges two models on a random sample of the pages where they differ.

The sample is biased towards differences, so it is evidence about this pair of models only.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from tablesmith.boxes import Box, as_boxes
from tablesmith.gate.significance import HARM_LEVEL
from tablesmith.labelling.disagreements import Disagreement
from tablesmith.labels.grids import Grid
from tablesmith.metrics import ctdar
from tablesmith.metrics.permutation import Significance, documents_needed, permutation_test
from tablesmith.registry.verdict import GateOutcome
from tablesmith.text import counted

CHALLENGE_FORMAT, BOXES_FORMAT = 2, 1  # a challenge without cells is stored as release 0.3 did
MOST_LOST = 2  # tables, by which a winner may be worse in its boxes or in its cells
MAX_ADVISED_QUESTIONS, POWER = 200, 0.7  # the chance with which an advised challenge is won
DEFAULT_QUESTIONS = 20
FIRST_LOOK, FIRST_LOOK_SHARE = 10, 0.2  # after this many questions, with this share of the risk

Choice = Literal["candidate", "incumbent", "both", "neither", "labels", "skipped"]


def table_errors(truth: list[Box], predicted: list[Box]) -> float:
    """Count the wrong tables on a page, averaged over cTDaR's four IoU thresholds.

    A missed or invented table counts 1, and an edge that fails only the strictest threshold 0.3.
    """
    truths, predictions, *hits = ctdar.tally(as_boxes(truth), as_boxes(predicted))
    return float(np.average(max(truths, predictions) - np.array(hits), weights=ctdar.THRESHOLDS))


def challenge_level(attempt: int, confidence: float) -> float:
    """Return a challenge's significance level. All attempts add up to 1.5 times the first's.

    Args:
        attempt: The number of this challenge against the same model, from 1.
        confidence: The setting `gate.confidence`.
    """
    return (1 - confidence) / (1 if attempt == 1 or not confidence else 2 * attempt * (attempt - 1))


def documents_to_prove(level: float) -> int:
    """Return the fewest documents on which a challenge can succeed."""
    return max(1, documents_needed(level * (1 - FIRST_LOOK_SHARE)))


def challenge_outcome(
    advantages: Sequence[float], documents: Sequence[str], level: float, planned: int | None = None
) -> GateOutcome | None:
    """The result of the answers so far, or None if more must be asked.

    They are tested only at two planned looks, which share the risk, so stopping early is valid.

    Args:
        advantages: For each answer, how many fewer errors the candidate made.
        documents: The document of each answer's page.
        level: The risk of passing a model that is no better.
        planned: The size of the sample, if it has not all been answered.
    """
    planned = len(advantages) if planned is None else planned
    looks = [(FIRST_LOOK, FIRST_LOOK_SHARE), (planned, 1 - FIRST_LOOK_SHARE)]
    for count, share in looks if planned > FIRST_LOOK else [(planned, 1.0)]:
        if len(advantages) < count:
            return None
        test = _test(advantages[:count], documents[:count], level * share)
        if sum(advantages[:count]) > 0 and test.p_gain <= level * share:
            return "passed"
        if test.p_loss <= HARM_LEVEL * share:
            return "failed"
    return "undecided"


def _test(advantages: Sequence[float], documents: Sequence[str], level: float) -> Significance:
    gains = np.reshape(advantages, (-1, 1))
    return permutation_test(gains, 0 * gains, documents, lambda sums: sums[..., 0], level)


class Question(BaseModel):
    """One page of a challenge, with its answer once there is one."""

    page: Disagreement
    candidate_is_left: bool = False
    choice: Choice | None = None
    truth: list[Box] | None = None  # None until it is answered, and if it was skipped
    true_grids: list[Grid] = []  # the cells that the answer gives, if any
    correct: tuple[int, int] = (0, 0)  # how many of those the candidate and the incumbent have

    @property
    def advantage(self) -> float:
        """How many fewer errors the candidate made than the incumbent, in boxes and in cells."""
        return self.box_advantage + self.cell_advantage

    @property
    def cell_advantage(self) -> int:
        return 0 if self.truth is None else self.correct[0] - self.correct[1]

    @property
    def box_advantage(self) -> float:
        if self.truth is None or self.choice == "both":
            return 0.0
        theirs = table_errors(self.truth, self.page.incumbent)
        return theirs - table_errors(self.truth, self.page.candidate)

    @property
    def result(self) -> str:
        """How the candidate did: `better`, `worse`, `equal` or `skipped`."""
        if self.truth is None:
            return "skipped"
        advantage = round(self.advantage, 9)
        if not advantage:
            return "equal"
        return "better" if advantage > 0 else "worse"


class Challenge(BaseModel):
    """The sample and its answers, as they are stored in the candidate's verdict."""

    format_version: int = BOXES_FORMAT
    id: str
    candidate: str  # the two models' digests
    incumbent: str
    attempt: int  # 1 for the first challenge of this incumbent
    level: float
    questions: list[Question]
    pages_compared: int = 0
    pages_differing: int = 0
    is_by_page: bool = False  # the documents were too few, so each page counts separately

    @property
    def asked(self) -> list[Question]:
        return [question for question in self.questions if question.choice]

    @property
    def answered(self) -> list[Question]:
        return [question for question in self.questions if question.truth is not None]

    @property
    def outcome(self) -> GateOutcome | None:
        """None while there are questions to ask."""
        advantages, documents = self._evidence()
        outcome = challenge_outcome(advantages, documents, self.level, len(self.questions))
        return "undecided" if outcome == "passed" and self._worse_in else outcome

    @property
    def _worse_in(self) -> str:
        """A gain in boxes must not hide a loss in cells, nor the other way round."""
        if -sum(question.cell_advantage for question in self.asked) >= MOST_LOST:
            return "cells"
        return "boxes" if -sum(q.box_advantage for q in self.asked) > MOST_LOST else ""

    def answers_to_decide(self, confidence: float) -> int | None:
        """Estimate the size of a further challenge that it would win, or None if it is not ahead.

        Args:
            confidence: The setting `gate.confidence`.
        """
        advantages = np.array(self._evidence()[0])
        if advantages.sum() <= 0 or self._worse_in or not confidence:
            return None
        level = challenge_level(self.attempt + 1, confidence) * (1 - FIRST_LOOK_SHARE)
        score = NormalDist().inv_cdf(1 - level) + NormalDist().inv_cdf(POWER)
        needed = math.ceil(score**2 * np.mean(advantages**2) / advantages.mean() ** 2)
        return needed if needed <= MAX_ADVISED_QUESTIONS else None

    @property
    def current(self) -> Question | None:
        """The question to ask next, or None once the challenge has ended."""
        return None if self.outcome else self.questions[len(self.asked)]

    def figures(self) -> dict[str, Any]:
        """Return the outcome, counts and p-value, as a verdict stores them."""
        results = [question.result for question in self.answered]
        test = _test(*self._evidence(), self.level)
        return {
            "outcome": self.outcome,
            "answers": len(results),
            "wins": results.count("better"),
            "losses": results.count("worse"),
            "ties": results.count("equal"),
            "p_value": round(test.p_loss if self.outcome == "failed" else test.p_gain, 8),
            "try": self.attempt,
            "tables_gained": sum(question.cell_advantage for question in self.answered),
        }

    def describe(self, incumbent: str) -> str:
        """Describe the result in a sentence. `incumbent` names the model in use."""
        figures = self.figures()
        reading = {
            "passed": "a significant gain",
            "failed": "a significant loss",
        }.get(figures["outcome"], "too little evidence either way")
        if figures["outcome"] == "undecided" and figures["wins"] > figures["losses"]:
            reading = f"worse in its {self._worse_in}" if self._worse_in else reading
        again = ""
        if self.is_by_page:
            again = (
                " The pages come from few documents, so this shows nothing about other kinds of "
                "document."
            )
        if self.attempt > 1:
            again += f" This is challenge {self.attempt} against {incumbent}."
        return (
            f"In a challenge on {counted(figures['answers'], 'page')} where it differs from "
            f"{incumbent}, it was better on {figures['wins']} and worse on {figures['losses']}: "
            f"{reading} (p = {figures['p_value']:.2g}).{again}"
        )

    def _evidence(self) -> tuple[list[float], list[str]]:
        units = [q.page.id if self.is_by_page else q.page.document for q in self.asked]
        return [question.advantage for question in self.asked], units
