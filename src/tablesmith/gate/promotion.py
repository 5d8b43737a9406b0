"""Registering and promoting a model after its verdict, in a flow or by hand."""

import getpass
from collections import Counter
from contextlib import suppress
from typing import Literal, NamedTuple

from tablesmith.dataset.snapshot import Dataset
from tablesmith.detectors.manifest import STRUCTURE, Manifest
from tablesmith.errors import TablesmithError
from tablesmith.files import read_json, walk
from tablesmith.gate.judging import judge
from tablesmith.project import Project
from tablesmith.project.params import GateParams
from tablesmith.registry.records import VersionRecord
from tablesmith.registry.verdict import Verdict
from tablesmith.registry.versions import CHALLENGER, CHAMPION, Registry, Version
from tablesmith.terminal import say

# "rejected" means not promoted; the version's `outcome` says whether it failed or is undecided.
Status = Literal["promoted", "held", "rejected", "unchanged"]
PAUSED = (
    "Promotions are on hold since the rollback: a model that passes waits as challenger, until "
    "`tablesmith models promote VERSION` or `tablesmith models resume`."
)
RECIPE = ("params.yaml", "dvc.yaml", "dvc.lock", "data/raw.dvc")  # enough to rebuild a version


class Outcome(NamedTuple):
    """What became of a run's model."""

    status: Status
    version: Version


def current_user() -> str:
    """Return the login name for the history, or "unknown"."""
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()
    return "unknown"


def release(project: Project, verdict: Verdict, params: GateParams, actor: str) -> Outcome:
    """Register the candidate, and promote it if it passed. Safe to repeat after a crash.

    Args:
        project: Holds the candidate in `artifacts`.
        verdict: The gate's verdict on it.
        params: The gate's settings.
        actor: Who is recorded in the history.

    Raises:
        TablesmithError: If the model has changed since the verdict, or the champion has.
    """
    outcome = _release(project, Verdict(verdict), params, actor)
    if Registry(project.registry).is_paused():
        say(PAUSED)
    return outcome


def _release(project: Project, verdict: Verdict, params: GateParams, actor: str) -> Outcome:
    registry = Registry(project.registry)
    manifest = Manifest.load(project.model)
    if manifest.digest != verdict.model:
        raise TablesmithError(f"{project.model}: changed after the gate checked it; run again")
    before = next((v for v in registry.versions()[::-1] if v.digest == manifest.digest), None)
    if before and not before.pruned:
        registry.repair(before, project.artifacts)
        registry.model(before)
    if before and CHAMPION in before.aliases:
        return Outcome("unchanged", before)
    is_repeat = before is not None and before.verdict == verdict
    if before and before.pruned and not verdict.passed:
        version = before
    else:
        version = _register(project, registry, manifest, verdict, actor)
    if not version.passed:
        return Outcome("unchanged" if is_repeat else "rejected", version)
    return promote_or_hold(registry, version, params, actor)


def promote_or_hold(
    registry: Registry, version: Version, params: GateParams, actor: str
) -> Outcome:
    """Promote a version that passed, or make it the challenger if promotions are on hold.

    Args:
        registry: The project's registry.
        version: The version that passed the gate.
        params: The gate's settings.
        actor: Who is recorded in the history.

    Raises:
        TablesmithError: If the champion has changed since the verdict.
    """
    if params.hold_as_challenger or registry.is_paused():
        if CHALLENGER in version.aliases:
            return Outcome("unchanged", version)
        if params.hold_as_challenger:
            registry.hold(version, actor)
        else:
            registry.hold(version, actor, "promotions are on hold after a rollback")
        return Outcome("held", registry.get(version.version))
    registry.promote(version, version.verdict.champion, actor, "it passed the gate")
    return Outcome("promoted", registry.get(version.version))


def promote_by_hand(
    project: Project, ref: str, params: GateParams, force: bool, reason: str
) -> Version:
    """Run the gate again on a version, and promote it.

    Args:
        project: Holds the registry and the test pages.
        ref: The version's number or alias.
        params: The gate's settings.
        force: Whether to promote it without the gate.
        reason: Why, for the history.

    Returns:
        The promoted version.

    Raises:
        TablesmithError: If it does not pass and `force` is off, if `force` has no `reason`, or if
            it is the champion already.
    """
    if force and not reason.strip():
        raise TablesmithError("--force needs a --reason, for the history")
    registry = Registry(project.registry)
    version = registry.get(ref)
    champion = registry.find(CHAMPION)
    over = champion.version if champion else None
    if version.version == over:
        raise TablesmithError(f"version {over} is the champion already")
    if not force:  # its own verdict stands only if the pages, settings and champion are the same
        verdict = judge(project, registry.model(version), params).verdict
        version = registry.register(version.digest, {}, {}, verdict, current_user())
        over = verdict.champion
    if not force and not version.passed:
        state = "failed the gate" if version.outcome == "failed" else "is undecided"
        advice = f"{version.verdict.next_step} " if version.verdict.next_step else ""
        raise TablesmithError(
            f"version {version.version} {state}: {version.verdict.summary} {advice}"
            "To promote it anyway, add --force --reason WHY"
        )
    reason = f"forced: {reason}" if force else reason or "it passed the gate"
    registry.promote(version, over, current_user(), reason)
    return version


def _register(
    project: Project, registry: Registry, manifest: Manifest, verdict: Verdict, actor: str
) -> Version:
    outputs = [project.dataset, project.anchors, project.curves, project.metrics, project.gate]
    outputs += walk(project.model)
    if project.report.exists():
        outputs.append(project.report)
    if (project.structure / STRUCTURE).exists() and project.has_stage("structure"):
        outputs.append(project.structure / project.curves.name)
    files = {path.relative_to(project.artifacts).as_posix(): path for path in outputs}
    files |= {name: project.root / name for name in RECIPE}
    dataset = Dataset.load(project.dataset)
    metrics = read_json(project.metrics)
    signals = sum(
        (Counter[str](split.get("signals")) for split in metrics.values()), Counter[str]()
    )
    record = VersionRecord(
        tablesmith_version=manifest.tablesmith_version,
        dataset_hash=dataset.hash,
        samples_only=manifest.samples_only,
        started_from=manifest.started_from,
        pages=dataset.counts(),
        metrics=metrics,
        drift_reference=dict(signals),
        params=manifest.params,
    )
    return registry.register(manifest.digest, files, record, verdict, actor)
