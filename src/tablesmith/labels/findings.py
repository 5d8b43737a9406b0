"""What reading and checking labelled pages has to say about them."""

from dataclasses import dataclass, field
from typing import Literal

Severity = Literal["info", "warning", "error"]

SAID_ALOUD = ("other_classes", "document_names")  # no faults, but the user should know


@dataclass(frozen=True)
class Finding:
    kind: str
    severity: Severity
    pages: list[str] = field(default_factory=list)
    message: str = ""


def page_name(file: object, number: int = 1) -> str:
    """Return `FILE` for a first page, and `FILE#page=N` for any other."""
    return str(file) if number == 1 else f"{file}#page={number}"


def is_told(finding: Finding) -> bool:
    """Tell whether a finding is important enough to be printed."""
    return finding.severity != "info" or finding.kind in SAID_ALOUD


def summary_lines(findings: list[Finding], most: int = 3) -> list[str]:
    """Return the messages to print: at most `most` for each kind of finding."""
    by_kind: dict[str, list[Finding]] = {}
    for finding in filter(is_told, findings):
        by_kind.setdefault(finding.kind, []).append(finding)
    lines = []
    for kind, alike in by_kind.items():
        lines += [f"{kind}: {finding.message}" for finding in alike[:most]]
        if len(alike) > most:
            lines.append(f"{kind}: {len(alike) - most} more; `tablesmith data check` lists them")
    return lines
