"""Child processes that end with their parent, even if it is killed, and file locks."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tablesmith.errors import TablesmithError

# Waits for a line from this process. If the pipe closes first, it kills the target.
REAPER = 'read -r released || kill -s KILL -- "$1"'
GRACE_SECONDS = 10


def child_environment() -> dict[str, str]:
    """Return an environment in which our `tablesmith`, `dvc` and `prefect` are on PATH."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return {**os.environ, "PATH": path}


@contextmanager
def reaped_if_we_die(target: int) -> Iterator[None]:
    """Kill `target` if this process dies inside the block.

    It is a process id, or a negated group id.
    """
    command = ["sh", "-c", REAPER, "reaper", str(target)]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    reaper = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **quiet)
    try:
        yield
    finally:
        reaper.communicate(b"\n")


@contextmanager
def process_group(command: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Start `command`; on leaving, end it and all that it started."""
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)
    with process, reaped_if_we_die(-process.pid):
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGTERM)
                process.wait(GRACE_SECONDS)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def exit_with_parent() -> None:
    """End this process when its parent ends, so that a killed `dvc` leaves no stage running."""
    import psutil

    parent = psutil.Process().parent()
    if parent and parent.name() in ("sh", "dash", "bash", "zsh", "fish"):
        parent = parent.parent()  # the shell that DVC ran the command with

    def watch() -> None:
        with suppress(psutil.Error):
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    if parent:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def exclusive(path: Path, busy_message: str, wait: float = 0) -> Iterator[None]:
    """Hold a file lock, which the kernel releases if the process dies.

    Args:
        path: The lock file.
        busy_message: The error's message if another process holds the lock.
        wait: How long to wait for the lock, in seconds.

    Raises:
        TablesmithError: With `busy_message`, if the lock is still taken after `wait` seconds.
    """
    from filelock import FileLock, Timeout  # the runtime package has no need of it

    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path).acquire(timeout=wait)
    except Timeout as error:
        raise TablesmithError(busy_message) from error
    with lock:
        yield


@contextmanager
def children_deaf_to_ctrl_c() -> Iterator[None]:
    """Start child processes that never receive Ctrl-C. This process receives it after the block."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
