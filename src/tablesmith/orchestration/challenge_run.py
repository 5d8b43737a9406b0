"""A challenge from start to end: draw the sample, take the answers, judge again and promote."""

import shlex
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random

from pydantic import ValidationError

from tablesmith.boxes import Box, PageTables
from tablesmith.dataset.pending_labels import apply_pending_labels
from tablesmith.dataset.raw import page_store
from tablesmith.dataset.snapshot import Dataset
from tablesmith.dataset.splits import suggested_stem
from tablesmith.deleting import discard
from tablesmith.detectors.manifest import STRUCTURE, Manifest
from tablesmith.errors import TablesmithError
from tablesmith.evaluation.extraction import true_tables
from tablesmith.files import json_hash, read_cache, remembered_hash, write_json
from tablesmith.gate.challenge import (
    BOXES_FORMAT,
    CHALLENGE_FORMAT,
    Challenge,
    Choice,
    Question,
    challenge_level,
    documents_to_prove,
)
from tablesmith.gate.judging import champion_to_beat, judge, stored_challenges
from tablesmith.gate.promotion import Outcome, current_user, promote_or_hold
from tablesmith.labelling.answers import Answers
from tablesmith.labelling.disagreements import Disagreement, Sample, Sampler
from tablesmith.labelling.review_queue import Item
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.labels.archives import as_folder
from tablesmith.labels.grids import Grid, fitting_grids, with_grids
from tablesmith.labels.reading import read_labels_of
from tablesmith.metrics.cells import correct_tables
from tablesmith.orchestration.champion_changes import build_current_dataset, share_change
from tablesmith.pages import open_document
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.registry.references import base_model
from tablesmith.registry.versions import CHAMPION, Registry, Version
from tablesmith.reporting.report import write_report
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.versioning import dvc

Labels = Mapping[tuple[Path, int], list[Box]]  # by file and page number
LabelledGrids = Mapping[tuple[Path, int], list[Grid | None]]


class NothingToAsk(TablesmithError):
    """No answer could change the verdict. The message says why, and what to do instead."""


