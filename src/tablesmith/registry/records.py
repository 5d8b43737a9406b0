"""What the registry stores beside each verdict: how a version was made, and the history."""

from typing import Any, NotRequired, TypedDict


class VersionRecord(TypedDict):
    """How a version was made. The keys that are not required are missing in older releases."""

    tablesmith_version: str
    dataset_hash: str
    samples_only: bool
    started_from: str | None  # the digest of the model that was fine-tuned
    pages: dict[str, dict[str, int]]  # by source and split
    metrics: dict[str, Any]  # as in `metrics.json`
    drift_reference: NotRequired[dict[str, int]]
    params: NotRequired[dict[str, Any]]
    git_commit: NotRequired[str]


class Event(TypedDict):
    """One row of the history."""

    id: int
    time: str
    actor: str
    action: str  # such as passed, rejected, undecided, promoted, held, rolled back or pruned
    version: int  # 0 is the base model
    previous: int | None  # the champion before it
    reason: str
