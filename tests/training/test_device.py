"""The GPU's path, as far as a CPU can take it."""

import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path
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


def two_optimisers(losses, steps):
    torch.manual_seed(0)
    network = nn.Sequential(nn.Conv2d(1, 32, 1), nn.Conv2d(32, 32, 1), nn.Conv2d(32, 1, 1))
    return loop.Job("line", network, Doubling(), 2, losses, steps, 0.01, 0, workers=0, muon=True)


def squares(outputs, targets):
    return {"square": (outputs.float() - targets).square().mean()}


def test_an_overflow_in_one_optimiser_leaves_the_other_ones_weights_finite(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "half_precision", lambda _: torch.float16)
    trainer = loop.Trainer(two_optimisers(squares, 8), CPU)
    trainer.scaler = torch.GradScaler("cpu", init_scale=4)
    overflow = [torch.nan]
    trainer.network[0].bias.register_hook(lambda own: own * (overflow.pop() if overflow else 1))
    network = trainer.run(Checkpoints(tmp_path))
    assert all(weight.isfinite().all() for weight in network.parameters())


def test_a_checkpoint_of_another_precision_resumes_in_float16(tmp_path, monkeypatch):
    loop.Trainer(two_optimisers(squares, 2), CPU, False).run(Checkpoints(tmp_path))
    monkeypatch.setattr(loop, "half_precision", lambda _: torch.float16)
    trainer = loop.Trainer(two_optimisers(squares, 4), CPU)
    trainer.run(Checkpoints(tmp_path))
    assert [row["step"] for row in trainer.curve] == [2, 4]


def test_an_old_driver_is_named_with_its_remedy(tmp_path, monkeypatch):
    (driver := tmp_path / "version").write_text("NVRM version: Kernel Module  535.183.01  Sun")
    monkeypatch.setattr(device, "DRIVER_FILE", driver)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert device.choose_device("auto") == CPU
    with pytest.raises(TablesmithError, match="580 or later, and this machine has 535; update"):
        device.choose_device("cuda")


def test_only_this_machines_processes_share_its_cores(monkeypatch):
    monkeypatch.setattr(device, "usable_cores", lambda: 32)
    monkeypatch.setattr(distributed, "world_size", lambda: 16)
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "4")
    assert device.loader_workers(GPU) == 7


def test_the_gpu_benchmark_is_rehearsed_without_prefect_or_dvc(tmp_path):
    script = (
        "import runpy, sys; sys.modules.update(prefect=None, dvc=None, wandb=None); "
        "runpy.run_module('benchmarks.gpu', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, "--device", "cpu", "--output", tmp_path / "a.json"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr + (tmp_path / "a.json").read_text()
    parts = json.loads((tmp_path / "a.json").read_text())["parts"]
    assert [part["outcome"] for part in parts.values()] == ["passed"] * 11
