"""Dataset and anchors → artifacts/trained and artifacts/curves.csv

As a program, this module is one of several training processes: torchrun's, or our own.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.dataset.raw import open_dataset
from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError
from tablesmith.files import json_hash, read_json, replacing
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.project.params_file import load_params
from tablesmith.registry.references import digests_of, start_model, ultralytics_model
from tablesmith.terminal import say
from tablesmith.training import distributed
from tablesmith.training.curves import write_curves
from tablesmith.training.device import choose_device, describe, gpu_fault
from tablesmith.training.launching import launch_processes
from tablesmith.training.recipe import Training
from tablesmith.versioning.fingerprints import stage_fingerprint

MODULE = "tablesmith.stages.train"


def run(project: Project, params: Params) -> None:
    """Train the detector and its edge refiner, resuming from a checkpoint if there is one."""
    dataset, store = open_dataset(project)
    if params.train.processes > 1 and not distributed.is_launched():
        launch_processes(MODULE, project.root, params.train.processes)
        return
    anchors = [(width, height) for width, height in read_json(project.anchors)["anchors"]]
    start = start_model(project, params)
    theirs = ultralytics_model(project, params)
    inputs = [
        [dataset.split_hash(split) for split in ("train", "validation")],
        anchors,
        digests_of(start, theirs),
        stage_fingerprint("train", params),
    ]
    # Not among the outputs, which DVC deletes before a stage runs again.
    checkpoints = project.checkpoints / json_hash(inputs)[:16]
    training = Training(
        dataset,
        store,
        anchors,
        params,
        start and start.folder,
        checkpoints,
        theirs,
        partial(write_curves, project.live_curves),
    )
    device = choose_device(params.train.device)
    with distributed.process_group(device):
        if distributed.rank():
            with TemporaryDirectory() as unused:
                training.run(Path(unused))
            return
        say(f"Training on {describe(device)}.")
        if params.train.device == "auto" and (fault := gpu_fault()):
            say(f"WARNING: The GPU is not used, because {fault}.")
        with replacing(project.trained) as folder:
            write_curves(project.curves, training.run(folder))
    discard(checkpoints)


if __name__ == "__main__":
    try:
        run(Project.current(), load_params(Project.current().params))
    except TablesmithError as error:
        sys.exit(f"ERROR: {error}")
