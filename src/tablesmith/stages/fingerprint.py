"""Code, library versions, the start model and the labels → artifacts/fingerprints"""

from contextlib import suppress

from tablesmith.errors import TablesmithError
from tablesmith.files import write_file
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.release.references import start_digests
from tablesmith.stages import STAGES
from tablesmith.versioning.dvc import dvc
from tablesmith.versioning.edits import expose_edits
from tablesmith.versioning.fingerprints import stage_fingerprint


def run(project: Project, params: Params) -> None:
    """Write each stage's fingerprint to `artifacts/fingerprints`."""
    if project.lacks_data:
        # `dvc repro --pull` fetches the data only after this stage, which needs to see it.
        with suppress(TablesmithError):  # DVC then says itself that the data is missing
            dvc(project, "pull", "data/raw.dvc")
    else:
        project.ensure_raw()
    lines = {stage: stage_fingerprint(stage, params) for stage in STAGES}
    lines["dataset"].append(f"files {expose_edits(project)}")
    for stage in ("anchors", "train"):
        lines[stage] += [f"start {digest}" for digest in start_digests(project, params)]
    for stage in STAGES:
        write_file(project.fingerprints / stage, "\n".join(lines[stage]) + "\n")
