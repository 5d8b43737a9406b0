"""What a stage depends on outside the project: our code, and the model to start from."""

from tablesmith.edits import expose_edits
from tablesmith.files import write_file
from tablesmith.params import Params
from tablesmith.project import Project
from tablesmith.release.references import start_model
from tablesmith.source_code import code_fingerprint
from tablesmith.stages import STAGES


def run(project: Project, params: Params) -> None:
    project.ensure_raw()
    expose_edits(project)
    start = start_model(project, params)
    for stage in STAGES:
        lines = [f"code {code_fingerprint(f'tablesmith.stages.{stage}')}"]
        if stage == "train" and start:
            lines.append(f"start {start.manifest.digest}")
        write_file(project.fingerprints / stage, "\n".join(lines) + "\n")
