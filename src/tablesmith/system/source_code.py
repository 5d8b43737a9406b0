"""Fingerprints of our own source, which stand in for it as a DVC dependency."""

import ast
import hashlib
import re
from collections.abc import Collection
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# The files of a new project. A wheel carries them; in a checkout they lie at the root.
TEMPLATE = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[1]
IMPORT = re.compile(r"^ *from (tablesmith[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Modules for messages, files, locks and paths. A change to them cannot change a stage's result.
PLUMBING = ("deleting", "errors", "files", "moved", "project", "system", "terminal", "version")


def code_fingerprint(module: str, passed_over: Collection[str] = ()) -> str:
    """Hash a module's code and that of our modules that it imports, ignoring comments and layout.

    Args:
        module: The module's full name.
        passed_over: Further modules and packages to leave out, relative to `tablesmith`.
    """
    digest = hashlib.sha256()
    for name in sorted(reachable(module, (*PLUMBING, *passed_over)) - {"tablesmith"}):
        digest.update(f"{name}\n{_bare_code(name)}".encode())
    return digest.hexdigest()


def reachable(module: str, passed_over: Collection[str] = ()) -> set[str]:
    """Return our modules that `module` imports, directly or not.

    `passed_over` names the modules and packages to skip, relative to `tablesmith`.
    """
    ends = tuple(f"tablesmith.{name}." for name in passed_over)
    found = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and not f"{name}.".startswith(ends):
            found.add(name)
            waiting += imports_of(name) if name != "tablesmith" or name == module else []
    return found


def imports_of(module: str) -> list[str]:
    """List our modules that `module` imports directly."""
    names = []
    for parent, members in IMPORT.findall(_source(module) or ""):
        for member in re.findall(r"\w+", members.partition("#")[0]):
            is_module = _source(f"{parent}.{member}") is not None and member.islower()
            names.append(f"{parent}.{member}" if is_module else parent)
    return names


@cache
def _bare_code(module: str) -> str:
    tree = ast.parse(_source(module) or "")
    _remove_docstrings(tree)
    return ast.dump(tree, annotate_fields=False)


def _remove_docstrings(scope: ast.Module | ast.ClassDef | ast.FunctionDef) -> None:
    if ast.get_docstring(scope, clean=False) is not None:
        del scope.body[0]
    for statement in scope.body:
        if isinstance(statement, ast.ClassDef | ast.FunctionDef):
            _remove_docstrings(statement)


@cache
def _source(module: str) -> str | None:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return file.read_text(encoding="utf-8")
    return None
