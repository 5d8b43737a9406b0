"""Worker processes, of which any one can die or be killed without harm to the others."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from tablesmith.errors import TablesmithError
from tablesmith.system.workers import become_worker

Result = TypeVar("Result")

MAX_JOBS = 2000  # then a worker is replaced, with whatever its libraries have leaked
START_SECONDS = 60


class Crashed(TablesmithError):
    pass


class TimedOut(TablesmithError):
    pass


class _Worker:
    def __init__(self, prepare: Callable[[], object]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's locks
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs, prepare), daemon=True)
        self.process.start()
        theirs.close()
        self.jobs = 0

    def takes(self, job: Callable[[], object]) -> bool:
        self.jobs += 1
        with suppress(OSError, EOFError):
            self.pipe.send(job)
            return self.pipe.poll(START_SECONDS) and bool(self.pipe.recv())
        return False

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Pool:
    def __init__(self, size: int, prepare: Callable[[], object] = int) -> None:
        """Each worker first calls `prepare`, which must pickle, as jobs must."""
        self.size, self.replaced, self._prepare = size, 0, prepare
        self._all = {_Worker(prepare) for _ in range(size)}
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        self._is_closed, self._lock = False, threading.Lock()
        for worker in self._all:
            self._idle.put(worker)

    def run(self, job: Callable[[], Result], seconds: float) -> Result:
        """Waits for a worker; the time counts from when one has taken the job."""
        worker, is_sound = self._idle.get(), False
        try:
            if not worker.takes(job):  # it died while idle, which is no fault of this job
                worker = self._replace(worker)
                if not worker.takes(job):
                    raise Crashed("no worker could start; is memory short?")
            if not worker.pipe.poll(seconds):
                raise TimedOut(f"past the limit of {seconds:g} seconds")
            result: Result = worker.pipe.recv()
            is_sound = worker.jobs < MAX_JOBS
        except (OSError, EOFError) as error:
            raise Crashed("the worker that read it crashed or was killed") from error
        finally:
            self._idle.put(worker if is_sound else self._replace(worker))
        if isinstance(result, TablesmithError):
            raise result
        return result

    def _replace(self, worker: _Worker) -> _Worker:
        with self._lock:
            if not self._is_closed:
                worker.stop()
                self._all.remove(worker)
                self._all.add(worker := _Worker(self._prepare))
                self.replaced += 1
        return worker

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._all:
                worker.process.kill()


def _work(pipe: Connection, prepare: Callable[[], object]) -> None:
    os.setpgid(0, 0)  # out of reach of the terminal's Ctrl-C, which the server answers
    become_worker(_attempt)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    _attempt(prepare)
    with suppress(EOFError, OSError):
        while True:
            job = pipe.recv()
            pipe.send(True)
            pipe.send(_attempt(job))


def _attempt(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except TablesmithError as error:
        return error
    except Exception as error:  # a stranger's file must cost no more than its own request
        return TablesmithError(f"it could not be read ({type(error).__name__}: {error})")
