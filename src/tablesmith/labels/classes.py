"""Which of a set's classes are tables."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tablesmith.labels.findings import Finding
from tablesmith.labels.types import NO_CLASS, Entry, Region

CLASS_FILE = "table-classes.txt"  # what `data add --class` was given, for the folder that holds it
KINDS = re.compile(  # of table, as in `table rotated`
    r"rotated|sideways|landscape|(semi|un)?(bordered|ruled|lined)|borderless|wired|wireless|lineless"
)
PARTS = re.compile(  # of a table or a page, which no heading of `tables` turns into tables
    r"row|col|cell|head|foot|caption|title|text|fig|image|picture|chart|logo|stamp|sign|formula"
    r"|equation|list|note|paragraph|content|toc|other|background"
)


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().rstrip(".,;:").casefold().removesuffix("s")


def _is_among(name: str, wanted: set[str]) -> bool:
    words = [word for word in re.split(r"[\s_-]+", _key(name)) if not KINDS.fullmatch(word)]
    return _key(name) in wanted or _key(" ".join(words)) in wanted


def keep_tables(
    files: dict[Path, list[Entry]], table_classes: Sequence[str], may_assume: bool = True
) -> tuple[dict[Path, list[Entry]], list[Finding]]:
    """Drop other classes' regions, and whole files where it is unclear which class is meant."""
    wanted = {_key(name) for name in table_classes}
    # Files of one page each show their set's classes only together, so a folder is judged as one.
    groups: dict[tuple[Path, tuple[str, ...]], list[Path]] = defaultdict(list)
    for path, entries in files.items():
        scope = path if len(entries) > 1 else path.parent
        groups[scope, entries[0].classes if entries else ()].append(path)
    regions = {
        g: [r for p in paths for e in files[p] for r in e.regions] for g, paths in groups.items()
    }
    used = {group: {r.label for r in regions[group] if r.label} for group in groups}
    known = {group: {*group[1], *used[group]} for group in groups}
    tables = {name for names in known.values() for name in names if _is_among(name, wanted)}
    everything = [region for group in groups for region in regions[group]]
    if not tables:  # a number means a named class only where no name does
        tables = {r.label for r in everything if r.label and r.number in wanted}
    findings = []
    if kinds := _kinds_of_table(everything, tables):
        message = f"read as tables, since their parent class is: {', '.join(sorted(kinds))}"
        place = next(group[0] for group in groups if used[group] & kinds)
        findings.append(Finding("assumed", "warning", [str(place)], f"{place}: {message}"))
        tables |= kinds
    beside_tables = {_key(name) for names in known.values() if names & tables for name in names}
    unexplained = {_key(name) for names in used.values() for name in names} - beside_tables

    kept = {}
    for group, paths in groups.items():
        place, names, accepted = group[0], {_key(name) for name in used[group]}, tables
        if may_assume and names - beside_tables:
            numbered = all(name.isdigit() for name in names)
            rivals = {name for name in unexplained if name.isdigit()} if numbered else names
            if len(rivals) > 1 or len(set(map(_key, known[group]))) > 2:
                listed = sorted(rivals if numbered else used[group])[:12]
                message = (
                    f"{place}: {_boxes(len(regions[group]))} ignored, because none of the classes "
                    f"({', '.join(listed)}) is known to be a table; name your table class in "
                    "dataset.classes, or with --class"
                )
                findings.append(Finding("unknown_classes", "error", [*map(str, paths)], message))
                continue
            accepted = used[group]
            message = (
                f"{place}: its only class, {', '.join(sorted(used[group]))}, was read as table"
            )
            findings.append(Finding("assumed", "warning", [str(place)], message))
        others = Counter(r.label for r in regions[group] if r.label and r.label not in accepted)
        if others:
            findings.append(_passed_over(place, others))
        if unnamed := sum(region.label == NO_CLASS for region in regions[group]):
            outcome = (
                "their class is unknown, so those pages were left out"
                if others
                else "read as table"
            )
            message = f"{place}: {_boxes(unnamed)} with no label (class): {outcome}"
            findings.append(Finding("assumed", "warning", [str(place)], message))
        for path in paths:
            kept[path] = [
                replace(e, regions=[r for r in e.regions if not r.label or r.label in accepted])
                for e in files[path]
                if not (others and any(region.label == NO_CLASS for region in e.regions))
            ]
    return kept, findings


def _kinds_of_table(regions: list[Region], tables: set[str]) -> set[str]:
    """Roboflow puts its classes under a root, which may be the only one to say `tables`."""
    if any(region.label in tables for region in regions):
        return set()
    under = {region.label for region in regions if region.label and region.parent in tables}
    return {name for name in under if not PARTS.search(name.casefold())}


def _passed_over(place: Path, others: Counter[str]) -> Finding:
    listed = ", ".join(f"{name} ({count})" for name, count in others.most_common(12))
    message = (
        f"{place}: {_boxes(others.total())} ignored, because these classes are not tables: {listed}"
    )
    return Finding("other_classes", "info", [str(place)], message)


def _boxes(count: int) -> str:
    return "1 box" if count == 1 else f"{count:,} boxes"
