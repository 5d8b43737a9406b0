"""What follows the labelling in `review`: train, challenge if undecided, and show the result."""

import base64
import threading
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

from fastapi import HTTPException
from pydantic import BaseModel

from tablesmith.boxes import Box
from tablesmith.dataset.snapshot import Dataset
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.evaluation.changes import TableChange, differing
from tablesmith.files import read_cache, write_json
from tablesmith.gate.challenge import DEFAULT_QUESTIONS, Choice, Question
from tablesmith.gate.promotion import Outcome
from tablesmith.labelling.disagreements import Disagreement, Sampler
from tablesmith.orchestration.challenge_run import ChallengeRun, NothingToAsk
from tablesmith.registry.references import find_model
from tablesmith.registry.versions import CHALLENGER, CHAMPION, Registry, Version
from tablesmith.reporting.summary import headline
from tablesmith.reporting.tables import Comparison
from tablesmith.reporting.versions import next_step
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.web import review_jobs
from tablesmith.web.review_session import (
    SECONDS,
    DrawnBoxes,
    DrawnTables,
    checked_boxes,
    checked_grids,
)
from tablesmith.web.training_run import TrainingRun
from tablesmith.web.workspace import Workspace

EXAMPLES, EXAMPLE_SEARCH, EXAMPLE_SIDE = 3, 100, 700  # pages shown; pages searched; pixels

Stage = Literal["idle", "training", "sampling", "comparing", "judging", "result", "error"]
INTERRUPTED = "Training stopped when `tablesmith review` ended. It resumes if you try again."
BUSY = ("training", "sampling", "judging")


class Vote(BaseModel):
    """The browser's answer to one question of a challenge."""

    question: str  # as the state names it, so that a stale tab cannot answer another page
    choice: Literal["left", "right", "both", "neither", "skip", "back"]
    boxes: DrawnBoxes | None = None  # for `neither`
    tables: DrawnTables = []


