"""Which of a set's classes are tables."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tablesmith.findings import Finding
from tablesmith.labels.types import Entry


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().rstrip(".,;:").casefold().removesuffix("s")


def keep_tables(
    files: dict[Path, list[Entry]], table_classes: Sequence[str]
) -> tuple[dict[Path, list[Entry]], list[Finding]]:
    """Drop other classes' regions, and whole files where it is unclear which class is meant."""
    wanted = {_key(name) for name in table_classes}
    # Files of one page each show their set's classes only together, so a folder is judged as one.
    groups: dict[tuple[Path, tuple[str, ...]], list[Path]] = defaultdict(list)
    for path, entries in files.items():
        scope = path if len(entries) > 1 else path.parent
        groups[scope, entries[0].classes if entries else ()].append(path)
    used = {
        group: {r.label for path in paths for e in files[path] for r in e.regions if r.label}
        for group, paths in groups.items()
    }
    known = {group: {_key(name) for name in (*group[1], *used[group])} for group in groups}
    beside_tables = {name for names in known.values() if names & wanted for name in names}
    unexplained = {_key(name) for names in used.values() for name in names} - beside_tables

    kept, findings = {}, []
    for group, paths in groups.items():
        names, accepted = {_key(name) for name in used[group]}, wanted
        listed = ", ".join(sorted(used[group])[:12])
        if names - beside_tables:
            numbered = all(name.isdigit() for name in names)
            rivals = {name for name in unexplained if name.isdigit()} if numbered else names
            if len(rivals) > 1 or len(known[group]) > 2:
                message = (
                    f"{group[0]}: none of the classes ({', '.join(sorted(rivals | names)[:12])}) "
                    "is known to be a table; name yours in dataset.classes, or with --class"
                )
                findings.append(Finding("unknown_classes", "error", [*map(str, paths)], message))
                continue
            accepted = names
            message = f"{group[0]}: its only class, {listed}, was read as table"
            findings.append(Finding("assumed", "warning", [str(group[0])], message))
        elif others := sorted(name for name in used[group] if _key(name) not in wanted):
            message = f"{group[0]}: not read as tables: {', '.join(others[:12])}"
            findings.append(Finding("other_classes", "info", [str(group[0])], message))
        for path in paths:
            kept[path] = [
                replace(
                    e, regions=[r for r in e.regions if not r.label or _key(r.label) in accepted]
                )
                for e in files[path]
            ]
    return kept, findings
