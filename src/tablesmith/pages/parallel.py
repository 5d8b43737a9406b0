"""Processing the pages of many files: on every core, in order, and skipping unreadable ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Generic, TypeVar

from tablesmith.errors import TablesmithError
from tablesmith.pages import Document, PageRanges, open_document
from tablesmith.system.cores import MAX_PROCESSES, usable_cores
from tablesmith.system.workers import alone, in_processes, one_thread, own_threads

Result = TypeVar("Result")
# Takes a number of threads, and returns the function that processes one page of a document.
WorkerFactory = Callable[[int], Callable[[Document, int], Result]]

MIN_CHUNK, MAX_CHUNKS_PER_FILE = 4, 100  # each chunk opens its file again
CHUNKS_AHEAD = 32  # OCR makes a page a hundred times slower, and the others should go on


@dataclass(frozen=True)
class Chunk:
    """Some pages of one file, which a worker processes together."""

    file: Path
    numbers: list[int]
    is_last: bool = True
    error: TablesmithError | None = None

    def __str__(self) -> str:
        return str(self.file)


@dataclass
class _Worker(Generic[Result]):
    start: WorkerFactory[Result]

    @cached_property
    def work(self) -> Callable[[Document, int], Result]:
        return self.start(own_threads())

    def __call__(self, chunk: Chunk) -> tuple[list[Result | TablesmithError], bool]:
        if chunk.error:
            return [chunk.error], True
        work, results = self.work, list[Result | TablesmithError]()
        try:
            with open_document(chunk.file) as document:
                for number in chunk.numbers:
                    try:
                        results.append(work(document, number))
                    except TablesmithError as error:
                        results.append(error)
        except TablesmithError as error:
            results.append(error)
        return results, chunk.is_last


def map_pages(
    start: WorkerFactory[Result],
    files: Sequence[Path],
    ranges: PageRanges,
    processes: int | None,
    on_file: Callable[[], None],
) -> Iterator[Result | TablesmithError]:
    """Process the pages of many files in parallel.

    Args:
        start: Creates the function that processes a page. It is called once in each process.
        files: The PDFs and images.
        ranges: The pages to process in each file.
        processes: The number of processes. With None, there is one for each core.
        on_file: Called after the last page of each file.

    Yields:
        Each page's result in order, or the error that prevented it.
    """
    chunks = (chunk for file in files for chunk in _chunks(file, ranges))
    first = list(islice(chunks, processes or min(usable_cores(), MAX_PROCESSES)))
    count = max(1, len(first))
    with one_thread(processes is not None):
        worker = _Worker(start)
        rescue = partial(_page_by_page, worker)
        done = in_processes(worker, chain(first, chunks), count, CHUNKS_AHEAD, rescue)
        for results, is_last in done:
            yield from results
            if is_last:
                on_file()


def _page_by_page(
    worker: _Worker[Result], chunk: Chunk
) -> tuple[list[Result | TablesmithError], bool]:
    """Retry a chunk that killed its process, so that only the page that causes it is lost."""

    def lost(page: Chunk) -> tuple[list[Result | TablesmithError], bool]:
        cause = "it crashed the process that read it, or memory ran out"
        return [TablesmithError(f"{page.file}: page {page.numbers[0]}: {cause}")], False

    pages = (alone(worker, Chunk(chunk.file, [number]), lost) for number in chunk.numbers)
    return [result for results, _ in pages for result in results], chunk.is_last


def _chunks(file: Path, ranges: PageRanges) -> list[Chunk]:
    try:
        with open_document(file) as document:
            numbers = ranges.of(document)
    except TablesmithError as error:
        return [Chunk(file, [], error=error)]
    size = max(MIN_CHUNK, len(numbers) // MAX_CHUNKS_PER_FILE)
    starts = range(0, len(numbers), size)
    return [Chunk(file, numbers[start : start + size], start == starts[-1]) for start in starts]
