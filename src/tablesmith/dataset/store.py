"""Each page's pixels, decoded once and then read from disk."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from tablesmith.dataset.identity import page_id, sketch
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, json_hash, read_json, replacing, write_json
from tablesmith.pages import Page, Pixels, open_document
from tablesmith.source_code import code_fingerprint
from tablesmith.terminal import progress

PARALLEL_FROM_FILES = 100  # below this, starting processes costs more than it saves
MAX_PROCESSES = 8


class Identity(NamedTuple):
    id: str
    sketch: str


class Decoded(NamedTuple):
    """One file's pages by number; for a page that cannot be read, the reason."""

    file_hash: str
    pages: dict[int, Identity | str]


def _start_worker() -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    cv2.setNumThreads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    threading.Thread(target=exit_with_parent, daemon=True).start()


class PageStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __contains__(self, identifier: str) -> bool:
        return self._path(identifier).exists()

    def pixels(self, identifier: str) -> Pixels:
        try:
            pixels: Pixels = np.load(self._path(identifier))
        except (ValueError, EOFError) as error:
            self._path(identifier).unlink()
            message = f"{self._path(identifier)}: was damaged, and will be decoded again; rerun"
            raise TablesmithError(message) from error
        return pixels

    def page(self, page: DatasetPage) -> Page:
        return Page(
            page.file, page.number, page.width, page.height, page.unit, self.pixels(page.id)
        )

    def add(self, pixels: Pixels, identifier: str | None = None) -> Identity:
        identity = Identity(identifier or page_id(pixels), sketch(pixels))
        if identity.id not in self:
            with replacing(self._path(identity.id)) as draft, draft.open("wb") as file:
                np.save(file, pixels)
        return identity

    def decode(self, wanted: dict[Path, list[int]]) -> dict[Path, Decoded]:
        """Store these pages of these files. What is there already is not decoded again."""
        reader = code_fingerprint(__name__)
        decoded: dict[Path, Decoded] = {}
        records, missing = {}, []
        for file, numbers in wanted.items():
            digest = file_hash(file)
            records[file] = self.folder / "files" / f"{json_hash([digest, reader])[:32]}.json"
            known = self._recall(records[file])
            decoded[file] = Decoded(digest, dict(known))
            if new := [number for number in numbers if number not in known]:
                missing.append((file, new))
        with progress("Decoding files", len(missing)) as advance:
            for (file, _), pages in zip(missing, self._decode_all(missing), strict=True):
                decoded[file].pages.update(pages)
                good = {n: p for n, p in decoded[file].pages.items() if isinstance(p, Identity)}
                write_json(records[file], good, indent=None)
                advance()
        return decoded

    def keep_only(self, identifiers: Iterable[str]) -> None:
        for path in set(self.folder.glob("*.npy")) - set(map(self._path, identifiers)):
            path.unlink()

    def _recall(self, record: Path) -> dict[int, Identity]:
        try:
            known = {int(number): Identity(*pair) for number, pair in read_json(record).items()}
        except (FileNotFoundError, ValueError):
            return {}
        return {number: identity for number, identity in known.items() if identity.id in self}

    def _decode_all(
        self, jobs: list[tuple[Path, list[int]]]
    ) -> Iterator[dict[int, Identity | str]]:
        if len(jobs) < PARALLEL_FROM_FILES:
            yield from map(self._decode_file, jobs)
            return
        processes = min(os.cpu_count() or 1, MAX_PROCESSES)
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(processes, context, _start_worker)
        try:
            yield from pool.map(self._decode_file, jobs, chunksize=4)
        finally:
            pool.shutdown(cancel_futures=True)

    def _decode_file(self, job: tuple[Path, list[int]]) -> dict[int, Identity | str]:
        file, numbers = job
        pages: dict[int, Identity | str] = {}
        with open_document(file) as document:
            for number in numbers:
                try:
                    pages[number] = self.add(document.grey(number))
                except TablesmithError as error:
                    pages[number] = str(error)
        return pages

    def _path(self, identifier: str) -> Path:
        return self.folder / f"{identifier}.npy"
