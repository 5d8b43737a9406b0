"""Work spread over processes, with results in order. pdfium is not safe in threads."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import cv2

from tablesmith.errors import TablesmithError
from tablesmith.system.allocator import reuse_page_arrays
from tablesmith.system.cores import MAX_PROCESSES as MAX_PROCESSES
from tablesmith.system.cores import usable_cores as usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

PARALLEL_FROM = 30  # jobs; below this, starting processes costs more than it saves
AHEAD = 6  # jobs for each process; this limits the results that wait behind a slow job

_work: Callable[[Any], Any] | None = None  # set in a worker process
_is_single_threaded = False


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

    When a process dies, the jobs that were under way are tried again, each alone.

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
    jobs, waiting = iter(jobs), deque[tuple[Job, Future[Result] | None]]()
    while True:
        with _process_pool(work, processes) as pool, suppress(BrokenProcessPool):
            for job in jobs:
                waiting.append((job, None))  # kept, in case the pool is broken already
                waiting[-1] = (job, pool.submit(_do, job))
                while (first := waiting and waiting[0][1]) and (
                    len(waiting) > ahead * processes or first.done()
                ):
                    yield first.result()
                    waiting.popleft()
            while first := waiting and waiting[0][1]:
                yield first.result()
                waiting.popleft()
            return
        for job, future in waiting:
            is_done = future and not future.cancelled() and not future.exception()
            yield future.result() if future and is_done else alone(work, job, on_crash)
        waiting.clear()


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
    with _process_pool(work, 1) as pool, suppress(BrokenProcessPool):
        result: Result = pool.submit(_do, job).result()
        return result
    if on_crash is None:
        raise TablesmithError(
            f"a worker process died twice at {str(job)[:200]}; memory may have run out"
        )
    return on_crash(job)


@contextmanager
def _process_pool(work: Callable[[Any], Any], processes: int) -> Iterator[ProcessPoolExecutor]:
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)  # its threads would not survive a fork
    # Forking saves each process half a second of imports.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(processes, context, become_worker, (work,))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        cv2.setNumThreads(threads)


def become_worker(work: Callable[[Any], Any], clean_up: Callable[[], object] = int) -> None:
    """Set up this process as a worker: one thread, no Ctrl-C, and ending with its parent."""
    global _work
    _work = work
    cv2.setNumThreads(1)
    reuse_page_arrays()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    exit_with_starter(clean_up)


def exit_with_starter(clean_up: Callable[[], object] = int) -> None:
    """End this `multiprocessing` process when its parent ends, or at once if it has ended."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            clean_up()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _do(job: Any) -> Any:
    assert _work
    return _work(job)