class ChallengeRun:
    """One version against the champion, or against the base model if there is none.

    The sample and the answers so far are kept in a file, so an interrupted challenge resumes with
    the same sample. Drawing another after seeing some answers would make the test invalid.
    """

    def __init__(self, project: Project, ref: str | int, source: str | None = None) -> None:
        """Prepare a challenge.

        Args:
            project: Holds the registry.
            ref: The version's number or alias.
            source: The source that the answered pages join. By default, the version's largest.

        Raises:
            TablesmithError: If there is no such version, or it is damaged.
        """
        self._project = project
        self._registry = Registry(project.registry)
        self._params = load_params(project.params).gate
        self.version = self._registry.get(ref)
        self._candidate = self._registry.model(self.version)
        champion = champion_to_beat(self._registry)
        self._incumbent = champion or base_model(project)
        self.opponent = "the champion" if champion else "the base model"
        pages = {name: counts["train"] for name, counts in self.version.record["pages"].items()}
        is_sample = self.version.record["samples_only"]
        self.source = source or ("challenges" if is_sample else Counter(pages).most_common()[0][0])
        self._pair = self.version.digest, Manifest.load(self._incumbent).digest
        self._file = project.work / "challenges" / f"{json_hash(self._pair)[:16]}.json"
        self.challenge: Challenge  # set by `begin`

    def begin(
        self,
        labelled: LabelledPages,
        items: Sequence[Item],
        count: int,
        may_ask: Callable[[Item], bool] = lambda _: True,
        compares_cells: bool | None = None,
    ) -> None:
        """Resume the open challenge, or draw a new sample.

        Args:
            labelled: The project's labelled pages, whose documents are left out.
            items: The unlabelled pages to draw from.
            count: The largest number of questions.
            may_ask: Tells whether a page can be asked about.
            compares_cells: Whether the extracted tables are compared too. By default they are if
                the two models read cells with different networks.

        Raises:
            NothingToAsk: If the version is decided already, or the two models hardly differ.
        """
        if CHAMPION in self.version.aliases:
            raise NothingToAsk(f"Version {self.version.version} is the champion already.")
        if self.resume():
            return
        self._require_undecided()
        earlier = stored_challenges(self._registry).values()
        attempt = 1 + sum(challenge.incumbent == self._pair[1] for challenge in earlier)
        level = challenge_level(attempt, self._params.confidence)
        seed = [*self._pair, attempt]
        if count < (needed := documents_to_prove(level)):
            raise NothingToAsk(
                f"A significant result needs at least {needed} answers; raise --pages."
            )
        models = self._candidate, self._incumbent
        if compares_cells is None:
            compares_cells = len({Manifest.load(m).files.get(STRUCTURE) for m in models}) > 1
        sampler = Sampler(*models, labelled, str(seed), self._trained(), may_ask, compares_cells)
        sample = sampler.sample(items, count, lambda error: say(f"Skipped: {error}"))
        units = sample.documents
        # Cells are often learnt from one long report, whose other tables are all that there is.
        if is_by_page := units < needed and compares_cells:
            by_page = replace(sampler, is_by_page=True).sample(items, count, lambda _: None)
            sample = by_page
            units = len(by_page.pages)
        if units < needed:
            raise NothingToAsk(self._too_few(sample, needed, is_by_page))
        positions = Random(json_hash([seed, self._params.seed]))
        self.challenge = Challenge(
            format_version=CHALLENGE_FORMAT if compares_cells else BOXES_FORMAT,
            is_by_page=is_by_page,
            id=json_hash([seed, [page.id for page in sample.pages]])[:16],
            candidate=self._pair[0],
            incumbent=self._pair[1],
            attempt=attempt,
            level=level,
            questions=[
                Question(page=page, candidate_is_left=positions.random() < 0.5)
                for page in sample.pages
            ],
            pages_compared=sample.compared,
            pages_differing=sample.differing,
        )
        self._save()

    def resume(self, even_unanswered: bool = False) -> bool:
        """Load the open challenge between these two models, and return whether there is one.

        Args:
            even_unanswered: Also load one without any answer. Otherwise that may be drawn anew.
        """
        try:
            challenge = Challenge.model_validate(read_cache(self._file))
        except ValidationError:
            return False
        if not challenge.asked and not even_unanswered:
            return False
        say(f"Resuming the challenge after {counted(len(challenge.asked), 'answer')}.")
        self.challenge = challenge
        return True

    def answer(
        self, choice: Choice, boxes: list[Box] | None = None, grids: Sequence[Grid | None] = ()
    ) -> None:
        """Answer the current question.

        Args:
            choice: Which model is right.
            boxes: The true boxes, for the choices `neither` and `labels`.
            grids: The true cells of any of those tables.
        """
        question = self.challenge.current
        assert question
        page = question.page
        shown_first = page.candidate if question.candidate_is_left else page.incumbent
        chosen = {"candidate": page.candidate, "incumbent": page.incumbent, "both": shown_first}
        truth = chosen.get(choice, boxes)
        is_chosen = choice in ("candidate", "incumbent")
        question.true_grids = _chosen_grids(page, choice) if is_chosen else [*filter(None, grids)]
        question.correct = _correct_tables(question, truth or [], is_chosen)
        question.choice = choice
        question.truth = truth
        try:
            self._save()
        except OSError:
            question.choice = question.truth = None
            raise

    def answer_from(self, labels: Labels, grids: LabelledGrids | None = None) -> None:
        """Answer every remaining question. A page without a label is skipped.

        Args:
            labels: The true boxes.
            grids: The true cells, where they are known.
        """
        while question := self.challenge.current:
            place = question.page.path, question.page.number
            choice: Choice = "labels" if place in labels else "skipped"
            self.answer(choice, labels.get(place), (grids or {}).get(place, ()))

    def take_back(self) -> None:
        """Withdraw the latest answer, while the challenge is still open."""
        if self.challenge.current and self.challenge.asked:
            question = self.challenge.asked[-1]
            question.choice = question.truth = None
            self._save()

    def conclude(self) -> Outcome:
        """Judge the version with the answers, and promote it if it passes.

        The answered pages are kept for training. It is safe to repeat after a crash.
        """
        project = self._project
        with dvc.sole_run(project):
            # The verdict comes first, since these pages must count for nothing else in it.
            build_current_dataset(project)
            for question in self.challenge.answered:
                self._store_pixels(question.page)
            self._judge(self.challenge)
            self._keep_pages()
            outcome = self._release()
            discard(self._file)
            share_change(project, with_data=True)
        return outcome

    def _require_undecided(self) -> None:
        champion = self._registry.find(CHAMPION)
        is_current = self.version.verdict.champion == (champion.version if champion else None)
        if self.version.outcome != "undecided" or not is_current:
            with dvc.sole_run(self._project):
                build_current_dataset(self._project)
                self._judge()
                outcome = self._release()
                if outcome.status == "promoted":
                    share_change(self._project)
            if self.version.outcome != "undecided":
                raise NothingToAsk(_decided(outcome))
        for check in self.version.verdict.checks:
            needs_test_pages = check.name != "gain" and check.outcome == "undecided"
            if needs_test_pages and (check.name != "test_pages" or self._params.min_pages):
                say(f"A challenge alone cannot promote this version. {check.sentence}")

    def _judge(self, challenge: Challenge | None = None) -> None:
        verdict, evidence = judge(self._project, self._candidate, self._params, challenge)
        self.version = self._registry.register(self.version.digest, {}, {}, verdict, current_user())
        if evidence:
            write_json(self._project.gate, verdict)
            write_report(self._project, verdict, evidence, self._registry.verified(self.version))

    def _release(self) -> Outcome:
        if not self.version.passed:
            return Outcome("rejected", self.version)
        if CHAMPION in self.version.aliases:
            return Outcome("unchanged", self.version)
        outcome = promote_or_hold(self._registry, self.version, self._params, current_user())
        return outcome._replace(status="held") if outcome.status == "unchanged" else outcome

    def _keep_pages(self) -> None:
        answers = Answers(self._project)
        for question in self.challenge.answered:
            page = question.page
            tables = with_grids(question.truth or [], question.true_grids)
            if not _is_unchanged(page):
                say(f"{page.name}: has changed or moved, so it is not kept for training.")
                continue
            # Under a suggested page's name it always trains, and never joins validation.
            stem = suggested_stem(Path(page.name.split(", page ")[0]), page.document, page.content)
            place = Path(self.source, "train", stem + page.path.suffix)
            item = Item(page.path, page.number, page.name, page.content, page.document, place)
            size = (page.width, page.height, page.unit)
            answers.save(item, PageTables(place.name, page.number, *size, tables))
        apply_pending_labels(self._project)

    def _store_pixels(self, page: Disagreement) -> None:
        """Store the page's pixels, for the report's pictures."""
        if _is_unchanged(page):
            with open_document(page.path) as document:
                page_store(self._project).add_page(document.page(page.number))

    def _trained(self) -> set[str]:
        versions = [self.version, *filter(None, [self._registry.find(CHAMPION)])]
        return {page.document for version in versions for page in self._dataset(version).pages}

    def _dataset(self, version: Version) -> Dataset:
        return Dataset.load(self._registry.verified(version, "dataset.json") / "dataset.json")

    def _save(self) -> None:
        write_json(self._file, self.challenge.model_dump(mode="json"), indent=None)

    def _too_few(self, sample: Sample, needed: int, is_by_page: bool) -> str:
        number = self.version.version
        if is_by_page:
            return (
                f"Version {number} and {self.opponent} extract different tables on "
                f"{sample.differing} of {counted(sample.compared, 'page')} without labels, and a "
                f"significant result needs at least {needed}. Try more documents with "
                f"`tablesmith models challenge {number} FOLDER`, or correct more tables and run "
                "again."
            )
        sentences = []
        if not sample.compared:
            sentences.append("There is no new document to compare the models on.")
        else:
            if sample.differing <= 0.05 * sample.compared:
                sentences.append("The models hardly differ, so there is nothing to ask.")
            sentences.append(
                f"Version {number} and {self.opponent} differ on {sample.differing} of "
                f"{counted(sample.compared, 'page')}, in {counted(sample.documents, 'document')}, "
                f"and a significant result needs at least {needed} documents."
            )
        if sample.left_out:
            sentences.append(
                f"Another {counted(sample.left_out, 'page')} were left out, because their "
                "documents are labelled, were trained on, or were picked for being hard."
            )
        sentences.append(
            f"Try more documents with `tablesmith models challenge {number} FOLDER`, or label more "
            "pages and run again."
        )
        return " ".join(sentences)


