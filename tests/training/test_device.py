"""The GPU's path, as far as a CPU can take it."""

import shutil
import threading
from types import SimpleNamespace

import pytest
import torch
from torch import nn

from tablesmith.errors import TablesmithError
from tablesmith.training import device, distributed, loop
from tablesmith.training.checkpoints import Checkpoints

CPU, GPU = torch.device("cpu"), torch.device("cuda")


class Doubling(torch.utils.data.Dataset):
    def __getitem__(self, index):
        inputs = torch.rand(
            len(index[1]), 1, 4, 4, generator=torch.Generator().manual_seed(index[0])
        )
        return inputs, 2 * inputs


def test_float16_learns_under_its_scaler_without_a_thread_pool(tmp_path, monkeypatch):
    seen = set()

    def losses(outputs, targets):
        seen.add((outputs.dtype, threading.current_thread() is threading.main_thread()))
        return {"square": (outputs.float() - targets).square().mean()}

    monkeypatch.setattr(loop, "half_precision", lambda _: torch.float16)
    job = loop.Job(
        "line", nn.Conv2d(1, 1, 1, bias=False), Doubling(), 4, losses, 120, 0.1, 0, workers=0
    )
    trainer = loop.Trainer(job, CPU)
    assert trainer.run(Checkpoints(tmp_path)).weight.item() == pytest.approx(2, abs=0.1)
    assert (seen, trainer.scaler.is_enabled()) == ({(torch.float16, True)}, True)


def test_saving_takes_under_a_twentieth_of_the_time():
    assert loop.next_checkpoint(100, 100.1) == pytest.approx(120.1)
    assert 6 / (loop.next_checkpoint(100, 106) - 100) < 0.05


def test_few_pages_a_process_share_their_batch_norm_and_a_batch_must_divide(monkeypatch):
    monkeypatch.setattr(distributed, "world_size", lambda: 8)
    for batch, kind in ((16, nn.SyncBatchNorm), (64, nn.BatchNorm2d)):
        assert type(device.for_its_share(nn.Sequential(nn.BatchNorm2d(1)), batch, GPU)[0]) is kind
    with pytest.raises(TablesmithError, match="multiple of the 8 processes"):
        device.for_its_share(nn.Identity(), 12, GPU)


def test_a_gpu_gets_every_spare_core_within_the_shared_memory(monkeypatch, capfd, tmp_path):
    monkeypatch.setattr(device, "usable_cores", lambda: 24)
    monkeypatch.setattr(device, "SHARED_MEMORY", tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=64 << 20))
    assert device.loader_workers(GPU) == 23
    assert device.within_shared_memory(23, 8 << 20) == 3
    assert "--shm-size" in capfd.readouterr().err


@pytest.mark.parametrize(("loading", "is_said"), [(3, True), (0.1, False)])
def test_a_slow_loader_is_named(loading, is_said, monkeypatch, capfd):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def batches():
        for _ in range(400):
            clock.now += loading
            yield []

    for _ in loop._watched(batches(), True):
        clock.now += 1
    assert ("waits for its loader 75%" in capfd.readouterr().err) == is_said
