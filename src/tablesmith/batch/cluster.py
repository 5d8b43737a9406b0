"""Running a batch's jobs on those Dask workers that are fit for them."""

import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Generic, NamedTuple, TypeVar

from distributed import Client, Future

from tablesmith.batch.workers import worker_fault
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.terminal import say
from tablesmith.version import __version__

Job = TypeVar("Job")

TASKS_PER_CORE = 2  # that Dask holds at once; the driver makes more as these finish
RETRIES = 2  # of a task that raises, as when the output cannot be reached for a moment
CHECK_SECONDS, NO_WORKER_SECONDS = 2, 600
REMEDY = "a worker needs the same release of tablesmith, with the extra `batch`"


class _Task(NamedTuple, Generic[Job]):
    job: Job
    future: "Future[Any]"
    workers: frozenset[str]


class Cluster:
    """A Dask cluster on whose workers the batch `name` has been set up.

    A worker whose set-up failed stays in the cluster, fails its tasks at once, and so attracts more
    of them. Each task is therefore restricted to the workers that have passed a check.
    """

    def __init__(self, client: Client, name: str) -> None:
        self._client = client
        self._name = name
        self._fit: dict[str, int] = {}  # threads by address
        self._faults: dict[str, str] = {}
        self._checked_at = -float(CHECK_SECONDS)

    def cores(self) -> int:
        """Return how many pages the fit workers read at once, which is at least 1."""
        return max(1, sum(self._workers().values()))

    def run(
        self, function: Callable[[str, Job], Any], jobs: Iterable[Job]
    ) -> Iterator[tuple[Job, Any]]:
        """Yield each job with its result, or with the `TablesmithError` that ended its task.

        Raises:
            TablesmithError: If a job raises one, the connection is lost, or no worker is left.
        """
        fresh = iter(jobs)
        again = deque[Job]()
        running: dict[str, _Task[Job]] = {}
        finished: SimpleQueue[Future[Any]] = SimpleQueue()
        while True:
            again.extend(
                islice(fresh, max(0, TASKS_PER_CORE * self.cores() - len(running) - len(again)))
            )
            if not running and not again:
                return
            fit = self._wait_for_workers()
            for key in [
                k for k, t in running.items() if not t.workers & fit and not t.future.done()
            ]:
                running[key].future.cancel()  # its workers have all gone, so it would wait for ever
                again.append(running.pop(key).job)
            while again:
                key = f"{function.__name__}-{uuid.uuid4().hex}"
                job = again.popleft()
                future = self._client.submit(
                    function, self._name, job, key=key, retries=RETRIES, workers=sorted(fit)
                )
                future.add_done_callback(finished.put)
                running[key] = _Task(job, future, fit)
            try:
                future = finished.get(timeout=CHECK_SECONDS)
            except Empty:
                continue
            if task := running.pop(str(future.key), None):
                yield task.job, _result(future)

    def _wait_for_workers(self) -> frozenset[str]:
        if not self._workers():
            if self._faults and self._faults.keys() >= self._client.nthreads().keys() != set():
                fault = next(iter(self._faults.values()))
                raise TablesmithError(f"no Dask worker can run the batch: {fault}; {REMEDY}")
            say("Waiting for a Dask worker to join, because the cluster has none.")
        deadline = time.monotonic() + NO_WORKER_SECONDS
        while not self._workers():
            if time.monotonic() > deadline:
                raise TablesmithError(
                    f"no Dask worker has joined for {NO_WORKER_SECONDS} seconds; start one, and "
                    "run again to continue"
                )
            time.sleep(CHECK_SECONDS)
        return frozenset(self._fit)

    def _workers(self) -> dict[str, int]:
        if time.monotonic() - self._checked_at < CHECK_SECONDS:
            return self._fit
        try:
            threads = self._client.nthreads()
            new = sorted(threads.keys() - self._fit.keys() - self._faults.keys())
            arguments = (worker_fault, self._name, __version__)
            answers = self._client.run(*arguments, workers=new, on_error="return") if new else {}
        except (OSError, RuntimeError) as error:
            raise TablesmithError(
                "the connection to Dask was lost; run again to continue"
            ) from error
        for address, answer in answers.items():
            if answer == "":
                self._fit[address] = threads[address]
            elif answer is not None and not isinstance(answer, OSError):  # those are asked again
                fault = answer if isinstance(answer, str) else cause_of(answer)
                self._faults[address] = fault
                say(f"The Dask worker {address} is left out: {fault}; {REMEDY}.")
        self._fit = {address: count for address, count in self._fit.items() if address in threads}
        self._checked_at = time.monotonic()
        return self._fit


def _result(future: "Future[Any]") -> Any:
    if future.cancelled():
        raise TablesmithError("the connection to Dask was lost; run again to continue")
    try:
        result = future.result(NO_WORKER_SECONDS)  # its worker may have left with the result
    except TablesmithError:  # the output cannot be written, so nothing else could be
        raise
    except Exception as error:  # such as Dask's KilledWorker
        result = TablesmithError(f"its task failed on the cluster: {cause_of(error)}")
    future.release()
    return result
