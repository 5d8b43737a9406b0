"""A run's outcome in words."""

import re
from collections import Counter
from typing import Any

from tablesmith.gate.challenge import Challenge
from tablesmith.gate.evidence import Evidence
from tablesmith.gate.promotion import Outcome
from tablesmith.metrics.mistakes import mistakes
from tablesmith.registry.verdict import Verdict
from tablesmith.reporting.versions import next_step
from tablesmith.text import counted

HEADLINES = {
    "promoted": "Version {} passed the gate, and is the champion.",
    "held": "Version {0} passed the gate, and waits as the challenger. To use it, run "
    "`tablesmith models promote {0}`.",
    "rejected": "Version {} was rejected; nothing was promoted.",
    "unchanged": "Nothing new: this model is version {}, whose verdict still applies.",
}
UNDECIDED = "Version {} is undecided: there is too little evidence to promote or reject it."
MARKS = {"passed": "pass", "failed": "FAIL", "undecided": "UNDECIDED", "unchecked": "not checked"}
NEXT_STEPS = (
    "Next: `tablesmith review` shows labels that look wrong, and "
    "`tablesmith review FOLDER` labels more pages. Then run again."
)


def headline(outcome: Outcome) -> str:
    """Return one sentence that says what became of the version."""
    is_undecided = outcome.status == "rejected" and outcome.version.outcome == "undecided"
    return (UNDECIDED if is_undecided else HEADLINES[outcome.status]).format(
        outcome.version.version
    )


def check_lines(verdict: dict[str, Any]) -> list[str]:
    """Return one line for each of a verdict's checks."""
    rows = [(MARKS[check.outcome], check.sentence) for check in Verdict(verdict).checks]
    width = max((len(mark) for mark, _ in rows), default=0)
    return [f"  {mark:<{width}}  {sentence}" for mark, sentence in rows]


def challenge_lines(verdict: dict[str, Any]) -> list[str]:
    """Describe each stored challenge, with the result on every page that was asked."""
    lines = []
    for challenge in map(Challenge.model_validate, Verdict(verdict).challenges):
        lines += ["", challenge.describe("the model then in use")]
        lines += [f"  {question.result:<8}{question.page.name}" for question in challenge.asked]
    return lines


def plain_text(outcome: Outcome, evidence: Evidence | None = None) -> str:
    """Describe a run's outcome for the terminal, with its checks and the next step.

    Args:
        outcome: What became of the model.
        evidence: The gate's evidence, from which the remaining errors are counted.
    """
    lines = [] if outcome.status == "unchanged" else check_lines(outcome.version.verdict)
    errors = [mistakes(page) for page in evidence.pages] if evidence and lines else []
    if any(errors):
        kinds = Counter(kind for page in errors for kind in page).most_common()
        listed = ", ".join(f"{kind} {count}" for kind, count in kinds)
        wrong = sum(map(bool, errors))
        lines.append(f"Still wrong on {wrong} of {len(errors)} test pages. Errors: {listed}.")
    if lines and (changes := outcome.version.verdict.changed_tables):
        lines.append(
            f"It extracts {changes['changed']:,} of {counted(changes['tables'], 'table')} "
            f"differently from the model in use, on {counted(changes['pages'], 'labelled page')}."
        )
    lines.append(f"{headline(outcome)} See artifacts/report.html.")
    advice = next_step(outcome.version) or (NEXT_STEPS if outcome.status == "rejected" else "")
    return "\n".join(filter(None, [*lines, advice]))


def markdown(outcome: Outcome) -> str:
    """Describe a run's outcome in Markdown, for Prefect's UI."""
    rows = []
    for check in outcome.version.verdict.checks:
        mark = MARKS[check.outcome] if check.passed else f"**{MARKS[check.outcome]}**"
        rows.append(f"| {mark} | {_as_text(check.sentence)} |")
    heading = [f"## {headline(outcome)}", "", next_step(outcome.version), ""]
    return "\n".join([*heading, "| Result | Check |", "| --- | --- |", *rows])


def _as_text(sentence: str) -> str:
    """Escape Markdown, because sentences hold the names of users' folders."""
    return re.sub(r"[\\`*_\[\]<>|&~!#@:\n]", lambda match: f"&#{ord(match[0])};", sentence)
