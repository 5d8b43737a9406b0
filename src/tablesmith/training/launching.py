"""One training process for each GPU, or for each share of the cores, on this machine."""

import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.errors import TablesmithError
from tablesmith.system.cores import usable_cores
from tablesmith.system.processes import child_environment, process_group
from tablesmith.training.distributed import RENDEZVOUS


def launch_processes(module: str, folder: Path, count: int) -> None:
    """Start several training processes, and wait for them.

    They meet through a file and communicate over loopback, where torchrun would open a public port.

    Args:
        module: The module that each runs.
        folder: Their working directory.
        count: The number of processes.

    Raises:
        TablesmithError: If one of them fails.
    """
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        defaults = {
            "OMP_NUM_THREADS": str(max(1, usable_cores() // count)),
            "GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0",
            "NCCL_SOCKET_IFNAME": "lo",
        }
        shared = defaults | child_environment() | {"WORLD_SIZE": str(count)}
        shared[RENDEZVOUS] = Path(scratch, "meeting").as_uri()
        members = [
            stack.enter_context(
                process_group(
                    [sys.executable, "-P", "-m", module],
                    cwd=folder,
                    env=shared | {"RANK": str(rank), "LOCAL_RANK": str(rank)},
                )
            )
            for rank in range(count)
        ]
        while None in (codes := [member.poll() for member in members]) and not any(codes):
            time.sleep(0.2)
    if failed := [(rank, code) for rank, code in enumerate(codes) if code]:
        raise TablesmithError("training process {} ended with status {}".format(*failed[0]))
