"""Modules, arguments and fields that were renamed after a release keep their old names too."""

import sys
from collections.abc import Callable, Collection
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar, cast

Renamed = TypeVar("Renamed", bound=Callable[..., Any])

MOVED = {
    "cli.batches": "cli.page_results",
    "curves": "training.curves",
    "dataset.arrivals": "dataset.import_order",
    "dataset.telling": "dataset.messages",
    "dataset.waiting": "dataset.pending_labels",
    "dataset.generator": "generator",
    "detectors.components": "pages.components",
    "detectors.runtime": "system.onnx_runtime",
    "edits": "versioning.edits",
    "environment": "system.environment",
    "evaluation.missing_labels": "labelling.missing_labels",
    "evaluation.suggestions": "labelling.suggestions",
    "findings": "labels.findings",
    "labelling.lineup": "labelling.review_queue",
    "lines": "pages.lines",
    "params": "project.params",
    "params_file": "project.params_file",
    "pipeline.dvc": "versioning.dvc",
    "pipeline.experiments": "orchestration.experiments",
    "pipeline.git": "versioning.git",
    "pipeline.grid": "orchestration.grid",
    "pipeline.launching": "training.launching",
    "pipeline.new_project": "scaffolding.creating",
    "pipeline.orchestration": "orchestration.running",
    "pipeline.preflight": "orchestration.preflight",
    "pipeline.processes": "system.processes",
    "pipeline.public_sets": "versioning.public_sets",
    "pipeline.remote": "versioning.remote",
    "pipeline.upkeep": "orchestration.rebuilding",
    "release.bootstrap": "metrics.bootstrap",
    "reporting.prefect_ui": "orchestration.prefect_ui",
    "reporting.wandb_registry": "tracking.wandb_registry",
    "reporting.wandb_results": "tracking.wandb_results",
    "reporting.wandb_runs": "tracking.wandb_runs",
    "reporting.wandb_session": "tracking.wandb_session",
    "source_code": "system.source_code",
    "training.team": "training.distributed",
    "web.following": "web.model_watcher",
    "web.keeping": "web.uncertain_pages",
    "web.pool": "system.pool",
    "workers": "system.workers",
}
REMOVED_PACKAGE = "tablesmith.pipeline"  # a package whose modules all went elsewhere


def _new_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if f"{name}.".startswith(f"tablesmith.{old}."):
            return name.replace(f"tablesmith.{old}", f"tablesmith.{new}", 1)
    return None


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_ours = name == REMOVED_PACKAGE or (name.startswith("tablesmith.") and _new_name(name))
        return ModuleSpec(name, self, is_package=name == REMOVED_PACKAGE) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        if new := _new_name(module.__name__):
            sys.modules[module.__name__] = import_module(new)  # the same module, not a copy


def moved_names(old: str, new: str, names: Collection[str]) -> Callable[[str], object]:
    """Return a module's `__getattr__` that finds some of its former names in another module.

    Args:
        old: The full name of the module that had these names.
        new: The module that has them now, relative to `tablesmith`.
        names: The names that have moved.
    """

    def find(name: str) -> object:
        if name not in names:
            raise AttributeError(f"module {old!r} has no attribute {name!r}")
        return getattr(import_module(f"tablesmith.{new}"), name)

    return find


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
    """Install the import hook that redirects the old module names."""
    sys.meta_path.insert(0, _Forwarder())
