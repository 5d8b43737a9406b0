"""A run's outcome in words."""

import re
from collections import Counter
from typing import Any

from tablesmith.metrics.mistakes import mistakes
from tablesmith.release.evidence import Evidence
from tablesmith.release.releasing import Outcome

HEADLINES = {
    "promoted": "Version {} passed the gate, and is the champion.",
    "held": "Version {0} passed the gate, and is challenger until `tablesmith models promote {0}`.",
    "rejected": "Version {} was rejected; nothing was promoted.",
    "unchanged": "Nothing new: this model is version {}, and its verdict stands.",
}


NEXT_STEPS = (
    "Next: `tablesmith review` shows labels that look wrong, and "
    "`tablesmith review FOLDER --name NAME` labels more pages. Then run again."
)


def headline(outcome: Outcome) -> str:
    return HEADLINES[outcome.status].format(outcome.version.version)


def check_lines(verdict: dict[str, Any]) -> list[str]:
    return [f"  {'pass' if c['passed'] else 'FAIL'}  {c['sentence']}" for c in verdict["checks"]]


def plain_text(outcome: Outcome, evidence: Evidence | None = None) -> str:
    lines = [] if outcome.status == "unchanged" else check_lines(outcome.version.verdict)
    errors = [mistakes(page) for page in evidence.pages] if evidence and lines else []
    if any(errors):
        kinds = Counter(kind for page in errors for kind in page).most_common()
        listed = ", ".join(f"{kind} {count}" for kind, count in kinds)
        lines.append(f"Still wrong on {sum(map(bool, errors))} of {len(errors)} pages: {listed}.")
    lines.append(f"{headline(outcome)} See artifacts/report.html.")
    return "\n".join(lines + [NEXT_STEPS] * (outcome.status == "rejected"))


def markdown(outcome: Outcome) -> str:
    rows = [
        f"| {'pass' if check['passed'] else '**FAIL**'} | {_as_text(check['sentence'])} |"
        for check in outcome.version.verdict["checks"]
    ]
    return "\n".join([f"## {headline(outcome)}", "", "| Result | Check |", "| --- | --- |", *rows])


def _as_text(sentence: str) -> str:
    """Sentences hold the names of users' folders."""
    return re.sub(r"[\\`*_\[\]<>|&~!#@:\n]", lambda match: f"&#{ord(match[0])};", sentence)
