"""A training step: where its time goes, bfloat16 against float32, and ultralytics' yolo11n.

    python benchmarks/training.py

All train from scratch on the same generated pages, at the default input size, in batches of 16.
"""

import os
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
import torch

from tablesmith.dataset.samples import sample_dataset
from tablesmith.dataset.store import PageStore
from tablesmith.project.params import DatasetParams, Params
from tablesmith.training.anchors import box_sizes, cluster
from tablesmith.training.batches import DetectorBatches, TrainingPages
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.device import tune_process
from tablesmith.training.loop import Job, Trainer
from tablesmith.training.loss import detection_losses
from tablesmith.training.network import Yolo
from tablesmith.training.plan import BATCH_SIZE

PARAMS = Params()
SIZE, BATCH = PARAMS.network.input_size, BATCH_SIZE
PAGES, STEPS, WARM_UP = 400, 100, 10


class TimedTrainer(Trainer):
    def _learn(self, gradients, parts):
        start = time.perf_counter()
        super()._learn(gradients, parts)
        self.spans.append((start, time.perf_counter()))


def ours(pages, store, mixed_precision, folder):
    anchors = cluster(box_sizes(pages, SIZE), 0)
    torch.manual_seed(0)
    network = Yolo(PARAMS.network, anchors.tolist())
    batches = DetectorBatches(TrainingPages(pages, store), PARAMS.augment, anchors, SIZE, 0)
    job = Job("detector", network, batches, BATCH, detection_losses, STEPS, 5e-3, 0.05)
    trainer = TimedTrainer(job, torch.device("cpu"), mixed_precision)
    trainer.spans = []
    trainer.run(Checkpoints(folder))
    spans = np.array(trainer.spans[WARM_UP:])
    seconds = spans[-1, 1] - spans[0, 0]
    print(
        f"tablesmith in {trainer.half or torch.float32}: {BATCH * len(spans) / seconds:.1f} "
        f"images/s, {1 - np.diff(spans).sum() / seconds:.1%} of the time between steps; loss",
        *(f"{row['loss']:.2f}" for row in trainer.curve),
        flush=True,
    )


def yolo11n(pages, store, folder):
    for kind in ("images", "labels", "Ultralytics"):
        (folder / kind).mkdir(parents=True)
    for page in pages:
        cv2.imwrite(str(folder / f"images/{page.id}.jpg"), store.pixels(page.id))
        low, high = np.hsplit(page.boxes / np.tile([page.width, page.height], 2), 2)
        rows = np.hstack([0 * low[:, :1], (low + high) / 2, high - low])
        np.savetxt(folder / f"labels/{page.id}.txt", rows, "%g")
    (folder / "data.yaml").write_text("train: images\nval: images\nnames: [table]\n")
    (folder / "Ultralytics/Arial.ttf").touch()  # or it would ask the network for one
    os.environ |= {"YOLO_CONFIG_DIR": str(folder), "YOLO_VERBOSE": "false"}
    from ultralytics import YOLO

    def report(trainer):
        speed = BATCH * (len(ends) - 6) / (ends[-2] - ends[4])  # the last batch is short
        print(f"yolo11n, {torch.get_num_threads()} threads: {speed:.1f} images/s")
        sys.exit()  # its validation is not timed

    model, ends, threads = YOLO("yolo11n.yaml"), [], torch.get_num_threads()
    model.add_callback("on_train_start", lambda _: torch.set_num_threads(threads))
    model.add_callback("on_train_batch_end", lambda _: ends.append(time.perf_counter()))
    model.add_callback("on_train_epoch_end", report)
    settings = {"optimizer": "AdamW", "device": "cpu", "amp": False, "plots": False}
    model.train(data=folder / "data.yaml", imgsz=SIZE, batch=BATCH, project=folder, **settings)


if __name__ == "__main__":
    tune_process()
    with TemporaryDirectory() as scratch:
        store = PageStore(Path(scratch, "store"))
        pages = sample_dataset(DatasetParams(sample_pages=PAGES), store).pages
        for mixed in (True, False):
            ours(pages, store, mixed, Path(scratch, f"checkpoints-{mixed}"))
        yolo11n(pages, store, Path(scratch, "yolo"))
