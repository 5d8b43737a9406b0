"""A pool of worker processes, in which one can crash or time out without affecting others."""

import multiprocessing
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError
from tablesmith.system.workers import become_worker

Result = TypeVar("Result")

MAX_JOBS = 2000  # then a worker is replaced, with whatever its libraries have leaked
START_SECONDS = 60
# An unwanted job may run this long, since starting a new worker costs about as much.
CANCEL_SECONDS = 1
CHILDREN_END_SECONDS = 0.3  # for a killed worker's LibreOffice, which could still write files


class Crashed(TablesmithError):
    """The worker died while it ran the job."""


class NoWorker(Crashed):
    """No worker could be started, which is the server's fault and not the job's."""


class TimedOut(TablesmithError):
    """The job exceeded its time limit."""


class Cancelled(TablesmithError):
    """The caller no longer wants the job's result."""


class _Worker:
    def __init__(self, prepare: Callable[[], object]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's locks
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs, prepare), daemon=True)
        self.process.start()
        theirs.close()
        self.jobs = 0

    def accepts(self, job: Callable[[], object], scratch: str) -> bool:
        self.jobs += 1
        with suppress(OSError, EOFError):
            self.pipe.send((job, scratch))
            return self.pipe.poll(START_SECONDS) and bool(self.pipe.recv())
        return False

    def wait(self, seconds: float, cancelled: threading.Event | None) -> None:
        deadline = time.monotonic() + seconds
        while not self.pipe.poll(min(CANCEL_SECONDS, max(0, deadline - time.monotonic()))):
            if time.monotonic() >= deadline:
                raise TimedOut(f"it took longer than the limit of {seconds:g} seconds")
            if cancelled and cancelled.is_set():
                raise Cancelled("its result is no longer wanted")

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Pool:
    """Runs jobs in worker processes, and replaces a worker that crashes or hangs."""

    def __init__(self, size: int, prepare: Callable[[], object] = int) -> None:
        """Start `size` workers.

        Each first calls `prepare`, which must be picklable, as jobs must.
        """
        self.size, self.replaced, self._prepare = size, 0, prepare
        self._all = {_Worker(prepare) for _ in range(size)}
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        self._is_closed, self._lock = False, threading.Lock()
        for worker in self._all:
            self._idle.put(worker)

    def run(
        self, job: Callable[[], Result], seconds: float, cancelled: threading.Event | None = None
    ) -> Result:
        """Wait for a worker, and run `job` in it. The job's temporary files never outlive it.

        Args:
            job: A function that can be pickled.
            seconds: The time limit, which counts from when a worker has taken the job.
            cancelled: Ends the job when it is set.

        Raises:
            TablesmithError: The job's own, or `Crashed`, `TimedOut` or `Cancelled`.
        """
        Path(tempfile.gettempdir()).mkdir(parents=True, exist_ok=True)  # a cleaner may remove it
        scratch = tempfile.mkdtemp(prefix="tablesmith-job-")
        worker, is_reusable = self._idle.get(), False
        try:
            if not worker.accepts(job, scratch):  # it died while idle, and not because of this job
                worker = self._replace(worker)
                if not worker.accepts(job, scratch):
                    raise NoWorker("no worker could start; memory may have run out")
            worker.wait(seconds, cancelled)
            result: Result = worker.pipe.recv()
            is_reusable = worker.jobs < MAX_JOBS
        except (OSError, EOFError) as error:
            raise Crashed("the worker that read it crashed or was killed") from error
        finally:
            self._idle.put(worker if is_reusable else self._replace(worker))
            _remove_scratch(scratch)
        if isinstance(result, TablesmithError):
            raise result
        return result

    def _replace(self, worker: _Worker) -> _Worker:
        with self._lock, suppress(OSError):  # if no process can start, the next job tries again
            if not self._is_closed:
                worker.stop()
                new = _Worker(self._prepare)
                self._all ^= {worker, new}
                self.replaced += 1
                return new
        return worker

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._all:
                worker.process.kill()


def _remove_scratch(folder: str) -> None:
    try:
        Path(folder).rmdir()
    except OSError:  # the job was cut short
        time.sleep(CHILDREN_END_SECONDS)
        discard(Path(folder))


def _work(pipe: Connection, prepare: Callable[[], object]) -> None:
    os.setpgid(0, 0)  # so that only the server receives the terminal's Ctrl-C
    scratch: str | None = None

    def clean_up() -> None:
        if scratch:
            discard(Path(scratch))

    become_worker(_attempt, clean_up)
    # A service manager sends SIGTERM to every process, and requests under way must still finish.
    for unwanted in (signal.SIGTTOU, signal.SIGTERM):
        signal.signal(unwanted, signal.SIG_IGN)
    _attempt(prepare)
    with suppress(EOFError, OSError):
        while True:
            job, scratch = pipe.recv()
            tempfile.tempdir = scratch
            pipe.send(True)
            pipe.send(_attempt(job))


def _attempt(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except TablesmithError as error:
        return error
    except Exception as error:  # a bad upload must fail only its own request
        return TablesmithError(f"it could not be read ({type(error).__name__}: {error})")
