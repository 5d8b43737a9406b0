"""What `models list` says of each version beside its verdict: scores, changes and the next step."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tablesmith import results
from tablesmith.errors import TablesmithError
from tablesmith.project.params_file import load_params
from tablesmith.registry.versions import Registry, Version

MODEL_SECTIONS = ("dataset", "anchors", "network", "augment", "train", "structure", "calibrate")


def next_step(version: Version) -> str:
    """Return the advice that would decide an undecided version, or "" for any other."""
    is_open = not version.was_champion and not version.pruned
    return version.verdict.next_step if is_open else ""


def scores(version: Version) -> dict[str, Any]:
    """Return the weighted F1 of the version, champion and base model in its last verdict."""
    if stored := version.verdict.scores:
        return dict(stored)
    # A verdict of an earlier release has these figures in its checks.
    figures_of = version.verdict.figures_of
    pages = figures_of("test_pages")["pages"]
    base = figures_of("base")
    base = base if base.get("pages") == pages else {}
    gain, floor = figures_of("gain"), figures_of("floor:ctdar.weighted_f1")
    own = version.record["metrics"]["test"]["overall"]
    own = own.get("ctdar", {}) if own.get("pages") == pages else {}
    found = (
        gain.get("candidate"),
        base.get("candidate"),
        floor.get("value"),
        own.get("weighted_f1"),
    )
    return {
        "pages": pages,
        "candidate": next((value for value in found if value is not None), None),
        "champion": gain.get("other"),
        "base": base.get("other"),
    }


def typed_version(version: Version) -> results.Version:
    """Return a registered `version` in the form that `open_project` gives."""
    stored = version.verdict
    checks = [
        results.Check(
            check.name,
            check.outcome,
            check.figures.get("explanation", check.sentence),
            check.figures,
        )
        for check in stored.checks
    ]
    step = next_step(version) or None
    return results.Version(
        version=version.version,
        aliases=version.aliases,
        created=version.created,
        digest=version.digest,
        sha256=version.sha256,
        git_commit=version.git_commit,
        was_champion=version.was_champion,
        pruned=version.pruned,
        verdict=results.Verdict(stored.outcome, stored.summary, checks, step, scores(version)),
        metrics=version.record["metrics"],
        params=version.record.get("params", {}),
    )


def changed_params(registry: Registry, versions: Sequence[Version]) -> dict[int, dict[str, str]]:
    """Find the settings that changed from each version to the next.

    Args:
        registry: Holds the versions' files.
        versions: The versions, oldest first.

    Returns:
        For each version's number, the new values by dotted key. Only settings that affect the model
        are compared.
    """
    changes = {}
    before = dict[str, str]()
    for version in versions:
        own = _model_params(registry, version)
        changes[version.version] = {k: v for k, v in own.items() if before.get(k, v) != v}
        before = own or before
    return changes


def _model_params(registry: Registry, version: Version) -> dict[str, str]:
    sections = version.record.get("params", {})
    if not sections and not version.pruned:
        with suppress(TablesmithError, OSError):
            sections = load_params(registry.path(version) / "params.yaml").model_dump()
    return {
        f"{section}.{key}": value if isinstance(value, str) else json.dumps(value)
        for section in MODEL_SECTIONS
        for key, value in sections.get(section, {}).items()
    }
