"""Findings: the errors, warnings and notes that come from reading and checking labels."""

from dataclasses import dataclass, field
from typing import Literal

Severity = Literal["info", "warning", "error"]

PRINTED_NOTES = ("other_classes", "document_names")  # these notes are printed too


@dataclass(frozen=True)
class Finding:
    """One error, warning or note, with the pages that it concerns."""

    kind: str
    severity: Severity
    pages: list[str] = field(default_factory=list)
    message: str = ""


def page_name(file: object, number: int = 1) -> str:
    """Name page `number` of `file`: `FILE` for the first, and `FILE#page=N` for any other."""
    return str(file) if number == 1 else f"{file}#page={number}"


def is_printed(finding: Finding) -> bool:
    """Tell whether a finding is important enough to be printed."""
    return finding.severity != "info" or finding.kind in PRINTED_NOTES


def summary_lines(findings: list[Finding], most: int = 3) -> list[str]:
    """Return the messages of the `findings` to print: at most `most` of each kind."""
    by_kind: dict[str, list[Finding]] = {}
    for finding in filter(is_printed, findings):
        by_kind.setdefault(finding.kind, []).append(finding)
    lines = []
    for kind, alike in by_kind.items():
        lines += [f"{kind}: {finding.message}" for finding in alike[:most]]
        if len(alike) > most:
            lines.append(f"{kind}: {len(alike) - most} more; `tablesmith data check` lists them")
    return lines
