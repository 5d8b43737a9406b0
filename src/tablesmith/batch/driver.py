"""The steps of the batch flow. This is all that `flows/batch.py` imports from tablesmith."""

import os
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client
from prefect.context import FlowRunContext

from tablesmith.batch import shards, workers
from tablesmith.batch.cluster import Cluster
from tablesmith.batch.inputs import Failure, InputFile, absolute, list_inputs
from tablesmith.batch.moves import moved_files
from tablesmith.batch.options import BatchOptions
from tablesmith.batch.output import Output
from tablesmith.batch.shards import Part, Shard
from tablesmith.batch.workers import extract_shard
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.files import json_hash
from tablesmith.registry.model_sources import read_model_files
from tablesmith.system.environment import PDF_PASSWORD
from tablesmith.system.processes import exclusive
from tablesmith.system.storage import is_url, known_logins
from tablesmith.terminal import progress, say
from tablesmith.text import counted

__all__ = ["BatchOptions", "BatchRun", "Summary", "batching", "extract_shard"]

FILES_PER_COUNT = 200  # in one task that counts pages
SHOWN_ERRORS = 10


class Summary(NamedTuple):
    """The counts that a batch reports at its end."""

    pages: int  # that this run extracted
    earlier_pages: int
    failures: int
    seconds: float  # of extracting


class BatchRun:
    """One run of a batch. It extracts the pages that the output folder still lacks."""

    def __init__(self, client: Client, name: str, output: Output, options: BatchOptions) -> None:
        self._client = client
        self._output = output
        self._options = options
        self._cluster = Cluster(client, name)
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
        urls, sources = {file.url for file in files}, {file.source for file in files}
        sources |= {failure.source for failure in failures}
        self._other_failures = [
            failure
            for failure in self._output.read_errors()
            if failure.url not in urls
            and failure.source not in sources
            and not f"{failure.url}/".startswith(given)
        ]
        self._note(failures)
        done = self._finished_parts(files)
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
        total = sum(len(p.numbers) for p in self._missing)
        pages = 0
        started = time.monotonic()
        size = self._options.shard_pages or shards.shard_size(total, self._cluster.cores())
        prefix = f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{uuid.uuid4().hex[:4]}"
        work = shards.cut_into_shards(self._missing, size, prefix)
        function = task if self._workers_reach_prefect() else task.fn
        with progress("Extracting pages", total) as advance:
            for shard, result in self._cluster.run(function, work):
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

    def _finished_parts(self, inputs: list[InputFile]) -> dict[str, list[Part]]:
        done = defaultdict(list)
        stamps = {file.url: file.stamp for file in inputs}
        committed = list(self._output.committed())
        moved = moved_files({part.file for shard in committed for part in shard.parts}, inputs)
        for shard in committed:
            if any(part.file.url in moved for part in shard.parts):
                shard = Shard(shard.name, [_at_new_path(p, moved, stamps) for p in shard.parts])
                self._output.commit(shard)
            files = (part.file for part in shard.parts)
            if changed := {f.url for f in files if stamps.get(f.url, f.stamp) != f.stamp}:
                self._output.drop_files(shard, changed)
            for part in shard.parts:
                if part.file.url in stamps and part.file.url not in changed:
                    done[part.file.url].append(part)
        self._output.remove_uncommitted()
        return done

    def _count(self, files: list[InputFile]) -> dict[str, int]:
        size = max(1, min(FILES_PER_COUNT, len(files) // (2 * self._cluster.cores())))
        groups = (files[start : start + size] for start in range(0, len(files), size))
        counts = {}
        with progress("Counting the pages of new files", len(files)) as advance:
            for group, results in self._cluster.run(workers.count_pages, groups):
                if isinstance(results, TablesmithError):
                    results = [
                        Failure(f.source, None, f"{f.source}: {results}", f.url) for f in group
                    ]
                self._note(result for result in results if isinstance(result, Failure))
                pairs = zip(group, results, strict=True)
                counts.update({file.url: n for file, n in pairs if isinstance(n, int)})
                advance("", len(group))
        return counts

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
                say(f"ERROR: {failure.error}" + (f" (page {failure.page})" if failure.page else ""))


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
    folder = Output(absolute(output))
    context = FlowRunContext.get()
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
    return client


def _readers(output: Output, options: BatchOptions) -> workers.Readers:
    files = read_model_files(options.model)
    if options.ocr_model:
        files[workers.OCR_MODEL] = options.ocr_model.read_bytes()
    password = os.environ.get(PDF_PASSWORD)
    return workers.Readers(
        files,
        options.threshold,
        options.ocr,
        password,
        options.page_seconds,
        output.url,
        known_logins(),
        options.texts(),
    )


def _at_new_path(part: Part, moved: dict[str, InputFile], stamps: dict[str, str]) -> Part:
    """It keeps its name in the results. If the file has changed too, the old stamp shows that."""
    if not (new := moved.get(part.file.url)):
        return part
    stamp = stamps[new.url] if new.stamp == part.file.stamp else part.file.stamp
    return part._replace(file=part.file._replace(url=new.url, stamp=stamp))


def _all_failed(shard: Shard, error: TablesmithError) -> list[Failure]:
    return [
        Failure(p.file.source, p.first, f"{p.file.source}: {error}", p.file.url)
        for p in shard.parts
    ]


def _is_local(address: str) -> bool:
    return "//127.0.0.1:" in address or "//localhost:" in address
