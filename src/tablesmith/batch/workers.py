"""What runs on a batch's Dask workers.

A worker's threads open no file themselves. Each hands its pages to a reader process, which can be
replaced when a file crashes or hangs it, and which keeps pdfium out of threads.
"""

import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar, cast

from distributed import WorkerPlugin, get_worker

from tablesmith.batch import reading
from tablesmith.batch.inputs import Failure, InputFile
from tablesmith.batch.output import Output
from tablesmith.batch.shards import Part, Shard
from tablesmith.cells.extraction import TextOptions
from tablesmith.cells.text.reading import Ocr, OcrMode
from tablesmith.deleting import discard
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError, cause_of
from tablesmith.files import write_file
from tablesmith.system.environment import use_one_blas_thread
from tablesmith.system.pool import Pool, TimedOut
from tablesmith.system.storage import adopt_logins
from tablesmith.system.workers import Crashed
from tablesmith.version import __version__

Result = TypeVar("Result")

OCR_MODEL = "ocr.onnx"
MAX_FATAL_PAGES = 3  # after this many have crashed or hung, the rest of the file's part is skipped


class ShardResult(NamedTuple):
    """What a worker reports about one shard."""

    done: Shard  # the pages that were written
    failures: list[Failure]


@dataclass(eq=False, repr=False)
class Readers(WorkerPlugin):
    """Dask sends this to each worker once, also to those that join later."""

    model_files: dict[str, bytes]
    threshold: float | None
    ocr: OcrMode
    password: str | None
    page_seconds: float
    output: str
    logins: dict[str, str] = field(default_factory=dict)  # the passwords of URLs
    texts: TextOptions | None = None
    fault: str | None = None  # once it is set up: why that failed, or an empty string

    def setup(self, worker: Any) -> None:
        """Store the model and create the reader processes. Dask calls this on each worker."""
        self._stack = ExitStack()
        self.is_open = True
        try:
            self._start(worker)
        except Exception as error:  # Dask would only log it, and give the worker tasks all the same
            self.fault = f"its set-up failed ({cause_of(error)})"
        else:
            self.fault = ""

    def _start(self, worker: Any) -> None:
        multiprocessing.current_process().daemon = False  # a daemon may start no process
        use_one_blas_thread()
        adopt_logins(self.logins)
        folder = Path(tempfile.mkdtemp(prefix="tablesmith-", dir=worker.local_directory))
        self._stack.callback(discard, folder)
        for name, content in self.model_files.items():
            write_file(folder / name, content)
        ocr = Ocr(self.ocr, folder / OCR_MODEL if OCR_MODEL in self.model_files else None)
        self.settings = reading.ReaderSettings(
            folder, self.threshold, ocr, self.password, tuple(self.logins.items()), self.texts
        )
        self._idle: SimpleQueue[Pool] = SimpleQueue()
        for _ in range(worker.state.nthreads):
            pool = Pool(1, partial(reading.prepare, self.settings))
            self._idle.put(self._stack.enter_context(pool))
        YoloDetector(folder, threads=1)  # a model that does not load here would fail every page

    def teardown(self, worker: Any) -> None:
        """Stop the reader processes. Dask calls this on each worker."""
        self.is_open = False
        self._stack.close()

    @contextmanager
    def reader(self) -> Iterator[Callable[[Callable[[], Result]], Result]]:
        """Yield a function that runs a job in a reader, and retries a crash or hang once."""
        pool = self._idle.get()

        def run(job: Callable[[], Result]) -> Result:
            try:
                return pool.run(job, self.page_seconds)
            except (Crashed, TimedOut) as error:
                if not self.is_open:  # a newer driver has taken the batch over
                    raise InterruptedError("the batch has ended") from error
                return pool.run(job, self.page_seconds)

        try:
            yield run
        finally:
            self._idle.put(pool)


def worker_fault(batch: str, release: str, dask_worker: Any) -> str | None:
    """Tell why this worker cannot run a batch whose driver has that `release` of tablesmith.

    Returns:
        The reason, an empty string if there is none, or None if it is not set up yet.
    """
    if release != __version__:
        return f"it has tablesmith {__version__}, and not {release}"
    readers: Readers | None = dask_worker.plugins.get(batch)
    return readers.fault if readers else None


def count_pages(batch: str, files: list[InputFile]) -> list[int | Failure]:
    """Count the pages of each file.

    Returns:
        For each file, its number of pages or its failure. A file that is not a document, and was
        not expected to be one, has 0 pages.
    """
    counts: list[int | Failure] = []
    with _readers(batch).reader() as run:
        for file in files:
            try:
                counts.append(run(partial(reading.count_pages, file)))
            except TablesmithError as error:
                counts.append(_failure(file, None, error) if file.is_expected else 0)
    return counts


def extract_shard(batch: str, shard: Shard) -> ShardResult:
    """Extract a shard's pages and write them. A page that fails is left out, and reported."""
    readers = _readers(batch)
    lines = list[bytes]()
    done, failures = list[Part](), list[Failure]()
    with readers.reader() as run:
        for part in shard.parts:
            for number, result in _read_part(run, readers.settings, part):
                if isinstance(result, Failure):
                    failures.append(result)
                    continue
                lines.append(result)
                if done and (done[-1].file, done[-1].last) == (part.file, number - 1):
                    done[-1] = done[-1]._replace(last=number)
                else:
                    done.append(part._replace(first=number, last=number))
    if lines:
        Output(readers.output).write_results(shard.name, lines)
    return ShardResult(Shard(shard.name, done), failures)


def _read_part(
    run: Callable[[Callable[[], bytes]], bytes], settings: reading.ReaderSettings, part: Part
) -> Iterator[tuple[int, bytes | Failure]]:
    fatal: list[int] = []
    for number in part.numbers:
        if len(fatal) == MAX_FATAL_PAGES:
            cause = f"skipped pages {number} to {part.last}, as {len(fatal)} pages crashed or hung"
            yield number, _failure(part.file, number, Crashed(cause))
            return
        read = partial(reading.read_page, settings, part.file, number)
        try:
            try:
                line = run(partial(read, number - 1 not in fatal))
            except (Crashed, TimedOut):
                if number == 1 or number != part.first:
                    raise
                line = run(partial(read, False))  # the page before it may be the bad one
        except TablesmithError as error:
            if isinstance(error, Crashed | TimedOut):
                fatal.append(number)
            yield number, _failure(part.file, number, error)
        else:
            yield number, line


def _failure(file: InputFile, number: int | None, error: TablesmithError) -> Failure:
    cause = str(error).replace(file.url, file.source)
    if isinstance(error, TimedOut):
        cause += "; raise --page-seconds if it is only slow"
    named = cause if cause.startswith(file.source) else f"{file.source}: {cause}"
    return Failure(file.source, number, named, file.url)


def _readers(batch: str) -> Readers:
    return cast(Readers, get_worker().plugins[batch])
