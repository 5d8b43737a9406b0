"""How many CPU cores this process may use, and whether it has a GPU."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

MAX_PROCESSES = 16


def usable_cores() -> int:
    """Count the cores in this process's affinity mask, or in its CPU quota if that is less."""
    if sys.platform != "linux":
        return os.cpu_count() or 1
    return math.ceil(min(len(os.sched_getaffinity(0)), cpu_quota()))


def model_processes() -> int:
    """Return the default number of processes that each load the model.

    With a GPU it is one, because each would open a CUDA context of several hundred megabytes.
    """
    return 1 if has_cuda_runtime() else min(usable_cores(), MAX_PROCESSES)


def has_cuda_runtime() -> bool:
    """Tell from its files whether ONNX Runtime is the GPU build, since importing it is slow."""
    spec = find_spec("onnxruntime")
    return bool(
        spec and spec.origin and any(Path(spec.origin).parent.glob("capi/*providers_cuda*"))
    )


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the tightest CPU quota of this process's control groups, in cores, or infinity."""
    quotas = [math.inf]
    for folder in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or the quota is "max"
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                quotas += [quota / period] if quota > 0 else []
    return min(quotas)


def _control_groups(root: Path) -> Iterator[Path]:
    """Our own groups and their parents. A container sees its own group as the topmost."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                for each in (group, *group.parents):
                    yield root / "sys/fs/cgroup" / controllers / each
