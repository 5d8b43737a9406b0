"""Prove the GPU's path: python -m benchmarks.gpu [--device cpu] [--output gpu-report.json]

It needs no Prefect, DVC, network or data. `--device cpu` rehearses every part at a tiny size. A
part that fails does not stop the others, and the command then exits 1.
"""

import argparse
import json
import subprocess
import sys
import threading
import time
import traceback
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory, mkdtemp
from unittest.mock import patch

import numpy as np
import torch

from tablesmith.dataset.samples import sample_dataset
from tablesmith.dataset.snapshot import Dataset
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.manifest import BASE_MODEL, NETWORK, REFINER, STRUCTURE, Manifest
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.scoring import run_detector
from tablesmith.generator.layouts import generated_table
from tablesmith.metrics import ctdar
from tablesmith.project.params import DatasetParams
from tablesmith.project.params_file import load_params
from tablesmith.scaffolding.presets import PRESETS
from tablesmith.system.cores import usable_cores
from tablesmith.system.environment import keep_private
from tablesmith.system.onnx_runtime import open_network
from tablesmith.system.source_code import TEMPLATE
from tablesmith.training import export, loop
from tablesmith.training.batches import DetectorBatches, RefinerBatches, TrainingPages
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.device import choose_device, describe, tune_process
from tablesmith.training.loop import Job, Trainer
from tablesmith.training.loss import detection_losses
from tablesmith.training.network import Yolo
from tablesmith.training.plan import plan_training
from tablesmith.training.recipe import Training
from tablesmith.training.refiner import EdgeRefiner, refiner_losses
from tablesmith.training.structure.batches import StructureBatches
from tablesmith.training.structure.loss import structure_losses
from tablesmith.training.structure.network import StructureNetwork
from tablesmith.training.ultralytics_network import UltralyticsNetwork

CPU, NETWORKS = torch.device("cpu"), ("detector", "refiner", "structure")
LATEST_START = 6.5 * 60  # seconds; no part begins later, so that the whole ends in eight minutes
# Relative. A GPU convolves float32 with 10 bits of mantissa, and bfloat16 has 7.
LOSS_TOLERANCE = {"full": 0.02, "mixed": 0.1}
WEIGHT_TOLERANCE, OUTPUT_TOLERANCE, F1_TOLERANCE = 1e-3, 0.02, 0.03
TRAINING_PAGES = 15
TINY = ["network.input_size=96", "train.batch_size=2", "train.steps=2", "train.refiner_steps=2"]


class Interrupted(Exception):
    pass


class InterruptedCheckpoints(Checkpoints):
    """Ends the run right after its second step. Only what is on disk outlives it, as in a kill."""

    def save(self, step, state):
        super().save(step, state)
        if step == 2:
            raise Interrupted


