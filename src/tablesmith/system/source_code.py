"""Fingerprints of our own source, which stand in for it as a DVC dependency."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
IMPORT = re.compile(r"^ *from (tablesmith[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def code_fingerprint(module: str) -> str:
    """Changes with `module` and with anything of ours that it imports, however indirectly."""
    digest = hashlib.sha256()
    for name in sorted(reachable(module)):
        digest.update(f"{name}\n{_source(name)}".encode())
    return digest.hexdigest()


def reachable(module: str) -> set[str]:
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in found:
            found.add(name)
            waiting += imports_of(name)
    return found


def imports_of(module: str) -> list[str]:
    names = []
    for parent, members in IMPORT.findall(_source(module) or ""):
        for member in re.findall(r"\w+", members.partition("#")[0]):
            is_module = _source(f"{parent}.{member}") is not None and member.islower()
            names.append(f"{parent}.{member}" if is_module else parent)
    return names


@cache
def _source(module: str) -> str | None:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return file.read_text(encoding="utf-8")
    return None