def read_answers_with_cells(
    labels: Path, paths: Sequence[Path], classes: Sequence[str], cells: bool = True
) -> tuple[Labels, LabelledGrids]:
    """Read the answers to a challenge from labels.

    Args:
        labels: A label file, folder or zip.
        paths: The documents that the labels describe.
        classes: The classes that mean a table.
        cells: Whether the cells are read too.

    Returns:
        By file and page number: the true boxes, and the true cells of the pages that have them.

    Raises:
        TablesmithError: If the labels cannot be read, or none belongs to one of those pages.
    """
    found = {}
    grids = {}
    errors = []
    with as_folder(labels) as folder:
        for root in dict.fromkeys(path if path.is_dir() else path.parent for path in paths):
            labelled = read_labels_of(root, folder, classes, cells)
            errors += [f.message for f in labelled.findings if f.kind in ("bad_label", "no_tables")]
            for finding in (f for f in labelled.findings if f.kind == "bad_cells"):
                say(f"Skipped: {finding.message}")
            for page in labelled.pages:
                found[page.file.absolute(), page.number] = [table.box for table in page.tables]
                if page.grids:
                    grids[page.file.absolute(), page.number] = page.grids
    if errors:
        raise TablesmithError(errors[0])
    if not found:
        places = " or ".join(shlex.quote(str(path)) for path in paths[:3])
        raise TablesmithError(f"{labels}: has no labels for any page in {places}")
    return found, grids


