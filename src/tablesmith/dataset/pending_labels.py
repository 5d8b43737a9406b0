"""Labels that were saved during a run, and are moved to `data/raw` after it."""

from tablesmith.deleting import discard, new_shelf, set_aside
from tablesmith.files import copy_file, walk
from tablesmith.labels.layout import REVIEWED
from tablesmith.project import Project


def apply_pending_labels(project: Project) -> None:
    """Move pending labels into `data/raw`. The caller must hold the run lock.

    An empty pending file withdraws the file of the same name, which is set aside.
    """
    shelf = new_shelf(project.work)
    for file in sorted(walk(project.waiting), key=lambda file: file.name.endswith(REVIEWED)):
        target = project.raw / file.relative_to(project.waiting)
        if not file.stat().st_size:
            if target.exists():
                set_aside(target, project.root, shelf)
            discard(file)
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            file.replace(target)
        except OSError:  # the data lies on another disk
            copy_file(file, target)
            discard(file)
