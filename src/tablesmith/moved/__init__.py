"""What was renamed or moved after a release keeps its old name too.

`names.py` lists the old names, and an import hook adds them. No other module knows of them.
"""

import sys
from collections.abc import Callable, Collection, Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar, cast

from tablesmith.moved.names import ARGUMENTS, ATTRIBUTES, MOVED, NAMES, REMOVED_PACKAGES

Renamed = TypeVar("Renamed", bound=Callable[..., Any])
ROOT = "tablesmith."


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(ROOT):
            return None
        own = name.removeprefix(ROOT)
        if own in REMOVED_PACKAGES or _new_name(own):
            return ModuleSpec(name, _OldModule(), is_package=own in REMOVED_PACKAGES)
        if own not in {*NAMES, *ARGUMENTS, *ATTRIBUTES}:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec


class _OldModule(Loader):
    def exec_module(self, module: ModuleType) -> None:
        if new := _new_name(module.__name__.removeprefix(ROOT)):
            sys.modules[module.__name__] = import_module(ROOT + new)  # the same one, not a copy


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        own = module.__name__.removeprefix(ROOT)
        if own in NAMES:
            vars(module)["__getattr__"] = _forwarding(module.__name__, NAMES[own])
        for name, new_names in ARGUMENTS.get(own, {}).items():
            owner_name, _, member = name.rpartition(".")
            owner = getattr(module, owner_name) if owner_name else module
            setattr(owner, member, renamed(**new_names)(getattr(owner, member)))
        for name, new_names in ATTRIBUTES.get(own, {}).items():
            owner = getattr(module, name)
            for old, new in new_names.items():
                setattr(owner, old, vars(owner).get(new) or _forwarding_property(new))


def _new_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


def _forwarding(old: str, places: dict[str, str]) -> Callable[[str], object]:
    """A `__getattr__` for the module `old`. See `NAMES` for the form of a place."""

    def find(name: str) -> object:
        if name not in places:
            raise AttributeError(f"module {old!r} has no attribute {name!r}")
        module, _, new = places[name].rpartition(":")
        return getattr(import_module(ROOT + module if module else old), new or name)

    return find


def moved_names(old: str, new: str, names: Collection[str]) -> Callable[[str], object]:
    """Return a module's `__getattr__` that finds some of its former names in another module.

    Args:
        old: The full name of the module that had these names.
        new: The module that has them now, relative to `tablesmith`.
        names: The names that have moved.
    """
    return _forwarding(old, dict.fromkeys(names, f"{new}:"))


def renamed(**new_names: str) -> Callable[[Renamed], Renamed]:
    """Return a decorator that keeps a function's old argument names, or a dataclass's, working.

    Args:
        **new_names: The current name of each argument or field, by its released name.
    """

    def decorate(target: Any) -> Any:
        if isinstance(target, type):
            for old, new in new_names.items():
                setattr(target, old, _forwarding_property(new))
            cast(Any, target).__init__ = decorate(vars(target)["__init__"])
            return target

        @wraps(target)
        def call(*arguments: Any, **keywords: Any) -> Any:
            # An old name takes precedence, because `dataclasses.replace` passes the new one too.
            for old in keywords.keys() & new_names.keys():
                keywords[new_names[old]] = keywords.pop(old)
            return target(*arguments, **keywords)

        cast(Any, call).new_names = new_names
        return call

    return decorate


def _forwarding_property(name: str) -> property:
    return property(attrgetter(name), lambda owner, value: setattr(owner, name, value))


def forward_old_names() -> None:
    """Install the import hook that adds the old names."""
    sys.meta_path.insert(0, _Finder())
