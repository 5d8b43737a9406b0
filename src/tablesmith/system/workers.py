"""Worker processes, and work spread over them with results in order.

pdfium is not safe in threads, and a bad file can crash it.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

import cv2

from tablesmith.errors import TablesmithError
from tablesmith.system.allocator import reuse_page_arrays
from tablesmith.system.cores import MAX_PROCESSES, usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

PARALLEL_FROM = 30  # jobs; below this, starting processes costs more than it saves
AHEAD = 6  # jobs for each process; this limits the results that wait behind a slow job
START_SECONDS = 60

_work: Callable[[Any], Any] | None = None  # set in a worker process
_is_single_threaded = False


class Crashed(TablesmithError):
    """The worker died while it ran the job."""


class Worker:
    """A process that applies one function to one job at a time, and ends with its parent."""

    def __init__(
        self,
        work: Callable[[Any], Any],
        may_fork: bool,
        prepare: Callable[[], object] | None = None,
        clean_up: Callable[[], object] | None = None,
    ) -> None:
        """Start the process.

        Args:
            work: What is done to a job. The process gets its own copy, once.
            may_fork: A fork saves half a second of imports, but copies other threads' locks.
            prepare: Called in the process before its first job.
            clean_up: Called in the process if its parent dies.
        """
        context: Any = multiprocessing.get_context("fork" if may_fork else "spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs, work, prepare, clean_up), daemon=True
        )
        self.process.start()
        theirs.close()
        self.jobs = 0

    def accepts(self, job: object) -> bool:
        """Send a job. Returns False if the process was dead already, or did not start."""
        self.jobs += 1
        with suppress(OSError, EOFError):
            self.pipe.send(job)
            return bool(self.pipe.poll(START_SECONDS) and self.pipe.recv())
        return False

    def result(self) -> Any:
        """Wait for the job's result, or raise the exception that the job raised.

        Raises:
            Crashed: If the process dies.
        """
        try:
            result = self.pipe.recv()
        except (OSError, EOFError) as error:
            raise Crashed("the worker that read it crashed or was killed") from error
        if isinstance(result, _Raised):
            raise result.error
        return result

    def stop(self) -> None:
        """Kill the process."""
        self.process.kill()
        self.process.join()
        self.pipe.close()


@dataclass
class _Raised:
    error: Exception


@dataclass
class _Task:
    job: Any
    outcome: Future[Any] = field(default_factory=Future)

    @property
    def has_crashed(self) -> bool:
        return self.outcome.done() and isinstance(self.outcome.exception(), Crashed)


def own_threads() -> int:
    """Return how many threads a library may use: one in a worker, and otherwise every core."""
    return 1 if _work or _is_single_threaded else usable_cores()


@contextmanager
def one_thread(is_wanted: bool) -> Iterator[None]:
    """Make `own_threads` return 1 inside the block, if `is_wanted`."""
    global _is_single_threaded
    before, _is_single_threaded = _is_single_threaded, is_wanted
    try:
        yield
    finally:
        _is_single_threaded = before


def processes_for(jobs: Sized) -> int:
    """Return how many processes are worth starting for these jobs."""
    return 1 if len(jobs) < PARALLEL_FROM else min(usable_cores(), MAX_PROCESSES)


def in_processes(
    work: Callable[[Job], Result],
    jobs: Iterable[Job],
    processes: int,
    ahead: int = AHEAD,
    on_crash: Callable[[Job], Result] | None = None,
) -> Iterator[Result]:
    """Yield the result of each job, in order. Each process gets its own copy of `work`, once.

    A job whose process dies is tried again in a new one, while no other job runs.

    Args:
        work: What is done to a job.
        jobs: A job's `str` names it in errors.
        processes: With 1, the work is done in this process.
        ahead: How many jobs for each process are started before their results are needed.
        on_crash: Gives the result of a job that has killed its process alone too.

    Raises:
        TablesmithError: For such a job, if there is no `on_crash`.
    """
    if processes == 1:
        yield from map(work, jobs)
        return
    new = map(_Task, jobs)
    started: deque[_Task] = deque()
    with _Workers(work, processes) as workers:
        while True:
            room = min(workers.room, ahead * processes + 1 - len(started))
            for task in islice(new, room):
                started.append(task)
                workers.start(task)
            if not started:
                return
            if started[0].has_crashed:
                workers.finish()  # they may have taken the memory that it lacked
                yield alone(work, started.popleft().job, on_crash)
            elif started[0].outcome.done():
                yield started.popleft().outcome.result()
            else:
                workers.wait()


def alone(
    work: Callable[[Job], Result], job: Job, on_crash: Callable[[Job], Result] | None = None
) -> Result:
    """Run one job in a new process, and return its result.

    Args:
        work: The function to apply.
        job: Its argument.
        on_crash: Gives the result if the process dies.

    Raises:
        TablesmithError: If the process dies and there is no `on_crash`.
    """
    task = _Task(job)
    with _Workers(work, 1) as workers:
        workers.start(task)
    if not task.has_crashed:
        result: Result = task.outcome.result()
        return result
    if on_crash is None:
        raise TablesmithError(
            f"a worker process died twice at {str(job)[:200]}; memory may have run out"
        )
    return on_crash(job)


class _Workers:
    """Up to `size` forked workers, which start when they are needed."""

    def __init__(self, work: Callable[[Any], Any], size: int) -> None:
        self._work = work
        self._size = size
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Task] = {}

    @property
    def room(self) -> int:
        return self._size - len(self._busy)

    def start(self, task: _Task) -> None:
        worker = self._idle.pop() if self._idle else Worker(self._work, sys.platform == "linux")
        self._busy[worker] = task
        if not worker.accepts(task.job):
            worker.process.kill()  # `wait` then finds that it has crashed

    def wait(self) -> None:
        """Wait until at least one task has ended."""
        ready = wait([worker.pipe for worker in self._busy])
        for worker in [worker for worker in self._busy if worker.pipe in ready]:
            task = self._busy.pop(worker)
            try:
                task.outcome.set_result(worker.result())
            except Exception as error:
                task.outcome.set_exception(error)
            if task.has_crashed:
                worker.stop()
            else:
                self._idle.append(worker)

    def finish(self) -> None:
        while self._busy:
            self.wait()

    def __enter__(self) -> "_Workers":
        self._threads = cv2.getNumThreads()
        cv2.setNumThreads(1)  # its threads would not survive a fork
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.finish()  # a killed job would leave its temporary files behind
        finally:
            for worker in (*self._idle, *self._busy):
                worker.stop()
            cv2.setNumThreads(self._threads)


def _serve(
    pipe: Connection,
    work: Callable[[Any], Any],
    prepare: Callable[[], object] | None,
    clean_up: Callable[[], object] | None,
) -> None:
    become_worker(work, clean_up)
    if prepare:
        prepare()
    with suppress(EOFError, OSError):
        while True:
            job = pipe.recv()
            pipe.send(True)
            try:
                pipe.send(work(job))
            except Exception as error:
                error.add_note(traceback.format_exc())
                pipe.send(_Raised(error))


def become_worker(work: Callable[[Any], Any], clean_up: Callable[[], object] | None = None) -> None:
    """Set up this process as a worker: one thread, no Ctrl-C, and ending with its parent."""
    global _work
    _work = work
    cv2.setNumThreads(1)
    reuse_page_arrays()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    exit_with_starter(clean_up)


def exit_with_starter(clean_up: Callable[[], object] | None = None) -> None:
    """End this `multiprocessing` process when its parent ends, or at once if it has ended."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            if clean_up:
                clean_up()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
