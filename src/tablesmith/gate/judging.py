"""Running the gate on a model, which gives its verdict."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tablesmith.dataset.raw import locate, open_dataset
from tablesmith.dataset.snapshot import Dataset
from tablesmith.detectors.manifest import Manifest
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.files import json_hash
from tablesmith.gate.challenge import CHALLENGE_FORMAT, Challenge
from tablesmith.gate.checks import run_checks
from tablesmith.gate.comparison import Check, tallies
from tablesmith.gate.evidence import Evidence, gather_evidence
from tablesmith.gate.own_checks import check_hashes, run_own_checks
from tablesmith.metrics import ctdar
from tablesmith.metrics.protocols import check_metric
from tablesmith.project import Project
from tablesmith.project.params import GateParams
from tablesmith.registry.references import base_model
from tablesmith.registry.verdict import GateOutcome, Verdict
from tablesmith.registry.versions import CHAMPION, Registry, Version
from tablesmith.system.source_code import code_fingerprint

SAMPLED_PAGES = 100  # the lowest ids, which are a fair sample and mostly stay as pages are added


class Judgement(NamedTuple):
    """The gate's verdict, and the evidence behind it."""

    verdict: Verdict
    evidence: Evidence | None = None  # None if an earlier verdict was reused


def check_floors(params: GateParams) -> None:
    """Raise `TablesmithError` for a floor on an unknown metric."""
    for metric in (*params.floors, *(m for own in params.source_floors.values() for m in own)):
        check_metric(metric, "params.yaml: gate")


def judge(
    project: Project, model: Path, params: GateParams, challenge: Challenge | None = None
) -> Judgement:
    """Run the gate on a model. An earlier verdict is reused until its inputs change.

    Args:
        project: Supplies the champion and the test pages.
        model: The candidate's folder.
        params: The gate's settings.
        challenge: A challenge that has just ended. It joins the model's earlier ones.

    Returns:
        The verdict, and its evidence unless the verdict was reused.

    Raises:
        TablesmithError: If the dataset has not been built, or a model is damaged.
    """
    registry = Registry(project.registry)
    manifest = Manifest.load(model)
    versions = registry.versions()
    champion = next((version for version in versions if CHAMPION in version.aliases), None)
    if champion and champion.digest == manifest.digest:
        return Judgement(champion.verdict)
    base = base_model(project) if params.compare_with_base else None
    dataset = Dataset.load(project.dataset)
    test = dataset.split("test")
    known = stored_challenges(registry)
    if challenge:
        known[challenge.id] = challenge
    challenges = [each for each in known.values() if each.candidate == manifest.digest]
    cache_key = json_hash(
        [
            dataset.hash,
            [(page.document, page.copies) for page in test],
            params.model_dump(exclude={"hold_as_challenger"}),
            [event["id"] for event in registry.champion_changes()],
            Manifest.load(base).digest if base else None,
            [each.id for each in challenges],
            code_fingerprint(__name__),
            *check_hashes(project.root, params.checks),
        ]
    )
    own = [version for version in versions if version.digest == manifest.digest]
    for version in own:
        if version.verdict.cache_key == cache_key and not _only_slow(version):
            return Judgement(version.verdict)
    champion_model = champion_to_beat(registry, dataset.is_sample)
    incumbent = Manifest.load(champion_model or base_model(project)).digest
    latest = next((each for each in challenges[::-1] if each.incumbent == incumbent), None)
    alike = [v for v in versions if v.was_champion and v.networks == manifest.files]
    if champion in alike:  # the candidate differs from it only in post-processing
        alike = [version for version in alike if version.digest == manifest.digest]
    former = alike[-1].version if alike else None
    labels = [*((p.id, p.document, p.tables) for p in test), *(p.grids for p in test if p.grids)]
    in_context = partial(
        Verdict.in_context,
        champion=champion.version if champion else None,
        cache_key=cache_key,
        tested=sorted({page.id[:8] for page in test})[:SAMPLED_PAGES],
        test_set=json_hash(labels)[:16],
        challenges=[each.model_dump(mode="json") for each in challenges],
    )
    attempt = attempt_number(registry.verdicts(), in_context(Verdict(model=manifest.digest)))
    number = own[-1].version if own else len(versions) + 1  # the one that it is about to get
    verdict, evidence = compare(
        project, model, champion_model, base, params, former, attempt, latest, str(number)
    )
    return Judgement(in_context(verdict), evidence)


