"""Work spread over processes, with results in order. pdfium is not safe in threads."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

import cv2

from tablesmith.errors import TablesmithError

Job = TypeVar("Job")
Result = TypeVar("Result")

AHEAD = 6  # jobs a process, which bounds the results that wait for a slow one

_work: Callable[[Any], Any]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def in_processes(
    work: Callable[[Job], Result], jobs: Iterable[Job], processes: int
) -> Iterator[Result]:
    """Each process gets its own copy of `work`, once. A job's `str` names it in errors."""
    if processes == 1:
        yield from map(work, jobs)
        return
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)  # its threads would not survive a fork
    # Forking saves each process half a second of imports.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(processes, context, _start, (work,))
    waiting: deque[tuple[Job, Future[Result]]] = deque()
    try:
        for job in jobs:
            waiting.append((job, pool.submit(_do, job)))
            while waiting and (len(waiting) > AHEAD * processes or waiting[0][1].done()):
                yield waiting[0][1].result()
                waiting.popleft()
        while waiting:
            yield waiting[0][1].result()
            waiting.popleft()
    except BrokenProcessPool as error:
        place = waiting[0][0] if waiting else "tablesmith"
        raise TablesmithError(
            f"{place}: a worker was killed at this file or soon after; is memory short?"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)
        cv2.setNumThreads(threads)


def _start(work: Callable[[Any], Any]) -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    global _work
    _work = work
    cv2.setNumThreads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _do(job: Any) -> Any:
    return _work(job)