class Retraining:
    """Trains a model, runs its challenge and holds the result, for the browser page.

    The state is kept here and on disk, so closing the tab loses nothing.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._project = workspace, workspace.project
        self._registry = Registry(self._project.registry)
        self.stage: Stage = "idle"
        self.outcome: Outcome | None = None
        self.result_shown = threading.Event()
        self._details: dict[str, Any] = {}  # of the stages `result` and `error`
        self._run: TrainingRun | None = None
        self._challenge: ChallengeRun | None = None
        self._retry: Callable[[], None] = self.train
        self._lock = threading.RLock()
        self._saved = self._project.work / "review-stage.json"
        workspace.session.is_busy = lambda: self.stage in BUSY

    def state(self) -> dict[str, Any]:
        """Return the current stage, with what the page needs to show it."""
        with self._lock:
            state: dict[str, Any] = {"stage": self.stage}
            if self.stage == "training" and self._run:
                state |= self._run.status()
            elif self.stage == "comparing":
                state |= self._question()
            elif self.stage in ("result", "error"):
                state |= self._details
                self.result_shown.set()
            return state

    def train(self) -> None:
        """Start a training run in the background, unless work is already in progress."""
        with self._lock:
            if self.stage not in BUSY:
                self._run = TrainingRun(self._project)
                self._start("training", partial(self._train, self._run))
                self._retry = self.train

    def stop(self) -> None:
        """Stop the training run, which resumes the next time."""
        if self._run:
            self._run.stopped.set()

    def retry(self) -> None:
        """Repeat the step that failed."""
        with self._lock:
            if self.stage == "error":
                self._retry()

    def compare(self, challenge: ChallengeRun) -> None:
        """Ask the questions of a challenge that has begun."""
        with self._lock:
            self._challenge, self.stage = challenge, "comparing"
            if challenge.challenge.outcome:
                self._retry = partial(self.compare, challenge)
                self._start("judging", partial(self._conclude, challenge))

    def resume(self) -> None:
        """Go on where an earlier review stopped: in a run, in a challenge, or at a result."""
        latest, saved = self._registry.versions()[-1:], read_cache(self._saved)
        if saved.get("stage") == "training":
            self._details, self.stage = {"error": INTERRUPTED, "log": []}, "error"
            return
        if latest and next_step(latest[0]):
            challenge = ChallengeRun(self._project, latest[0].version, self._workspace.source)
            if challenge.resume(even_unanswered=True):
                self.compare(challenge)
                return
        if latest and saved.get("history") == len(self._registry.history()):
            self._details, self.stage = saved["details"] | {"is_earlier": True}, "result"

    def challenge_latest(self) -> None:
        """Challenge the latest version again, on other pages."""
        with self._lock:
            if self.stage not in BUSY and (latest := self._registry.versions()[-1:]):
                self._start("sampling", partial(self._begin_challenge, latest[0]))
                self._retry = self.challenge_latest

    def vote(self, vote: Vote) -> None:
        """Record the answer to the current question.

        Raises:
            HTTPException: With status 409, if it answers an earlier question.
            TablesmithError: If the answer `neither` has no valid boxes.
        """
        with self._lock:
            if self.stage != "comparing" or vote.question != self._question()["question"]:
                raise HTTPException(409, "this question has been answered in another tab")
            question = self._challenge and self._challenge.challenge.current
            assert self._challenge and question
            left, right = _left_and_right(question)
            choices: dict[str, Any] = {"left": left, "right": right, "skip": "skipped"}
            choice: Choice = choices.get(vote.choice, vote.choice)
            if vote.choice == "back":
                self._challenge.take_back()
            elif choice != "neither":
                self._challenge.answer(choice)
            elif vote.boxes is None:
                raise TablesmithError("send the corrected boxes with the answer 'neither'")
            else:
                size = question.page.width, question.page.height
                boxes = checked_boxes(vote.boxes, *size)
                self._challenge.answer(choice, boxes, checked_grids(vote.tables, boxes))
            self.compare(self._challenge)

    def picture(self, page_id: str) -> bytes:
        """Return the JPEG of one of the challenge's pages.

        Raises:
            HTTPException: With status 404, if the challenge has no such page.
        """
        return self._picture(self._page(page_id))

    def tables(self, page_id: str, boxes: list[Box]) -> list[dict[str, Any]]:
        """Return the tables in some `boxes` on the page `page_id`, for the grid editor."""
        page, session = self._page(page_id), self._workspace.session
        boxes = checked_boxes(boxes, page.width, page.height)
        job = partial(review_jobs.editable_tables, session.model, page.path, page.number, boxes, [])
        return session.pool.run(job, SECONDS)

    def _page(self, page_id: str) -> Disagreement:
        questions = self._challenge.challenge.questions if self._challenge else []
        for page in (question.page for question in questions if question.page.id == page_id):
            return page
        raise HTTPException(404, "no such page in this challenge")

    def _start(self, stage: Stage, work: Callable[[], None]) -> None:
        def attempt() -> None:
            try:
                work()
            except Exception as error:  # the page must show it, or it would wait for ever
                if not isinstance(error, TablesmithError | OSError):
                    traceback.print_exc()
                log = self._run.status()["log"] if self._run and self.stage == "training" else []
                say(f"ERROR: {cause_of(error)}")
                with self._lock:
                    self._details, self.stage = {"error": cause_of(error), "log": log}, "error"

        self.stage = stage
        threading.Thread(target=attempt, daemon=True).start()

    def _train(self, run: TrainingRun) -> None:
        before = find_model(None, self._project)
        say("Training, as `tablesmith run` does.")
        write_json(self._saved, {"stage": "training"})
        run.run()
        write_json(self._saved, {})
        digest = read_cache(self._project.gate)["model"]
        version = next(v for v in self._registry.versions()[::-1] if v.digest == digest)
        self.stage = "sampling"
        if next_step(version):
            self._begin_challenge(version)
        else:
            self._finish(version, self._examples(version, before))

    def _begin_challenge(self, version: Version) -> None:
        challenge = ChallengeRun(self._project, version.version, self._workspace.source)
        try:
            with self._workspace.reading:
                self._workspace.refresh()
                pages = self._workspace.unlabelled()
                challenge.begin(self._workspace.labelled(), pages, DEFAULT_QUESTIONS)
        except NothingToAsk as reason:
            self._finish(self._registry.get(version.version), [], str(reason))
        else:
            self.compare(challenge)

    def _conclude(self, challenge: ChallengeRun) -> None:
        with self._workspace.reading:
            outcome = challenge.conclude()
        clearest = sorted(challenge.challenge.answered, key=lambda q: -q.advantage)
        clearest = clearest[::-1] if outcome.version.outcome == "failed" else clearest
        self._finish(outcome.version, [question.page for question in clearest[:EXAMPLES]])

    def _examples(self, version: Version, before: Path) -> list[Disagreement]:
        """A few unlabelled pages on which the new model differs from the one that was in use."""
        model = self._registry.model(version)
        if model == before:
            return []
        with self._workspace.reading:
            sampler = Sampler(model, before, self._workspace.labelled(), version.digest)
            pages = self._workspace.unlabelled()
            return sampler.sample(pages, EXAMPLES, lambda _: None, EXAMPLE_SEARCH).pages

    def _finish(self, version: Version, examples: list[Disagreement], note: str = "") -> None:
        is_held = version.passed and CHALLENGER in version.aliases
        is_champion = CHAMPION in version.aliases
        outcome = Outcome("promoted" if is_champion else "held" if is_held else "rejected", version)
        self._workspace.refresh()
        details = {
            "outcome": version.outcome,
            "headline": headline(outcome),
            "is_champion": is_champion,
            "note": note,
            "lesson": self._lesson(version),
            "next_step": next_step(version),
            "checks": [
                {"outcome": check.outcome, "sentence": check.sentence}
                for check in version.verdict.checks
            ],
            "examples": [self._example(page) for page in examples if page.path.exists()],
            "report": str(self._project.report).encode(errors="replace").decode(),
        }
        say(f"{headline(outcome)} {note}".strip())
        write_json(self._saved, {"history": len(self._registry.history()), "details": details})
        with self._lock:
            self.outcome, self._details, self.stage = outcome, details, "result"
            self.result_shown.clear()

    def _lesson(self, version: Version) -> str:
        """Say in plain words what the version has learnt from, and what has been proved of it."""
        folder = self._registry.verified(version, "dataset.json")
        pages = Dataset.load(folder / "dataset.json").split("train")
        cells = sum(bool(grid) for page in pages for grid in page.grids or ())
        learnt = f"It has learnt where the tables are from {counted(len(pages), 'page')}"
        if cells:
            learnt += f", and their rows and columns from {counted(cells, 'table')}"
        gain = version.verdict.figures_of("gain")
        if not (answers := gain.get("challenge")):
            return f"{learnt}."
        chance = "That is too clear to be luck" if version.passed else "That proves no gain"
        return (
            f"{learnt}. On {counted(answers['answers'], 'other page')} where the two differ, "
            f"you found it better on {answers['wins']} and worse on {answers['losses']}. {chance}."
        )

    def _example(self, page: Disagreement) -> dict[str, Any]:
        picture = base64.b64encode(self._picture(page, EXAMPLE_SIDE)).decode()
        shown = page.model_dump(include={"name", "width", "height"})
        return shown | {
            "before": page.incumbent,
            "after": page.candidate,
            "picture": picture,
            "tables": _differing_tables(page, ("incumbent", "candidate")),
        }

    def _picture(self, page: Disagreement, side: int | None = None) -> bytes:
        job = partial(review_jobs.picture, page.path, page.number, side)
        return self._workspace.session.pool.run(job, SECONDS)

    def _question(self) -> dict[str, Any]:
        """Return the current question, without saying which model drew which boxes."""
        question = self._challenge and self._challenge.challenge.current
        assert self._challenge and question
        challenge, page = self._challenge.challenge, question.page
        left, right = (getattr(page, model) for model in _left_and_right(question))
        asked = len(challenge.asked)
        return page.model_dump(include={"id", "name", "width", "height"}) | {
            "question": f"{challenge.id}-{asked}",
            "number": asked + 1,
            "total": len(challenge.questions),
            "left": left,
            "right": right,
            "tables": _differing_tables(page, _left_and_right(question)),
            "next": [later.page.id for later in challenge.questions[asked + 1 : asked + 2]],
        }


def _differing_tables(page: Disagreement, models: tuple[str, str]) -> list[dict[str, Any]]:
    """For each place at which the left and right model's cells differ: its box and their tables."""
    grids = (getattr(page, f"{model}_grids") for model in models)
    left, right = ([list(grid.cells) for grid in own or ()] for own in grids)
    return [
        Comparison("", {"left": ours, "right": theirs}).shown()
        | {"box": TableChange("", 0, ours, theirs).box}
        for ours, theirs in differing(left, right)
    ]


def _left_and_right(question: Question) -> tuple[str, str]:
    """The model whose boxes are shown on the left, and the one on the right."""
    return ("candidate", "incumbent") if question.candidate_is_left else ("incumbent", "candidate")
