"""Find tables in pages: `tablesmith.load().detect("report.pdf")`."""

from os import PathLike
from typing import TYPE_CHECKING

from tablesmith.errors import TablesmithError
from tablesmith.moved import forward_old_names
from tablesmith.version import __version__ as __version__

if TYPE_CHECKING:
    from tablesmith.api import OpenProject
    from tablesmith.detectors import Detector
    from tablesmith.results import Check, Import, Trial, Verdict, Version
    from tablesmith.tables import Cell, ExtractedPage, ExtractedTable, TableWarning

__all__ = [
    "Cell",
    "Check",
    "ExtractedPage",
    "ExtractedTable",
    "Import",
    "TableWarning",
    "TablesmithError",
    "Trial",
    "Verdict",
    "Version",
    "load",
    "open_project",
]

forward_old_names()
if not TYPE_CHECKING:  # loaded on first use, so that the command line starts fast

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'tablesmith' has no attribute {name!r}")
        from tablesmith import results, tables

        return getattr(tables if hasattr(tables, name) else results, name)


def load(
    ref: str | int | PathLike[str] | None = None, method: str = "yolo", threads: int = 0
) -> "Detector":
    """Load a table detector.

    Args:
        ref: A model folder or "base"; inside a project also an alias or a version number. By
            default, the champion of the project around the working directory, or the base model.
        method: "yolo"; or "blocks", "slides" or "tags", which need no model.
        threads: How many threads the model uses. With 0, it uses every core.

    Returns:
        A detector, whose `detect` finds tables and whose `extract` also reads their cells.

    Raises:
        TablesmithError: If there is no such model or method, or the model is damaged.
    """
    # Imported late, so that the command line starts fast.
    if method != "yolo":
        from tablesmith.detectors.methods import untrained_detector

        if ref is not None:
            raise TablesmithError(f"the method {method!r} takes no model; only yolo does")
        return untrained_detector(method)

    from tablesmith.detectors.yolo import YoloDetector
    from tablesmith.project import Project
    from tablesmith.registry.references import find_model

    return YoloDetector(find_model(ref, Project.find()), threads)


def open_project(folder: str | PathLike[str] = ".", *, create: bool = False) -> "OpenProject":
    """Open a project, to add pages, train, promote and load its models.

    Args:
        folder: The project's folder.
        create: If there is no project there yet, create one, as `tablesmith init` does.

    Raises:
        TablesmithError: If the folder is not a project.
    """
    from pathlib import Path

    from tablesmith.api import OpenProject

    if create and not Path(folder, "params.yaml").exists():
        from tablesmith.scaffolding.creating import create_project

        create_project(Path(folder))
    return OpenProject(folder)
