"""Code, library versions, the start model and the labels → artifacts/fingerprints"""

from contextlib import suppress

from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, write_file
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.registry.references import start_digests, start_structure
from tablesmith.stages import STAGES
from tablesmith.versioning import syncing
from tablesmith.versioning.dvc import data_hash, dvc
from tablesmith.versioning.edits import expose_edits
from tablesmith.versioning.fingerprints import stage_fingerprint
from tablesmith.versioning.remote_files import connect


def run(project: Project, params: Params) -> None:
    """Write each stage's fingerprint to `artifacts/fingerprints`."""
    if project.lacks_data:
        _fetch_data(project)  # `dvc repro --pull` does so only after this stage, which needs it
    else:
        project.ensure_raw()
    lines = {stage: stage_fingerprint(stage, params) for stage in STAGES}
    lines["dataset"].append(f"files {expose_edits(project)}")
    for stage in ("anchors", "train"):
        lines[stage] += [f"start {digest}" for digest in start_digests(project, params)]
    lines["structure"].append(f"start {file_hash(start_structure(project, params))}")
    for stage in STAGES:
        write_file(project.fingerprints / stage, "\n".join(lines[stage]) + "\n")


def _fetch_data(project: Project) -> None:
    """DVC does not check what it downloads, and a truncated page must not be trained on."""
    with connect(project) as remote:
        if remote is None:
            return  # DVC then says itself that the data is missing
        with suppress(TablesmithError):  # what it misses is named below
            dvc(project, "fetch", "data/raw.dvc")
        lost = syncing.fetch_version(project, remote, data_hash(project.raw_pointer))
    if lost:
        raise TablesmithError(
            f"data/raw: the DVC remote has lost {syncing.named(lost)}; run `tablesmith verify "
            "--repair` in a clone that still has them"
        )
    dvc(project, "checkout", "data/raw.dvc")
