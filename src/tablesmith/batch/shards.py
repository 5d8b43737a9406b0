"""Cutting the pages that are still to be done into shards of similar size."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tablesmith.batch.inputs import InputFile

MIN_SHARD_PAGES, MAX_SHARD_PAGES = 10, 500
SHARDS_PER_CORE = 16  # so that all cores finish at about the same time


class Part(NamedTuple):
    """Consecutive pages of one file."""

    file: InputFile
    file_pages: int  # how many the whole file has
    first: int
    last: int

    @property
    def numbers(self) -> range:
        return range(self.first, self.last + 1)


class Shard(NamedTuple):
    """The pages that one task extracts and writes."""

    name: str
    parts: list[Part]

    @property
    def pages(self) -> int:
        return sum(len(part.numbers) for part in self.parts)


def shard_size(pages: int, cores: int) -> int:
    """Return how many pages a shard holds, so that each core gets several shards."""
    return max(MIN_SHARD_PAGES, min(MAX_SHARD_PAGES, pages // (SHARDS_PER_CORE * max(1, cores))))


def cut_into_shards(parts: Iterable[Part], size: int, prefix: str) -> Iterator[Shard]:
    """Fill shards of at most `size` pages, in order. Only a part that is longer is split."""
    number = 1
    filled = 0
    held = list[Part]()
    for piece in (piece for part in parts for piece in _split(part, size)):
        if filled + len(piece.numbers) > size:
            yield Shard(f"{prefix}-{number:06}", held)
            number = number + 1
            filled = 0
            held = []
        held.append(piece)
        filled += len(piece.numbers)
    if held:
        yield Shard(f"{prefix}-{number:06}", held)


def missing_parts(file: InputFile, file_pages: int, done: Iterable[Part]) -> Iterator[Part]:
    """Yield the ranges of the file's pages that `done` does not cover."""
    start = 1
    for part in sorted(done):
        if start < part.first:
            yield Part(file, file_pages, start, part.first - 1)
        start = part.last + 1
    if start <= file_pages:
        yield Part(file, file_pages, start, file_pages)


def _split(part: Part, size: int) -> Iterator[Part]:
    pages = len(part.numbers)
    count = -(-pages // size)
    for index in range(count):
        first, end = (part.first + pages * n // count for n in (index, index + 1))
        yield part._replace(first=first, last=end - 1)
