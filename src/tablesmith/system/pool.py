"""A pool of worker processes, in which one can crash or time out without affecting others."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError
from tablesmith.system.workers import Crashed, Worker

Result = TypeVar("Result")

MAX_JOBS = 2000  # then a worker is replaced, with whatever its libraries have leaked
# An unwanted job may run this long, since starting a new worker costs about as much.
CANCEL_SECONDS = 1
CHILDREN_END_SECONDS = 0.3  # for a killed worker's LibreOffice, which could still write files

_scratch: Path | None = None  # in a worker: the folder of its latest job's temporary files


class NoWorker(Crashed):
    """No worker could be started, which is the server's fault and not the job's."""


class TimedOut(TablesmithError):
    """The job exceeded its time limit."""


class Cancelled(TablesmithError):
    """The caller no longer wants the job's result."""


class Pool:
    """Runs jobs in worker processes, and replaces a worker that crashes or hangs."""

    def __init__(self, size: int, prepare: Callable[[], object] | None = None) -> None:
        """Start `size` workers.

        Each first calls `prepare`, which must be picklable, as jobs must.
        """
        self.size = size
        self.replaced = 0
        self._prepare = prepare
        self._all = {self._new_worker() for _ in range(size)}
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        self._is_closed = False
        self._lock = threading.Lock()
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
        worker = self._idle.get()
        is_reusable = False
        try:
            if not worker.accepts((job, scratch)):  # it died while idle, through no job's fault
                worker = self._replace(worker)
                if not worker.accepts((job, scratch)):
                    raise NoWorker("no worker could start; memory may have run out")
            _wait(worker, seconds, cancelled)
            result: Result = worker.result()
            is_reusable = worker.jobs < MAX_JOBS
        finally:
            self._idle.put(worker if is_reusable else self._replace(worker))
            _remove_scratch(scratch)
        if isinstance(result, TablesmithError):
            raise result
        return result

    def _new_worker(self) -> Worker:
        prepare = partial(_detach, self._prepare)
        return Worker(_run_job, may_fork=False, prepare=prepare, clean_up=_discard_scratch)

    def _replace(self, worker: Worker) -> Worker:
        with self._lock, suppress(OSError):  # if no process can start, the next job tries again
            if not self._is_closed:
                worker.stop()
                new = self._new_worker()
                self._all.remove(worker)
                self._all.add(new)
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


def _wait(worker: Worker, seconds: float, cancelled: threading.Event | None) -> None:
    deadline = time.monotonic() + seconds
    while not worker.pipe.poll(min(CANCEL_SECONDS, max(0, deadline - time.monotonic()))):
        if time.monotonic() >= deadline:
            raise TimedOut(f"it took longer than the limit of {seconds:g} seconds")
        if cancelled and cancelled.is_set():
            raise Cancelled("its result is no longer wanted")


def _remove_scratch(folder: str) -> None:
    try:
        Path(folder).rmdir()
    except OSError:  # the job was cut short
        time.sleep(CHILDREN_END_SECONDS)
        discard(Path(folder))


def _detach(prepare: Callable[[], object] | None) -> None:
    os.setpgid(0, 0)  # so that only the server receives the terminal's Ctrl-C
    # A service manager sends SIGTERM to every process, and requests under way must still finish.
    for unwanted in (signal.SIGTTOU, signal.SIGTERM):
        signal.signal(unwanted, signal.SIG_IGN)
    if prepare:
        _attempt(prepare)


def _run_job(request: tuple[Callable[[], Any], str]) -> Any:
    global _scratch
    job, folder = request
    tempfile.tempdir = folder
    _scratch = Path(folder)
    return _attempt(job)


def _discard_scratch() -> None:
    if _scratch:
        discard(_scratch)


def _attempt(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except TablesmithError as error:
        return error
    except Exception as error:  # a bad upload must fail only its own request
        return TablesmithError(f"it could not be read ({type(error).__name__}: {error})")
