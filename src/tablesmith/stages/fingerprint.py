"""What a stage depends on that DVC cannot see: our code, the start model, and late edits."""

from tablesmith.files import write_file
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.release.references import start_digests
from tablesmith.stages import STAGES
from tablesmith.system.source_code import code_fingerprint
from tablesmith.versioning.edits import expose_edits


def run(project: Project, params: Params) -> None:
    project.ensure_raw()
    listing = expose_edits(project)
    start = start_digests(project, params)
    for stage in STAGES:
        lines = [f"code {code_fingerprint(f'tablesmith.stages.{stage}')}"]
        if stage == "dataset":
            lines.append(f"files {listing}")
        if stage == "train":
            lines += [f"start {digest}" for digest in start]
        write_file(project.fingerprints / stage, "\n".join(lines) + "\n")
