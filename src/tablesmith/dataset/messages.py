"""Each finding about a project's data is printed only once."""

from pathlib import PurePath

from tablesmith.files import json_hash, read_cache, write_json
from tablesmith.labels.findings import Finding, is_printed, summary_lines
from tablesmith.project import Project
from tablesmith.terminal import say
from tablesmith.text import counted


def print_new_findings(
    project: Project, findings: list[Finding], source: str | None = None, silent_kind: str = ""
) -> None:
    """Print the findings that this project has not printed before.

    Args:
        project: Records what has been printed.
        findings: The findings of a check of the data.
        source: The source that the files will join, if they are not in `data/raw` yet.
        silent_kind: A kind of finding that is only recorded, because the caller prints it itself.
    """
    record = project.work / "told-findings.json"
    printed, keys = read_cache(record), {_key(f, source): f for f in findings if is_printed(f)}
    for line in summary_lines(
        [f for key, f in keys.items() if key not in printed and f.kind != silent_kind]
    ):
        say(line)
    if not source and (count := len(keys.keys() & printed)):
        say(f"{counted(count, 'earlier finding')} not shown; see `tablesmith data check data/raw`.")
    write_json(record, (printed if source else {}) | dict.fromkeys(keys, True))


def _key(finding: Finding, source: str | None) -> str:
    """Return a key that is the same before and after the files are copied to `data/raw`."""
    paths = [PurePath(page) for page in finding.pages]
    pages = sorted((source or "".join(path.parts[2:3]), path.name) for path in paths)
    return json_hash([finding.kind, pages or finding.message.partition(":")[0]])[:16]
