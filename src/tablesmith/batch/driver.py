"""The steps of the batch flow. This is all that `flows/batch.py` imports from tablesmith."""

import os
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from distributed import Client, as_completed
from prefect.context import FlowRunContext

from tablesmith.batch import shards, workers
from tablesmith.batch.inputs import Failure, InputFile, absolute, is_url, list_inputs
from tablesmith.batch.options import BatchOptions
from tablesmith.batch.output import Output
from tablesmith.batch.shards import Part, Shard
from tablesmith.batch.workers import extract_shard
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.files import json_hash
from tablesmith.release.model_sources import read_model_files
from tablesmith.system.environment import PDF_PASSWORD
from tablesmith.system.processes import exclusive
from tablesmith.terminal import progress, say
from tablesmith.text import counted

__all__ = ["BatchOptions", "BatchRun", "Summary", "batching", "extract_shard"]

Job = TypeVar("Job")

FILES_PER_COUNT = 200  # in one task that counts pages
TASKS_PER_CORE = 2  # that Dask holds at once; the driver makes more as these finish
SHOWN_ERRORS = 10
RETRIES = 2  # of a task that raises, as when the output cannot be reached for a moment


class Summary(NamedTuple):
    """The counts that a batch reports at its end."""

    pages: int  # that this run extracted
    earlier_pages: int
    failures: int
    seconds: float  # of extracting


