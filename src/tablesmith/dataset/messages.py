"""Each finding about a project's data is printed only once."""

from pathlib import PurePath

from tablesmith.files import json_hash, read_cache, write_json
from tablesmith.labels.findings import Finding, is_told, summary_lines
from tablesmith.project import Project
from tablesmith.terminal import say
from tablesmith.text import counted


def tell_new(
    project: Project, findings: list[Finding], source: str | None = None, said: str = ""
) -> None:
    """Print the findings that this project has not printed before.

    `source` names the source of files that are not in `data/raw` yet. Findings of the kind `said`
    are only recorded, because the caller prints them in its own words.
    """
    record = project.work / "told-findings.json"
    told, keys = read_cache(record), {_key(f, source): f for f in findings if is_told(f)}
    for line in summary_lines([f for key, f in keys.items() if key not in told and f.kind != said]):
        say(line)
    if not source and (count := len(keys.keys() & told)):
        say(f"{counted(count, 'finding')} as before; see `tablesmith data check data/raw`.")
    write_json(record, (told if source else {}) | dict.fromkeys(keys, True))


def _key(finding: Finding, source: str | None) -> str:
    """The same before and after the files are copied to data/raw/SOURCE."""
    paths = [PurePath(page) for page in finding.pages]
    pages = sorted((source or "".join(path.parts[2:3]), path.name) for path in paths)
    return json_hash([finding.kind, pages or finding.message.partition(":")[0]])[:16]
