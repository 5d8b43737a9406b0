"""Dataset and anchors → artifacts/trained and artifacts/curves.csv"""

import shutil

from tablesmith.curves import write_curves
from tablesmith.dataset.raw import open_dataset
from tablesmith.files import json_hash, read_json, replacing
from tablesmith.params import Params
from tablesmith.project import Project
from tablesmith.release.references import start_model
from tablesmith.source_code import code_fingerprint
from tablesmith.training.recipe import TRAINING_SECTIONS, Training


def run(project: Project, params: Params) -> None:
    dataset, store = open_dataset(project)
    anchors = [(width, height) for width, height in read_json(project.anchors)["anchors"]]
    start = start_model(project, params)
    inputs = [
        dataset.hash,
        anchors,
        params.model_dump(include=TRAINING_SECTIONS),
        start and start.manifest.digest,
        code_fingerprint(__name__),
    ]
    # Not among the outputs, which DVC deletes before a stage runs again.
    checkpoints = project.checkpoints / json_hash(inputs)[:16]
    training = Training(dataset, store, anchors, params, start and start.folder, checkpoints)
    with replacing(project.trained) as folder:
        write_curves(project.curves, training.run(folder))
    shutil.rmtree(checkpoints)
