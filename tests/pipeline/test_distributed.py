import signal

import pytest

from tablesmith.training.curves import read_curves
from tests.pipeline.conftest import new_workshop, wait_for


def test_two_processes_resume_and_agree_with_one(tmp_path):
    # With two threads, one process also normalises each half of the batch alone.
    shop = new_workshop(tmp_path / "project", OMP_NUM_THREADS="2", MKL_DYNAMIC="false")
    shop.set("dataset.sample_pages=20", "train.batch_size=16", "train.mixed_precision=false")
    shop.set("train.refiner_steps=10")
    for stage in ("dataset", "anchors", "train"):
        shop("stage", stage)
    alone = read_curves(shop.project.curves)

    shop.set("train.processes=2")
    shop.environment["OMP_NUM_THREADS"] = "1"
    with shop.start("tablesmith", "stage", "train") as stage:
        wait_for(lambda: list(shop.project.checkpoints.glob("*/detector/*.ckpt")))
        assert len(shop.processes("tablesmith.stages.train")) >= 2
        stage.send_signal(signal.SIGKILL)
    wait_for(lambda: not shop.processes(), 20)
    assert shop("stage", "train").count("Resuming the detector at step 4") == 1
    for network, curve in read_curves(shop.project.curves).items():
        assert curve == [pytest.approx(row, rel=0.01) for row in alone[network]]