class TimedTrainer(Trainer):
    """Times the steps after the first quarter, which starts the loader and picks the kernels."""

    def _learn(self, gradients, parts):
        super()._learn(gradients, parts)
        if self.step in (self.job.steps // 4, self.job.steps):
            if self.device.type == "cuda":
                torch.cuda.synchronize()
            self.marks.append(time.monotonic())


def flat_weights(network):
    return torch.cat([weight.detach().flatten() for weight in network.parameters()])


class Bench:
    def __init__(self, device, folder):
        self.device, self.folder, self.is_tiny = device, folder, device.type == "cpu"
        self.store, self.base = PageStore(folder / "pages"), Manifest.load(BASE_MODEL)
        count = 20 if self.is_tiny else 100
        self.pages = sample_dataset(DatasetParams(sample_pages=count), self.store).pages

    def params(self, *settings):
        return load_params(TEMPLATE / "params.yaml", [*settings, *(TINY if self.is_tiny else ())])

    def scratch(self):
        return Path(mkdtemp(dir=self.folder))

    def anchors(self, size):
        return np.array(self.base.anchors) * size / self.base.input_size

    def job(self, name, steps, *settings):
        """Fine-tuning of one of the base model's networks, with both optimisers."""
        params, pages = self.params(*settings), TrainingPages(self.pages, self.store)
        plan, size = plan_training(params, len(self.pages), True), params.network.input_size
        if name == "detector":
            network, file = Yolo(params.network, self.anchors(size).tolist()), NETWORK
            batches = DetectorBatches(pages, plan.augment, self.anchors(size), size, 0)
            losses = detection_losses
        elif name == "refiner":
            network, file, losses = EdgeRefiner(), REFINER, refiner_losses
            batches = RefinerBatches(pages, plan.augment, 0)
        else:
            network, file, losses = StructureNetwork(), STRUCTURE, structure_losses
            batches = StructureBatches(generated_table, 0, steps, steps)
        export.load_weights(network, BASE_MODEL / file)
        job = Job(name, network, batches, plan.batch_size, losses, steps, 2e-4, 0.05, workers=0)
        return replace(job, muon=True, freezes_batch_norm=plan.is_light)

    def losses_agree(self, name):
        def losses(device, is_mixed):
            trainer = Trainer(self.job(name, 2 if self.is_tiny else 5), device, is_mixed)
            with patch.object(loop, "LOG_EVERY_STEPS", 1):
                trainer.run(Checkpoints(self.scratch()))
            return np.array([row["loss"] for row in trainer.curve])

        reference = losses(CPU, False)
        figures, passed = {"cpu": reference.tolist()}, True
        for precision, tolerance in LOSS_TOLERANCE.items():
            own = losses(self.device, precision == "mixed")
            figures[precision] = own.tolist()
            passed &= bool(np.allclose(own, reference, rtol=tolerance, atol=tolerance / 10))
        return passed, figures

    def resumes(self):
        def weights(device, folder, kind=Checkpoints):
            with patch.multiple(loop, CHECKPOINT_SECONDS=0, CHECKPOINT_SHARE=np.inf):
                network = Trainer(self.job("detector", 4), device).run(kind(folder))
            return flat_weights(network)

        start = flat_weights(self.job("detector", 4).network)
        unbroken, figures = weights(self.device, self.scratch()), {}
        for name, device in (("resumed", self.device), ("resumed_on_cpu", CPU)):
            with suppress(Interrupted):
                weights(self.device, folder := self.scratch(), InterruptedCheckpoints)
            step = Checkpoints(folder).latest()["step"]
            distance = (weights(device, folder) - unbroken).norm() / (unbroken - start).norm()
            figures[name] = {"from_step": step, "share_of_the_change": distance.item()}
        # Another device rounds differently, so it must only end nearer than the start was.
        limits = {"resumed": WEIGHT_TOLERANCE, "resumed_on_cpu": 1}
        passed = all(
            own["from_step"] == 2 and own["share_of_the_change"] < limits[name]
            for name, own in figures.items()
        )
        return passed, figures

    def onnx_agrees(self, name):
        job, path = self.job(name, 2), self.scratch() / "network.onnx"
        network = Trainer(job, self.device).run(Checkpoints(self.scratch()))
        inputs = job.batches[0, range(2)][0]
        if name == "detector":
            export.export_detector(network, inputs.shape[-1], path)
        elif name == "refiner":
            export.export_refiner(network, path)
        else:
            export.export_structure(network, 0.1, path)
        session = open_network(path, 0)
        theirs = session.run(None, {session.get_inputs()[0].name: inputs.numpy()})
        with torch.no_grad():
            ours = network.to(self.device)(inputs.to(self.device))
        if name == "detector":
            pair = ours.logits.sigmoid(), theirs[1]
        elif name == "refiner":
            pair = ours.softmax(1), theirs[0]
        else:
            pair = ours[0].sigmoid(), torch.from_numpy(theirs[0]).sigmoid().numpy()
        difference = float(np.abs(pair[0].cpu().numpy() - pair[1]).max())
        return difference <= OUTPUT_TOLERANCE, {"largest_difference_in_probability": difference}

    def fine_tunes(self):
        """On generated pages with a stamp under each table, which the base model does not know."""
        own = [p.model_copy(update={"split": "train"}) for p in self.pages[:TRAINING_PAGES]]

        def f1(model):
            scored = run_detector(YoloDetector(model), self.pages[TRAINING_PAGES:], self.store)
            return ctdar.score(scored)["weighted_f1"]

        def tuned(device):
            workers = ["train.loader_workers=0"] if self.is_tiny else []
            params = self.params(f"train.device={device}", *workers)
            anchors = [tuple(pair) for pair in self.anchors(params.network.input_size).tolist()]
            dataset, model = Dataset(pages=own), self.scratch()
            Training(dataset, self.store, anchors, params, BASE_MODEL, self.scratch()).run(model)
            return f1(model)

        figures = {"base": f1(BASE_MODEL), "cpu": tuned(CPU), "device": tuned(self.device)}
        return figures["device"] >= figures["cpu"] - F1_TOLERANCE, figures

    def speed(self, preset, rival=None):
        if rival and not find_spec("ultralytics"):
            return None, {"reason": "ultralytics is not installed"}
        job = self.job("detector", 4 if self.is_tiny else 200, *PRESETS[preset])
        job = replace(job, muon=False, workers=0 if self.is_tiny else "auto")
        if rival:
            network = UltralyticsNetwork(rival, self.params(*PRESETS[preset]).network.input_size)
            job = replace(job, network=network, losses=network.losses, freezes_batch_norm=False)
        trainer = TimedTrainer(job, self.device)
        trainer.marks = []
        with self.watching_the_gpu() as samples:
            trainer.run(Checkpoints(self.scratch()))
        start, end = trainer.marks
        busy = [share for when, share in samples if start < when < end]
        return True, {
            "pages_per_second": job.batch_size * (job.steps - job.steps // 4) / (end - start),
            "busy_share": fmean(busy) if busy else None,
            "peak_megabytes": None if self.is_tiny else torch.cuda.max_memory_allocated() >> 20,
        }

    @contextmanager
    def watching_the_gpu(self):
        """Yields a list that receives times, each with the share that nvidia-smi calls busy."""
        samples, stopped = [], threading.Event()

        def watch():
            query = ["--query-gpu=utilization.gpu", "--format=csv,noheader,nounits"]
            command = ["nvidia-smi", f"--id={self.device.index or 0}", *query]
            with suppress(OSError, ValueError, subprocess.CalledProcessError):
                while not stopped.wait(0.2):
                    samples.append((time.monotonic(), int(subprocess.check_output(command)) / 100))

        if not self.is_tiny:
            torch.cuda.reset_peak_memory_stats()
            threading.Thread(target=watch, daemon=True).start()
        try:
            yield samples
        finally:
            stopped.set()

    def parts(self):
        yield from ((f"losses of the {n}", partial(self.losses_agree, n)) for n in NETWORKS)
        yield "resuming", self.resumes
        yield from ((f"ONNX of the {n}", partial(self.onnx_agrees, n)) for n in NETWORKS)
        yield from ((f"speed of the {p} preset", partial(self.speed, p)) for p in PRESETS)
        yield "fine-tuning on 15 pages", self.fine_tunes
        rival = "yolov3-tiny" if self.is_tiny else "yolov3"
        yield f"speed of ultralytics' {rival}", partial(self.speed, "gpu", rival)


def main(options):
    keep_private()
    tune_process()
    start, device = time.monotonic(), choose_device(options.device)
    report = {"device": describe(device), "torch": torch.__version__, "cores": usable_cores()}
    report |= {"is_rehearsal": device.type == "cpu", "parts": (parts := {})}
    with TemporaryDirectory() as folder:
        for name, part in Bench(device, Path(folder)).parts():
            began = time.monotonic()
            try:
                is_late = began - start > LATEST_START
                passed, figures = (None, {"reason": "no time was left"}) if is_late else part()
            except Exception:
                passed, figures = False, {"error": traceback.format_exc()}
            outcome = {True: "passed", False: "failed", None: "skipped"}[passed]
            parts[name] = {"outcome": outcome, "seconds": round(time.monotonic() - began, 1)}
            parts[name] |= figures
            print(f"{outcome:<8}{name}", flush=True)
            options.output.write_text(json.dumps(report, indent=1) + "\n")
    return int(any(part["outcome"] == "failed" for part in parts.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--output", type=Path, default=Path("gpu-report.json"))
    sys.exit(main(parser.parse_args()))
