"""Train the structure network: python -m recipes.cells.train FOLDER

FOLDER holds the collected tables, and gets `trained.onnx` and `curves.csv`. A killed run resumes.
"""

import shutil
import sys
from pathlib import Path

import torch

from recipes.cells.collect import PARAMS, read_tables
from recipes.cells.mixture import Mixture
from tablesmith.cells.structure.readers import NetworkReader
from tablesmith.evaluation.structure import correct_share, read_labelled
from tablesmith.files import json_hash
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.curves import write_curves
from tablesmith.training.device import choose_device, tune_process
from tablesmith.training.export import export_structure
from tablesmith.training.loop import Job, Trainer
from tablesmith.training.structure.batches import StructureBatches
from tablesmith.training.structure.loss import structure_losses
from tablesmith.training.structure.network import StructureNetwork

POOL_STEPS, REPEATS = 750, 6
PARTS = 16  # as `batch_size`, which only limits how many threads share a step
UNCALIBRATED = 0.1  # the doubt that gets a warning, until `bundle` has chosen it
WATCHED = 60  # tables of each validation source


def main(folder):
    params = PARAMS["training"]
    tune_process()
    torch.manual_seed(params["seed"])
    network = StructureNetwork()
    mixture = Mixture(folder / "tables/train", folder / "articles.jsonl", params["shares"])
    sources = read_tables(folder / "tables/validation").values()
    watched = [t for own in sources for t in list(own.values())[:: 1 + len(own) // WATCHED]]

    def validate(average):
        reader = NetworkReader(average.judge)
        return {"correct": correct_share([read_labelled(reader, table) for table in watched])}

    job = Job(
        "structure network",
        network,
        StructureBatches(mixture, params["seed"], POOL_STEPS, REPEATS),
        PARTS,
        structure_losses,
        params["steps"],
        params["learning_rate"],
        params["weight_decay"],
        validate,
        workers=0,
        muon=True,
    )
    trainer, checkpoints = (
        Trainer(job, choose_device("auto")),
        folder / "checkpoints" / json_hash(PARAMS)[:16],
    )
    export_structure(trainer.run(Checkpoints(checkpoints)), UNCALIBRATED, folder / "trained.onnx")
    write_curves(folder / "curves.csv", {"structure": trainer.curve})
    shutil.rmtree(checkpoints)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