class BatchRun:
    """One run of a batch. It extracts the pages that the output folder still lacks."""

    def __init__(self, client: Client, name: str, output: Output, options: BatchOptions) -> None:
        self._client, self._name, self._output, self._options = client, name, output, options
        self._missing: list[Part] = []
        self._earlier_pages = 0
        self._failures: list[Failure] = []
        self._other_failures: list[Failure] = []  # of inputs that this run was not given

    def plan(self, paths: list[str]) -> None:
        """List the files, drop the results of those that have changed, and count the new ones.

        Args:
            paths: Files and folders, as paths or fsspec URLs.
        """
        files, failures = list_inputs(paths, self._output.url)
        given = tuple(f"{absolute(path)}/" for path in paths)
        stamps = {file.url: file.stamp for file in files}
        self._other_failures = [
            failure
            for failure in self._output.read_errors()
            if failure.url not in stamps and not f"{failure.url}/".startswith(given)
        ]
        self._note(failures)
        done = self._finished_parts(stamps)
        counts = self._count([file for file in files if file.url not in done])
        for file in files:
            parts = done.pop(file.url, [])
            count = parts[0].file_pages if parts else counts.get(file.url, 0)
            self._earlier_pages += sum(len(part.numbers) for part in parts)
            # It keeps the name under which its first pages were written.
            self._missing += shards.missing_parts(parts[0].file if parts else file, count, parts)

    def extract(self, task: Any) -> Summary:
        """Extract the pages that `plan` found missing.

        Args:
            task: `extract_shard` as a Prefect task.

        Returns:
            The numbers of pages and failures.

        Raises:
            TablesmithError: If the output cannot be written, or the connection to Dask is lost.
        """
        total, pages, started = sum(len(p.numbers) for p in self._missing), 0, time.monotonic()
        size = self._options.shard_pages or shards.shard_size(total, self._cores())
        prefix = f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{uuid.uuid4().hex[:4]}"
        work = shards.cut_into_shards(self._missing, size, prefix)
        function = task if self._workers_reach_prefect() else task.fn
        with progress("Extracting pages", total) as advance:
            for shard, result in self._on_workers(function, work):
                if isinstance(result, TablesmithError):
                    result = workers.ShardResult(Shard(shard.name, []), _all_failed(shard, result))
                if result.done.parts:
                    self._output.commit(result.done)
                self._note(result.failures)
                pages += result.done.pages
                rate = pages / (time.monotonic() - started)
                advance(f"{rate:,.1f} pages a second", shard.pages)
        return Summary(pages, self._earlier_pages, len(self._failures), time.monotonic() - started)

    def write_errors(self) -> None:
        """Write `errors.jsonl`, with every failure that is known so far."""
        self._output.write_errors([*self._other_failures, *self._failures])

    def _finished_parts(self, stamps: dict[str, str]) -> dict[str, list[Part]]:
        done = defaultdict(list)
        for shard in self._output.committed():
            files = (part.file for part in shard.parts)
            if changed := {f.url for f in files if stamps.get(f.url, f.stamp) != f.stamp}:
                self._output.drop_files(shard, changed)
            for part in shard.parts:
                if part.file.url in stamps and part.file.url not in changed:
                    done[part.file.url].append(part)
        self._output.remove_uncommitted()
        return done

    def _count(self, files: list[InputFile]) -> dict[str, int]:
        size = max(1, min(FILES_PER_COUNT, len(files) // (2 * self._cores())))
        groups = (files[start : start + size] for start in range(0, len(files), size))
        counts = {}
        with progress("Counting the pages of new files", len(files)) as advance:
            for group, results in self._on_workers(workers.count_pages, groups):
                if isinstance(results, TablesmithError):
                    results = [
                        Failure(f.source, None, f"{f.source}: {results}", f.url) for f in group
                    ]
                self._note(result for result in results if isinstance(result, Failure))
                pairs = zip(group, results, strict=True)
                counts.update({file.url: n for file, n in pairs if isinstance(n, int)})
                advance("", len(group))
        return counts

    def _on_workers(
        self, function: Callable[[str, Job], Any], jobs: Iterable[Job]
    ) -> Iterator[tuple[Job, Any]]:
        """Each job with its result, as they finish. Only a few are submitted at a time."""
        waiting, running = iter(jobs), dict[str, Job]()
        finishing = as_completed(loop=self._client.loop)
        while True:
            room = max(0, TASKS_PER_CORE * self._cores() - len(running))
            for job in islice(waiting, room):
                key = f"{function.__name__}-{uuid.uuid4().hex}"
                finishing.add(
                    self._client.submit(function, self._name, job, key=key, retries=RETRIES)
                )
                running[key] = job
            if not running:
                return
            future = next(finishing)
            if future.cancelled():
                raise TablesmithError("the connection to Dask was lost; run again to continue")
            try:
                result = future.result()
            except TablesmithError:  # the output cannot be written, so nothing else could be
                raise
            except Exception as error:  # such as Dask's KilledWorker
                result = TablesmithError(f"its task failed on the cluster: {cause_of(error)}")
            future.release()
            yield running.pop(future.key), result

    def _cores(self) -> int:
        return max(1, int(sum(self._client.nthreads().values())))

    def _workers_reach_prefect(self) -> bool:
        """A server on this machine's loopback is out of reach of workers on other machines."""
        from prefect.settings import get_current_settings

        return not _is_local(get_current_settings().api.url or "") or all(
            map(_is_local, self._client.nthreads())
        )

    def _note(self, failures: Iterable[Failure]) -> None:
        for failure in failures:
            self._failures.append(failure)
            if len(self._failures) <= SHOWN_ERRORS:
                say(f"ERROR: {failure.error}" + f" (page {failure.page})" * bool(failure.page))


@contextmanager
def batching(output: str, options: BatchOptions) -> Iterator[BatchRun]:
    """Lock the output folder for one run, and give each Dask worker the model.

    Call it inside a flow whose task runner is a `DaskTaskRunner`.

    Args:
        output: The folder for the results, as a path or an fsspec URL.
        options: The model, and how to extract.

    Yields:
        The run, whose methods are the flow's steps.

    Raises:
        TablesmithError: If the folder is in use or holds results of other options, or if Dask
            cannot be reached.
    """
    folder, context = Output(absolute(output)), FlowRunContext.get()
    assert context, "a batch runs inside a flow"
    with ExitStack() as stack:
        if not is_url(folder.url):
            busy = f"{output}: another batch is writing there"
            stack.enter_context(exclusive(Path(folder.url, ".lock"), busy))
        folder.require_settings(options.recorded())
        client = _connect(context.task_runner)
        # Named after the folder, so that it replaces what a killed driver has left on the workers.
        name = f"tablesmith-{json_hash(folder.url)[:16]}"
        try:
            client.register_plugin(_readers(folder, options), name)
        except Exception as error:
            raise TablesmithError(
                f"the Dask cluster could not load the model ({cause_of(error)}); its scheduler and "
                "workers need the same release of tablesmith, with the extra `batch`"
            ) from error
        run = BatchRun(client, name, folder, options)
        try:
            yield run
        finally:
            with suppress(Exception):  # the cluster may be gone
                client.unregister_worker_plugin(name)
            run.write_errors()
        folder.remove_uncommitted()


def _connect(task_runner: Any) -> Client:
    try:
        client: Client = task_runner.client
    except (OSError, RuntimeError, ValueError) as error:
        place = task_runner.address or "the local cluster"
        raise TablesmithError(f"{place}: Dask cannot be reached ({cause_of(error)})") from error
    cores = sum(client.nthreads().values())
    say(f"Dask has {counted(cores, 'core')}. Its dashboard: {client.dashboard_link}")
    if not cores:
        say("Waiting for a Dask worker to join.")
        client.wait_for_workers(1)
    return client


def _readers(output: Output, options: BatchOptions) -> workers.Readers:
    files = read_model_files(options.model)
    if options.ocr_model:
        files[workers.OCR_MODEL] = options.ocr_model.read_bytes()
    password = os.environ.get(PDF_PASSWORD)
    return workers.Readers(
        files, options.threshold, options.ocr, password, options.page_seconds, output.url
    )


def _all_failed(shard: Shard, error: TablesmithError) -> list[Failure]:
    return [
        Failure(p.file.source, p.first, f"{p.file.source}: {error}", p.file.url)
        for p in shard.parts
    ]


def _is_local(address: str) -> bool:
    return "//127.0.0.1:" in address or "//localhost:" in address
