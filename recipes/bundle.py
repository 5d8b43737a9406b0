"""Makes a round's model a base model: python recipes/bundle.py PROJECT TARGET

Typeset pages leave its list of trained pages, since no user can have a copy of one.
"""

import shutil
import sys
from pathlib import Path

from tablesmith.dataset.snapshot import Dataset
from tablesmith.detectors.manifest import Manifest
from tablesmith.project import Project

if __name__ == "__main__":
    project, target = Project(Path(sys.argv[1])), Path(sys.argv[2])
    typeset = {p.id for p in Dataset.load(project.dataset).pages if p.source.startswith("typeset")}
    manifest = Manifest.load(Path(shutil.copytree(project.model, target, dirs_exist_ok=True)))
    real = {page: sketch for page, sketch in manifest.trained_on.items() if page not in typeset}
    manifest.model_copy(update={"trained_on": real}).save(target)
