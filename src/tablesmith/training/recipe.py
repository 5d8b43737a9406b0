"""A dataset and anchors become a model folder: the detector, then its edge refiner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import torch
from torch import nn

from tablesmith import __version__
from tablesmith.boxes import scaled
from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.decoding import merge_candidates
from tablesmith.detectors.manifest import NETWORK, REFINER, Manifest, Postprocessing
from tablesmith.files import copy_file, file_hash
from tablesmith.metrics import ctdar
from tablesmith.pages.tone import network_input
from tablesmith.project.params import Params
from tablesmith.training.batches import DetectorBatches, RefinerBatches, TrainingPages
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.curves import Curve
from tablesmith.training.device import choose_device, tune_process
from tablesmith.training.export import export_detector, export_refiner, load_weights
from tablesmith.training.gradients import Losses
from tablesmith.training.loop import Job, Trainer
from tablesmith.training.loss import detection_losses
from tablesmith.training.network import Yolo
from tablesmith.training.refiner import EdgeRefiner, refiner_losses
from tablesmith.training.ultralytics_network import UltralyticsNetwork

SCRATCH_RATE, FINE_TUNING_RATE = 5e-3, 5e-4
ULTRALYTICS_RATE = 2e-3  # what its own trainer takes for AdamW and one class
AUTO_STEPS, AUTO_PASSES, SCRATCH_STEPS = (200, 20_000), 12, 4000
SAMPLE_STEPS = 100
CURVE_PAGES = 200  # of the validation split, for the curve alone
TRAINING_SECTIONS = {"anchors", "network", "augment", "train"}


@dataclass(frozen=True)
class Training:
    dataset: Dataset
    store: PageStore
    anchors: list[tuple[float, float]]
    params: Params
    start: Path | None  # the model to fine-tune
    checkpoints: Path
    ultralytics: str | Path | None = None  # the model to train in place of ours
    watch: Callable[[dict[str, Curve]], None] = lambda _: None  # gets the curves as they grow

    def run(self, folder: Path) -> dict[str, Curve]:
        """Write the model to `folder`, with its ancestor's post-processing until calibrated."""
        tune_process()
        parent = Manifest.load(self.start) if self.start else None
        curves = {"detector": self._train_detector(folder / NETWORK)}
        curves["refiner"] = self._train_refiner(folder / REFINER, parent, curves)
        own_pages = {page.id: page.sketch for page in self.dataset.split("train")}
        Manifest(
            tablesmith_version=__version__,
            input_size=self.params.network.input_size,
            anchors=self.anchors,
            postprocessing=self._choices,
            files={path.name: file_hash(path) for path in sorted(folder.glob("*.onnx"))},
            dataset_hash=self.dataset.hash,
            samples_only=self.dataset.is_sample,
            started_from=parent.digest if parent else None,
            params=self.params.model_dump(include=TRAINING_SECTIONS),
            trained_on=(parent.trained_on if parent else {}) | own_pages,
        ).save(folder)
        return curves

    @cached_property
    def _choices(self) -> Postprocessing:
        if self.start:
            return Manifest.load(self.start).postprocessing
        return Postprocessing(views=self.params.augment.scenes > 0)

    def _detector(self) -> tuple[nn.Module, Losses, float]:
        """The network as training starts, its losses and its learning rate."""
        if self.ultralytics:
            theirs = UltralyticsNetwork(self.ultralytics, self.params.network.input_size)
            if self.start:
                load_weights(theirs, self.start / NETWORK)
            return theirs, theirs.losses, self._rate(bool(self.start), ULTRALYTICS_RATE)
        ours = Yolo(self.params.network, self.anchors)
        if self.start:
            load_weights(ours, self.start / NETWORK)
            ours.adopt_anchors(self.anchors)
        return ours, detection_losses, self._rate(bool(self.start))

    def _train_detector(self, path: Path) -> Curve:
        train, size = self.params.train, self.params.network.input_size
        torch.manual_seed(train.seed)
        network, losses, rate = self._detector()
        pages = TrainingPages(self.dataset.split("train"), self.store, train, self._choices.views)
        batches = DetectorBatches(
            pages, self.params.augment, np.array(self.anchors), size, train.seed
        )
        held_out = sorted(self.dataset.split("validation"), key=lambda page: page.id)[:CURVE_PAGES]
        job = Job(
            "detector",
            network,
            batches,
            train.batch_size,
            losses,
            self._steps(),
            rate,
            train.weight_decay,
            partial(self._validate, held_out),
            sample_bytes=5 * size**2,
            muon=train.optimiser == "muon",
        )
        trained, curve = self._fit(job, {})
        export_detector(trained, size, path)
        return curve

    def _train_refiner(
        self, path: Path, parent: Manifest | None, earlier: dict[str, Curve]
    ) -> Curve:
        train = self.params.train
        inherited = (
            self.start / REFINER if self.start and parent and REFINER in parent.files else None
        )
        pages = [
            page
            for page in self.dataset.split("train")
            if page.tables and page.source not in train.refiner_skips
        ]
        if not train.refiner_steps or not pages:
            if inherited:
                copy_file(inherited, path)
            return []
        torch.manual_seed(train.seed)
        network = EdgeRefiner()
        if inherited:
            load_weights(network, inherited)
        batches = RefinerBatches(
            TrainingPages(pages, self.store, train, self._choices.views),
            self.params.augment,
            train.seed,
        )
        rate = self._rate(fine_tuning=inherited is not None)
        trained, curve = self._fit(
            Job(
                "refiner",
                network,
                batches,
                train.batch_size,
                refiner_losses,
                train.refiner_steps,
                rate,
                train.weight_decay,
            ),
            earlier,
        )
        export_refiner(trained, path)
        return curve

    def _steps(self) -> int:
        """`auto` shows each page about a dozen times."""
        train, pages = self.params.train, len(self.dataset.split("train"))
        if train.steps != "auto":
            return train.steps
        if not self.start:
            return max(SCRATCH_STEPS, AUTO_PASSES * pages // train.batch_size)
        if self.dataset.is_sample:
            return SAMPLE_STEPS
        return min(AUTO_STEPS[1], AUTO_STEPS[0] + AUTO_PASSES * pages // train.batch_size)

    def _rate(self, fine_tuning: bool, from_scratch: float = SCRATCH_RATE) -> float:
        rate = self.params.train.learning_rate
        return (FINE_TUNING_RATE if fine_tuning else from_scratch) if rate == "auto" else rate

    def _fit(self, job: Job, earlier: dict[str, Curve]) -> tuple[nn.Module, Curve]:
        train = self.params.train
        trainer = Trainer(
            replace(job, workers=train.loader_workers),
            choose_device(train.device),
            train.mixed_precision,
        )
        checkpoints = Checkpoints(self.checkpoints / job.name)
        trained = trainer.run(checkpoints, lambda curve: self.watch(earlier | {job.name: curve}))
        return trained, trainer.curve

    @torch.no_grad()
    def _validate(self, pages: Sequence[DatasetPage], network: nn.Module) -> dict[str, float]:
        """The bare network's weighted F1, without refiner or calibration."""
        if not any(page.tables for page in pages):
            return {}
        size, device = self.params.network.input_size, next(network.parameters()).device
        tallies = []
        for page in pages:
            ink = torch.from_numpy(network_input(self.store.pixels(page.id), size))
            boxes, logits, *_ = network(ink[None, None].to(device))
            scores = logits[0].sigmoid().cpu().numpy()
            found, _ = merge_candidates(
                boxes[0].cpu().numpy(), scores, Postprocessing().score_threshold
            )
            tallies.append(
                ctdar.tally(page.boxes, scaled(found, page.width / size, page.height / size))
            )
        return {"validation_f1": float(ctdar.weighted_f1(np.sum(tallies, 0)))}
