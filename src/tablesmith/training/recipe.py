"""A dataset and anchors become a model folder: the detector, then its edge refiner."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from tablesmith.boxes import Boxes, iou, scaled
from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.decoding import merge_candidates
from tablesmith.detectors.manifest import (
    BASE_MODELS,
    NETWORK,
    REFINER,
    STRUCTURE,
    Manifest,
    Postprocessing,
    model_file,
)
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.scoring import run_detector
from tablesmith.files import copy_file, file_hash
from tablesmith.metrics import ctdar
from tablesmith.metrics.mistakes import mistakes
from tablesmith.pages.tone import network_input
from tablesmith.project.params import Params
from tablesmith.terminal import say
from tablesmith.training.batches import DetectorBatches, RefinerBatches, TrainingPages
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.curves import Curve
from tablesmith.training.device import choose_device, loader_workers, tune_process
from tablesmith.training.export import export_detector, export_refiner, load_weights
from tablesmith.training.gradients import Losses
from tablesmith.training.layers import blend_weights
from tablesmith.training.loop import Job, Trainer
from tablesmith.training.loss import detection_losses
from tablesmith.training.network import Yolo
from tablesmith.training.plan import (
    FEW_PAGES,
    FINE_TUNING_RATE,
    FROZEN_STAGES,
    GENERATED_EDGE_SLACK,
    LIGHT_RATE,
    LIGHT_REFINER_RATE,
    MIN_WRONG_PAGES,
    REFINER_RETENTION,
    SCRATCH_RATE,
    Plan,
    plan_training,
    stated_or,
)
from tablesmith.training.refiner import EdgeRefiner, refiner_losses
from tablesmith.training.ultralytics_network import UltralyticsNetwork
from tablesmith.version import __version__

ULTRALYTICS_RATE = 2e-3  # what its own trainer takes for AdamW and one class
ERROR_PAGES = 60  # training pages on which the detector's edge errors are measured
ERROR_SCORE, ERROR_IOU = 0.3, 0.4  # the least for a box that counts as an attempt at a table
REFINER_BOXES = 2  # from each augmented page, in light fine-tuning
CURVE_PAGES = 200  # of the validation split, for the curve alone
TRAINING_SECTIONS = {"anchors", "network", "augment", "train"}


@dataclass(frozen=True)
class Training:
    """Everything that one training needs. `run` trains the detector, and then the refiner."""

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
        detector, curve = self._train_detector(folder / NETWORK)
        curves = {"detector": curve}
        curves["refiner"] = self._train_refiner(folder / REFINER, parent, detector, curves)
        donor = self.start or BASE_MODELS[self.params.train.base_model]
        if STRUCTURE in Manifest.load(donor).files:
            copy_file(donor / STRUCTURE, folder / STRUCTURE)
        own_pages = {page.id: page.perceptual_hash for page in self.dataset.split("train")}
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
            used=self._used(curves),
        ).save(folder)
        return curves

    def _used(self, curves: dict[str, Curve]) -> dict[str, dict[str, Any]]:
        device = choose_device(self.params.train.device)
        from_scratch = ULTRALYTICS_RATE if self.ultralytics else SCRATCH_RATE
        train = {
            "steps": self._plan.steps,
            "batch_size": self._plan.batch_size,
            "learning_rate": self._rate(bool(self.start), from_scratch),
            "refiner_steps": self._plan.refiner_steps if curves["refiner"] else 0,
            "device": device.type,
            "loader_workers": loader_workers(device),
        }
        return {"train": train, "augment": self._plan.augment.model_dump()}

    @cached_property
    def _plan(self) -> Plan:
        pages = self.dataset.split("train")
        plan = plan_training(self.params, len(pages), bool(self.start), self.dataset.is_sample)
        may_keep = plan.is_light and self.params.train.steps == "auto" and len(pages) < FEW_PAGES
        if may_keep and self._wrong_pages(pages) < MIN_WRONG_PAGES:
            say("The start model finds the tables of these few pages, so its detector is kept.")
            return plan._replace(steps=0)
        return plan

    def _wrong_pages(self, pages: Sequence[DatasetPage]) -> int:
        assert self.start
        found = run_detector(YoloDetector(self.start), pages, self.store)
        return sum(bool(mistakes(page)) for page in found)

    @cached_property
    def _choices(self) -> Postprocessing:
        if self.start:
            return Manifest.load(self.start).postprocessing
        return Postprocessing(views=self._plan.augment.scenes != 0)

    def _detector(self) -> tuple[nn.Module, Losses, float]:
        """The network as training starts, its losses and its learning rate."""
        if self.ultralytics:
            theirs = UltralyticsNetwork(self.ultralytics, self.params.network.input_size)
            if self.start:
                load_weights(theirs, model_file(self.start, NETWORK))
            return theirs, theirs.losses, self._rate(bool(self.start), ULTRALYTICS_RATE)
        ours = Yolo(self.params.network, self.anchors)
        if self.start:
            load_weights(ours, model_file(self.start, NETWORK))
            ours.adopt_anchors(self.anchors)
        if self._plan.is_light:
            for stage in list(ours.backbone)[:FROZEN_STAGES]:
                stage.requires_grad_(False)
        return ours, detection_losses, self._rate(bool(self.start))

    def _train_detector(self, path: Path) -> tuple[nn.Module, Curve]:
        train, size, plan = self.params.train, self.params.network.input_size, self._plan
        torch.manual_seed(train.seed)
        network, losses, rate = self._detector()
        pages = TrainingPages(self.dataset.split("train"), self.store, train, self._choices.views)
        slack = GENERATED_EDGE_SLACK if plan.is_light else 0
        batches = DetectorBatches(
            pages, plan.augment, np.array(self.anchors), size, train.seed, slack
        )
        held_out = sorted(self.dataset.split("validation"), key=lambda page: page.id)[:CURVE_PAGES]
        job = Job(
            "detector",
            network,
            batches,
            plan.batch_size,
            losses,
            plan.steps,
            rate,
            train.weight_decay,
            partial(self._validate, held_out),
            sample_bytes=5 * size**2,
            muon=train.optimiser == "muon",
            freezes_batch_norm=plan.is_light,
        )
        trained, curve = self._fit(job, {})
        export_detector(trained, size, path)
        return trained, curve

    def _train_refiner(
        self, path: Path, parent: Manifest | None, detector: nn.Module, earlier: dict[str, Curve]
    ) -> Curve:
        train, plan = self.params.train, self._plan
        inherited = None
        if self.start and parent and REFINER in parent.files:
            inherited = model_file(self.start, REFINER)
        pages = [
            page
            for page in self.dataset.split("train")
            if page.tables and page.source not in train.refiner_skips
        ]
        if not plan.refiner_steps or not pages:
            if inherited:
                copy_file(inherited, path)
            return []
        torch.manual_seed(train.seed)
        network = EdgeRefiner()
        if inherited:
            load_weights(network, inherited)
        drawn = TrainingPages(pages, self.store, train, self._choices.views)
        if is_light := plan.is_light and inherited is not None:
            # Only the user's pages show where the user's edges lie.
            own = plan.augment.model_copy(update={"generated": 0.0})
            errors = self._edge_errors(pages, detector)
            batches = RefinerBatches(drawn, own, train.seed, errors, REFINER_BOXES)
        else:
            batches = RefinerBatches(drawn, plan.augment, train.seed)
        job = Job(
            "refiner",
            network,
            batches,
            plan.batch_size,
            refiner_losses,
            plan.refiner_steps,
            self._rate(inherited is not None, light=LIGHT_REFINER_RATE),
            train.weight_decay,
            freezes_batch_norm=is_light,
        )
        start = copy.deepcopy(network)
        trained, curve = self._fit(job, earlier)
        if is_light:
            # Averaging the weights keeps most of the gain, and the edges on other kinds of page.
            blend_weights(trained, start, REFINER_RETENTION)
        export_refiner(trained, path)
        return curve

    def _edge_errors(self, pages: Sequence[DatasetPage], trained: nn.Module) -> Boxes:
        """How far the detector's edges lie from the labels, in pixels at the working size.

        The trained detector has learnt these very pages, so the start model's errors stand in for
        those that it will make on new ones.
        """
        errors = [np.empty((0, 4))]
        for network in (self._detector()[0].eval(), trained):
            for record in pages[:: 1 + len(pages) // ERROR_PAGES]:
                page = self.store.page(record)
                found = page.to_pixels(self._detect(network, record, ERROR_SCORE))
                overlaps = iou(found, truth := page.to_pixels(record.boxes))
                errors.append((found - truth[overlaps.argmax(1)])[overlaps.max(1) > ERROR_IOU])
        return np.concatenate(errors)

    def _rate(
        self, fine_tuning: bool, from_scratch: float = SCRATCH_RATE, light: float = LIGHT_RATE
    ) -> float:
        tuning = light if self._plan.is_light else FINE_TUNING_RATE
        return stated_or(self.params.train.learning_rate, tuning if fine_tuning else from_scratch)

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

    def _validate(self, pages: Sequence[DatasetPage], network: nn.Module) -> dict[str, float]:
        """The bare network's weighted F1, without refiner or calibration."""
        if not any(page.tables for page in pages):
            return {}
        threshold = Postprocessing().score_threshold
        tallies = [ctdar.tally(p.boxes, self._detect(network, p, threshold)) for p in pages]
        return {"validation_f1": float(ctdar.weighted_f1(np.sum(tallies, 0)))}

    @torch.no_grad()
    def _detect(self, network: nn.Module, page: DatasetPage, threshold: float) -> Boxes:
        """The bare network's boxes, in the page's unit."""
        size, device = self.params.network.input_size, next(network.parameters()).device
        ink = torch.from_numpy(network_input(self.store.pixels(page.id), size))
        boxes, logits, *_ = network(ink[None, None].to(device))
        scores = logits[0].sigmoid().cpu().numpy()
        found, _ = merge_candidates(boxes[0].cpu().numpy(), scores, threshold)
        return scaled(found, page.width / size, page.height / size)