def _chosen_grids(page: Disagreement, choice: Choice) -> list[Grid]:
    """A person has compared only the tables that differ, so only those become labels."""
    ours, theirs = page.candidate_grids or [], page.incumbent_grids or []
    chosen, other = (ours, theirs) if choice == "candidate" else (theirs, ours)
    equal = correct_tables([grid.cells for grid in chosen], [grid.cells for grid in other])
    return [grid for index, grid in enumerate(chosen) if index not in equal]


def _correct_tables(question: Question, boxes: list[Box], is_chosen: bool) -> tuple[int, int]:
    """How many of the answer's tables each model has. `is_chosen` if they are one model's own."""
    page = question.page
    truth = [list(grid.cells) for grid in question.true_grids]
    if page.candidate_grids is None or page.incumbent_grids is None or not truth:
        return 0, 0
    if not is_chosen and (grids := fitting_grids(boxes, question.true_grids)):
        with open_document(page.path) as document:
            truth = true_tables(document.page(page.number), boxes, grids)
    ours, theirs = (
        len(correct_tables(truth, [grid.cells for grid in own]))
        for own in (page.candidate_grids, page.incumbent_grids)
    )
    return ours, theirs


def _is_unchanged(page: Disagreement) -> bool:
    return page.path.is_file() and remembered_hash(page.path) == page.content


def _decided(outcome: Outcome) -> str:
    number = outcome.version.version
    summary = outcome.version.verdict.summary
    if outcome.status == "rejected":
        return f"Version {number} failed the gate, and a challenge cannot change that. {summary}"
    state = (
        "is now the champion"
        if outcome.status == "promoted"
        else f"waits for `tablesmith models promote {number}`"
    )
    return f"Version {number} has passed the gate without a challenge, and {state}."