def compare(
    project: Project,
    candidate: Path,
    champion_model: Path | None,
    base: Path | None,
    params: GateParams,
    former_champion: int | None = None,
    attempt: int = 1,
    challenge: Challenge | None = None,
    version: str = "VERSION",
) -> Judgement:
    """Run the gate's checks on a model, without changing the registry.

    Args:
        project: Supplies the test pages.
        candidate: The folder of the model to judge.
        champion_model: The folder of the champion, if there is one.
        base: The folder of the base model, if it is compared too.
        params: The gate's settings.
        former_champion: A replaced version that has the candidate's networks.
        attempt: The number of this attempt against the champion, from 1.
        challenge: The latest challenge between the candidate and the model in use.
        version: The candidate's name in the advice.

    Returns:
        The verdict and its evidence.

    Raises:
        TablesmithError: If the dataset has not been built, a floor names an unknown metric, or a
            model is damaged.
    """
    check_floors(params)
    if not project.dataset.exists():
        raise TablesmithError(f"{project.dataset}: missing; build it with `dvc repro dataset`")
    dataset, store = open_dataset(project)
    model = YoloDetector(candidate)
    evidence = gather_evidence(
        model,
        YoloDetector(champion_model) if champion_model else None,
        YoloDetector(base) if base else None,
        dataset,
        store,
        partial(locate, project),
        former_champion,
    )
    evidence = replace(
        evidence, attempt=attempt, base_is_in_use=champion_model is None, challenge=challenge
    )
    checks = run_checks(evidence, params)
    taken = {"gain", "speed", *(check.name for check in checks)}
    checks += run_own_checks(project.root, params.checks, evidence, taken)
    outcome, summary = _conclusion(checks)
    verdict = Verdict.of(
        outcome=outcome,
        summary=summary,
        next_step=_next_step(checks, version) if outcome == "undecided" else None,
        model=model.manifest.digest,
        dataset=dataset.hash,
        scores=_scores(evidence),
        changed_tables=evidence.changes.figures() if evidence.changes else None,
        checks=[check.result() for check in checks],
    )
    return Judgement(verdict, evidence)


def champion_to_beat(registry: Registry, is_sample: bool = False) -> Path | None:
    """Return the champion's folder, or None if there is no champion that counts.

    Args:
        registry: The project's registry.
        is_sample: Whether the dataset consists of sample pages. On real pages, a champion that was
            trained only on samples does not count.
    """
    champion = registry.find(CHAMPION)
    model = registry.model(champion) if champion else None
    return None if model and Manifest.load(model).samples_only and not is_sample else model


def stored_challenges(registry: Registry) -> dict[str, Challenge]:
    """Return every finished challenge by its id, oldest first.

    Raises:
        TablesmithError: If one needs a newer release.
    """
    stored = {c["id"]: c for verdict in registry.verdicts() for c in verdict.challenges}
    if any(challenge["format_version"] > CHALLENGE_FORMAT for challenge in stored.values()):
        raise TablesmithError(f"{registry.database}: holds challenges that need a newer tablesmith")
    return {key: Challenge.model_validate(challenge) for key, challenge in stored.items()}


def attempt_number(earlier: Sequence[Verdict], now: Verdict) -> int:
    """Return which attempt against this champion the verdict `now` is, counted from 1.

    An attempt is one model on one test set. The same model's earlier attempts always count. Another
    model's count if it was tested on at least half of today's pages.

    Args:
        earlier: Every stored verdict.
        now: The new verdict, which needs only its model, champion and test pages.
    """
    now = Verdict(now)
    tested = set(now.tested)
    attempts = []
    for verdict in map(Verdict, earlier):
        shares_pages = 2 * len(tested.intersection(verdict.tested)) >= len(tested)
        is_comparable = verdict.champion == now.champion and _counts_as_attempt(verdict)
        if is_comparable and (verdict.model == now.model or shares_pages):
            attempts.append((verdict.model, verdict.test_set))
    own = (now.model, now.test_set)
    return list(dict.fromkeys([*attempts, own])).index(own) + 1


def _counts_as_attempt(verdict: Verdict) -> bool:
    figures = verdict.figures_of("gain")
    return bool(figures.get("counts_as_try", "gain" in figures))  # 0.2 counted every comparison


def _conclusion(checks: list[Check]) -> tuple[GateOutcome, str]:
    """The verdict's outcome, and its summary."""
    blocking: tuple[GateOutcome, ...] = ("failed", "undecided")
    for outcome in blocking:
        for check in checks:
            if check.outcome == outcome:
                return outcome, check.sentence
    unchecked = sum(check.outcome == "unchecked" for check in checks)
    if not unchecked:
        return "passed", f"All {len(checks)} checks passed."
    passed = len(checks) - unchecked
    return "passed", f"{passed} checks passed, and {unchecked} had too few pages to judge."


def _next_step(checks: list[Check], version: str) -> str:
    remedies = dict.fromkeys(check.remedy for check in checks if check.outcome == "undecided")
    return f"To settle it, {'. Also, '.join(remedies).replace('{version}', version)}."


def _scores(evidence: Evidence) -> dict[str, float | None]:
    """Weighted F1 on the gate's test pages: the one score that every command and page shows."""
    models = {
        "candidate": evidence.pages,
        "champion": evidence.champion.other if evidence.champion else [],
        "base": evidence.base.other if evidence.base else [],
    }
    is_measurable = any(len(page.truth) for page in evidence.pages)
    return {"pages": len(evidence.pages)} | {
        name: round(float(ctdar.weighted_f1(tallies(pages).sum(0))), 5)
        if is_measurable and len(pages) == len(evidence.pages)
        else None
        for name, pages in models.items()
    }


def _only_slow(version: Version) -> bool:
    """Tell whether only the speed check failed. Timing is noisy, so it is then run again."""
    return [check.name for check in version.verdict.checks if not check.passed] == ["speed"]
