"""Where training runs, and how that machine is set up for it."""

import ctypes
import os
import platform

import cv2
import torch

from tablesmith.errors import TablesmithError
from tablesmith.system.workers import usable_cores
from tablesmith.training import distributed

M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4
MAX_WORKERS = 8
MIN_PART_SIZE = 8  # pages; batch norm gets noisy with fewer


def choose_device(name: str) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    device = torch.device(name)
    if device.type == "cuda" and distributed.is_launched():
        device = torch.device("cuda", int(os.environ.get("LOCAL_RANK", "0")))
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise TablesmithError(f"params.yaml: train asks for {device}, but there is no such GPU")
    return device


def half_precision(device: torch.device) -> torch.dtype | None:
    """The 16-bit type that this device computes in natively. Emulating one is slower than none."""
    if device.type == "cuda":
        return torch.float16
    features = torch.cpu.get_capabilities()
    return torch.bfloat16 if features.get("avx512_bf16") or features.get("amx_bf16") else None


def batch_parts(device: torch.device, batch_size: int) -> int:
    """How many parts of a batch are worked on side by side."""
    if device.type == "cuda" or distributed.world_size() > 1:
        return 1
    return max(1, min(torch.get_num_threads(), batch_size // MIN_PART_SIZE))


def loader_workers(device: torch.device) -> int:
    """A batch takes up to a third of a step's work on a CPU, and far more than a step on a GPU."""
    cores = max(1, usable_cores() // distributed.world_size())
    return min(MAX_WORKERS, cores if device.type == "cuda" else max(2, cores // 4))


def tune_process() -> None:
    cv2.setNumThreads(1)
    torch.set_flush_denormal(True)
    if platform.libc_ver()[0] == "glibc":
        # glibc would hand each step's activations back to the kernel, and fault them in again.
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_MAX, 0)
        libc.mallopt(M_TRIM_THRESHOLD, 2**31 - 1)
