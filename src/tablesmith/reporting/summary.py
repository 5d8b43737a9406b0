"""A run's outcome in words."""

import re
from typing import Any

from tablesmith.release.releasing import Outcome

HEADLINES = {
    "promoted": "Version {} passed the gate, and is the champion.",
    "held": "Version {0} passed the gate, and is challenger until `tablesmith models promote {0}`.",
    "rejected": "Version {} was rejected; nothing was promoted.",
    "unchanged": "Nothing new: this model is version {}, and its verdict stands.",
}


def headline(outcome: Outcome) -> str:
    return HEADLINES[outcome.status].format(outcome.version.version)


def check_lines(verdict: dict[str, Any]) -> list[str]:
    return [f"  {'pass' if c['passed'] else 'FAIL'}  {c['sentence']}" for c in verdict["checks"]]


def plain_text(outcome: Outcome) -> str:
    checks = [] if outcome.status == "unchanged" else check_lines(outcome.version.verdict)
    return "\n".join([*checks, f"{headline(outcome)} See artifacts/report.html."])


def markdown(outcome: Outcome) -> str:
    rows = [
        f"| {'pass' if check['passed'] else '**FAIL**'} | {_as_text(check['sentence'])} |"
        for check in outcome.version.verdict["checks"]
    ]
    return "\n".join([f"## {headline(outcome)}", "", "| Result | Check |", "| --- | --- |", *rows])


def _as_text(sentence: str) -> str:
    """Sentences hold the names of users' folders."""
    return re.sub(r"[\\`*_\[\]<>|&~!#@:\n]", lambda match: f"&#{ord(match[0])};", sentence)
