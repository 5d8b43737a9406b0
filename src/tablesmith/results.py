"""What a project's methods return: versions, verdicts, checks, imports and experiments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from tablesmith.text import counted

Outcome = Literal["passed", "failed", "undecided", "unchecked"]


@dataclass(frozen=True)
class Check:
    """The result of one of the gate's checks. A function in `gate.checks` returns one.

    `failed` rejects the model, and `undecided` keeps it waiting. `unchecked` means that there were
    too few pages to judge, and blocks nothing.
    """

    name: str
    outcome: Outcome
    explanation: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    """What the gate has concluded about a version."""

    outcome: Outcome
    summary: str
    checks: list[Check]
    next_step: str | None  # what would settle an undecided version
    scores: Mapping[str, float | None]  # weighted F1 of the `candidate`, `champion` and `base`

    @property
    def passed(self) -> bool:
        return self.outcome == "passed"


@dataclass(frozen=True)
class Version:
    """One registered model, as `models show` describes it."""

    version: int
    aliases: list[str]
    created: str
    digest: str
    sha256: str  # of the detector's network
    git_commit: str | None
    was_champion: bool
    pruned: bool
    verdict: Verdict  # the latest
    metrics: Mapping[str, Any] = field(repr=False)  # as in `metrics.json`
    params: Mapping[str, Any] = field(repr=False)

    @property
    def is_champion(self) -> bool:
        return "champion" in self.aliases

    @property
    def outcome(self) -> Outcome:
        return self.verdict.outcome


@dataclass(frozen=True)
class Import:
    """What one `data add` did, or would do. Pages are named as in the folder that was added."""

    source: str
    added: list[str]
    relabelled: list[str]  # the project had these pages, with other labels
    unchanged: list[str]
    number: int | None = None  # in `data log`; None for a dry run, and if nothing changed

    def describe(self) -> str:
        """Count the pages, as in "5 pages added, 12 relabelled, 0 unchanged"."""
        return (
            f"{counted(len(self.added), 'page')} added, {len(self.relabelled):,} relabelled, "
            f"{len(self.unchanged):,} unchanged"
        )


@dataclass(frozen=True)
class Trial:
    """One experiment of a grid."""

    name: str
    params: Mapping[str, Any]  # by dotted key, as `run` takes them
    validation: float | None  # the metric that ranks it
    champion: float | None  # the same metric of the model in use
    beats_champion: bool  # significantly
    is_behind: bool  # the first of the ranking is significantly better
    error: str | None
    metrics: Mapping[str, Any] = field(repr=False)

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """Read one entry of `experiment --json`."""
        return cls(**{"error": None, "metrics": {}, **content})
