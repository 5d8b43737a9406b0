"""A model's verdict, as `artifacts/gate.json` and the registry hold it."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tablesmith.dataset.raw import locate, open_dataset
from tablesmith.dataset.snapshot import Dataset
from tablesmith.detectors.manifest import NETWORK, Manifest
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.files import json_hash
from tablesmith.metrics.protocols import check_metric
from tablesmith.project import Project
from tablesmith.project.params import GateParams
from tablesmith.release.checks import run_checks
from tablesmith.release.evidence import Evidence, gather_evidence
from tablesmith.release.references import base_model
from tablesmith.release.registry import CHAMPION, CROWNINGS, Registry, Version
from tablesmith.system.source_code import code_fingerprint

GATE_FORMAT = 1
SAMPLED_PAGES = 100  # the lowest ids, which are a fair sample and mostly stay as pages are added

Verdict = dict[str, Any]


class Judgement(NamedTuple):
    verdict: Verdict
    evidence: Evidence | None = None  # None where an earlier verdict stands


def check_floors(params: GateParams) -> None:
    """Refuse a misspelt metric before any training."""
    for floors in (params.floors, *params.source_floors.values()):
        for metric in floors:
            check_metric(metric, "params.yaml: gate")


def judge(project: Project, model: Path, params: GateParams) -> Judgement:
    """Gate `model` against the champion; a verdict stands until what it rests on changes."""
    registry, manifest = Registry(project.registry), Manifest.load(model)
    versions = registry.versions()
    champion = next((version for version in versions if CHAMPION in version.aliases), None)
    if champion and champion.digest == manifest.digest:
        return Judgement(champion.verdict)
    base = base_model(project) if params.compare_with_base else None
    dataset = Dataset.load(project.dataset)
    grounds = json_hash(
        [
            dataset.hash,
            [(page.document, page.copies) for page in dataset.split("test")],
            params.model_dump(exclude={"hold_as_challenger"}),
            [event["id"] for event in registry.history() if event["action"] in CROWNINGS],
            base and Manifest.load(base).digest,
            code_fingerprint(__name__),
        ]
    )
    for version in versions:
        stands = version.verdict["grounds"] == grounds and not _only_slow(version)
        if version.digest == manifest.digest and stands:
            return Judgement(version.verdict)
    rival = registry.model(champion) if champion else None
    if rival and Manifest.load(rival).samples_only and not dataset.is_sample:
        rival = None
    alike = [v for v in versions if v.was_champion and v.sha256 == manifest.files[NETWORK]]
    if champion in alike:  # the same network, so only its post-processing can have been left
        alike = [version for version in alike if version.digest == manifest.digest]
    former = alike[-1].version if alike else None
    tested = sorted({page.id[:8] for page in dataset.split("test")})[:SAMPLED_PAGES]
    attempt = 1 + _earlier_tries(registry, champion, manifest.digest, tested)
    verdict, evidence = compare(project, model, rival, base, params, former, attempt)
    context = {"champion": champion and champion.version, "grounds": grounds, "tested": tested}
    return Judgement(verdict | context, evidence)


def compare(
    project: Project,
    candidate: Path,
    rival: Path | None,
    base: Path | None,
    params: GateParams,
    former_champion: int | None = None,
    attempt: int = 1,
) -> Judgement:
    check_floors(params)
    if not project.dataset.exists():
        raise TablesmithError(f"{project.dataset}: missing; build it with `dvc repro dataset`")
    dataset, store = open_dataset(project)
    model = YoloDetector(candidate)
    evidence = gather_evidence(
        model,
        YoloDetector(rival) if rival else None,
        YoloDetector(base) if base else None,
        dataset,
        store,
        partial(locate, project),
        former_champion,
    )
    evidence = replace(evidence, attempt=attempt, base_reigns=rival is None)
    checks = run_checks(evidence, params)
    failed = [check for check in checks if not check.passed]
    verdict = {
        "format_version": GATE_FORMAT,
        "passed": not failed,
        "summary": failed[0].sentence if failed else f"All {len(checks)} checks passed.",
        "model": model.manifest.digest,
        "dataset": dataset.hash,
        "checks": [asdict(check) for check in checks],
    }
    return Judgement(verdict, evidence)


def _earlier_tries(
    registry: Registry, champion: Version | None, digest: str, tested: list[str]
) -> int:
    """Other models that met this champion on at least half of today's test pages."""
    return len(
        {
            verdict["model"]
            for verdict in registry.verdicts()
            if champion
            and verdict["champion"] == champion.version
            and verdict["model"] != digest
            and 2 * len(set(tested).intersection(verdict.get("tested", ()))) >= len(tested)
        }
    )


def _only_slow(version: Version) -> bool:
    """Timing is the one check that chance can fail, so it gets another try."""
    return [c["name"] for c in version.verdict["checks"] if not c["passed"]] == ["speed"]
