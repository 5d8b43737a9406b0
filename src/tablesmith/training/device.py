"""Where training runs, and how that machine is set up for it."""

import os
import re
import shutil
import warnings
from pathlib import Path

import cv2
import torch
from torch import nn

from tablesmith.errors import TablesmithError
from tablesmith.system.allocator import reuse_all_memory
from tablesmith.system.cores import usable_cores
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.training import distributed

MAX_WORKERS = 32  # each makes about 60 images a second
PREFETCH = 2  # batches that a worker holds in shared memory
SHARED_MEMORY = Path("/dev/shm")
DRIVER_FILE, ARCH = Path("/proc/driver/nvidia/version"), re.compile(r"sm_(\d+)")
DRIVERS = {"12": 525, "13": 580}  # the oldest that each major version of CUDA runs on
OLDER_TORCH = "install a build of torch for an older CUDA, such as 12.6"
MIN_PART_SIZE = 8  # pages; batch norm gets noisy with fewer
MIN_FROZEN_PART_SIZE = 2  # where batch norm is frozen


def choose_device(name: str) -> torch.device:
    """Resolve `auto`, `cpu` or `cuda:N` to a device.

    Raises:
        TablesmithError: If there is no such GPU, or torch cannot use it.
    """
    if name == "auto":
        name = "cuda" if not gpu_fault() and _has_cuda() else "cpu"
    device = torch.device(name)
    if device.type == "cuda" and (fault := gpu_fault()):
        raise TablesmithError(f"params.yaml: train asks for {device}, but {fault}")
    if device.type == "cuda" and distributed.is_launched():
        device = torch.device("cuda", int(os.environ.get("LOCAL_RANK", "0")))
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise TablesmithError(f"params.yaml: train asks for {device}, but there is no such GPU")
    return device


def gpu_fault() -> str | None:
    """Say why torch cannot use this machine's NVIDIA GPU, with the remedy.

    The result is None if it can, and if there is no such GPU.
    """
    if _has_cuda():
        major, minor = torch.cuda.get_device_capability()
        built = [int(n[1]) for arch in torch.cuda.get_arch_list() if (n := ARCH.match(arch))]
        if 10 * major + minor >= min(built, default=0):
            return None
        return (
            f"the GPU has compute capability {major}.{minor}, and this torch needs "
            f"{min(built) / 10}; {OLDER_TORCH}"
        )
    driver = DRIVER_FILE.read_text() if DRIVER_FILE.exists() else ""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1") or not (
        driver or torch.cuda.device_count()
    ):
        return None
    if not torch.version.cuda:
        return "this torch is the build for CPUs; install the CUDA build of torch"
    version = found[1] if (found := re.search(r"\s(\d{3})\.\d+", driver)) else None
    needed = DRIVERS.get(torch.version.cuda.partition(".")[0])
    if needed and (version is None or int(version) < needed):
        own = f", and this machine has {version}" if version else ""
        return (
            f"this torch is built for CUDA {torch.version.cuda}, which needs NVIDIA's driver "
            f"{needed} or later{own}; update the driver, or {OLDER_TORCH}"
        )
    return "CUDA does not start; run `nvidia-smi`, and give a container the option --gpus all"


def describe(device: torch.device) -> str:
    """Name a device, as in "the CPU (2 cores)"."""
    if device.type == "cuda":
        return f"the GPU {torch.cuda.get_device_name(device)}"
    return f"the CPU ({counted(usable_cores(), 'core')})"


def _has_cuda() -> bool:
    with warnings.catch_warnings(action="ignore"):  # `gpu_fault` says it with the remedy
        return torch.cuda.is_available()


def half_precision(device: torch.device) -> torch.dtype | None:
    """Return the 16-bit type that the device supports natively, or None.

    Emulating one is slower.
    """
    if device.type == "cuda":
        return torch.bfloat16 if torch.cuda.is_bf16_supported(False) else torch.float16
    features = torch.cpu.get_capabilities()
    return torch.bfloat16 if features.get("avx512_bf16") or features.get("amx_bf16") else None


def batch_parts(device: torch.device, batch_size: int, smallest: int = MIN_PART_SIZE) -> int:
    """Return into how many parts a batch is split, to be computed in parallel."""
    if device.type == "cuda" or distributed.world_size() > 1:
        return 1
    return max(1, min(torch.get_num_threads(), batch_size // smallest))


def loader_workers(device: torch.device) -> int:
    """Return the default number of loader workers.

    A batch takes up to a third of a step's work on a CPU, and far more than a step on a GPU.
    """
    cores = max(1, usable_cores() // distributed.local_world_size())
    wanted = max(2, cores - 1 if device.type == "cuda" else cores // 4)
    return min(MAX_WORKERS, usable_cores(), wanted)


def within_shared_memory(workers: int, batch_bytes: int) -> int:
    """Return how many of the workers fit in shared memory. Any more would die silently."""
    if not SHARED_MEMORY.is_dir():
        return workers
    free = shutil.disk_usage(SHARED_MEMORY).free // distributed.local_world_size()
    fitting = max(0, (free // batch_bytes - 2) // PREFETCH)
    if fitting < workers:
        say(
            f"{SHARED_MEMORY} has {free >> 20} MB free, so {fitting} loader workers run, not "
            f"{workers}; give it more, as with Docker's --shm-size"
        )
    return min(workers, fitting)


def ask_for_determinism(device: torch.device) -> None:
    """Ask CUDA for deterministic algorithms. The few operations without one only warn."""
    if device.type == "cuda":
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.backends.cudnn.benchmark = False
        torch.use_deterministic_algorithms(True, warn_only=True)


def for_its_share(
    network: nn.Module, batch_size: int, device: torch.device, is_frozen: bool = False
) -> nn.Module:
    """Prepare the network for one process's share of the batch, sharing batch norm if it is small.

    Raises:
        TablesmithError: If the batch cannot be divided evenly among the processes.
    """
    count = distributed.world_size()
    if batch_size % count:
        raise TablesmithError(
            f"params.yaml: train.batch_size must be a multiple of the {count} processes"
        )
    if count == 1 or is_frozen or batch_size // count >= MIN_PART_SIZE:
        return network
    if device.type == "cuda":
        shared: nn.Module = nn.SyncBatchNorm.convert_sync_batchnorm(network)
        return shared
    if not distributed.rank():
        enough = count * MIN_PART_SIZE
        say(f"Batch norm sees only {batch_size // count} pages; set train.batch_size to {enough}.")
    return network


def tune_process() -> None:
    """Set this process's threads, denormals and memory allocator for training."""
    cv2.setNumThreads(1)
    torch.set_num_threads(min(torch.get_num_threads(), usable_cores()))  # it reads no CPU quota
    torch.set_flush_denormal(True)
    reuse_all_memory()
