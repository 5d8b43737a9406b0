"""Each page's pixels, decoded once and then read from disk."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tablesmith.dataset.identity import page_id, perceptual_hash
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, json_hash, read_json, replacing, write_json
from tablesmith.pages import Page, Pixels, open_document
from tablesmith.system.source_code import code_fingerprint
from tablesmith.system.workers import in_processes, processes_for
from tablesmith.terminal import progress

DETAIL = "-detail"  # ends the name of a long page's larger pixels


class Identity(NamedTuple):
    """A page's exact id, and its perceptual hash as `sketch`, the name that datasets store."""

    id: str
    sketch: str


class Decoded(NamedTuple):
    """One file's pages by number; for a page that cannot be read, the reason."""

    file_hash: str
    pages: dict[int, Identity | str]


class PageStore:
    """A folder of decoded pages, with one NumPy file for each page id."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __contains__(self, identifier: str) -> bool:
        return self._path(identifier).exists()

    def pixels(self, identifier: str) -> Pixels:
        """Load a page's pixels.

        Raises:
            TablesmithError: If the cached file is damaged. It is deleted, so the next run decodes
                it again.
        """
        try:
            pixels: Pixels = np.load(self._path(identifier))
        except (ValueError, EOFError) as error:
            discard(self._path(identifier))
            message = (
                f"{self._path(identifier)}: this cached page was damaged; run again to restore it"
            )
            raise TablesmithError(message) from error
        return pixels

    def page(self, page: DatasetPage) -> Page:
        """Load a dataset page in the form that a detector takes."""
        detail = partial(self.pixels, page.id + DETAIL) if page.id + DETAIL in self else None
        place = (page.file, page.number, page.width, page.height, page.unit)
        return Page(*place, self.pixels(page.id), detail=detail)

    def add_page(self, page: Page, identifier: str | None = None) -> Identity:
        """Store a page, with its high-resolution version if it has one.

        Args:
            page: The decoded page.
            identifier: The id to store it under. By default, the hash of its pixels.

        Returns:
            The id and the perceptual hash.
        """
        identifier = identifier or page_id(page.pixels)
        if page.detail:
            self.add(page.detail(), identifier + DETAIL)
        return self.add(page.pixels, identifier)

    def add(self, pixels: Pixels, identifier: str | None = None) -> Identity:
        """Store `pixels` under `identifier`, by default their hash, and return their identity."""
        identity = Identity(identifier or page_id(pixels), perceptual_hash(pixels))
        if identity.id not in self:
            with replacing(self._path(identity.id)) as draft, draft.open("wb") as file:
                np.save(file, pixels)
        return identity

    def decode(self, wanted: dict[Path, list[int]]) -> dict[Path, Decoded]:
        """Store these pages of these files. What is there already is not decoded again."""
        reader = code_fingerprint(__name__)
        decoded: dict[Path, Decoded] = {}
        records = {}
        missing = []
        for file, numbers in wanted.items():
            digest = file_hash(file)
            records[file] = self.folder / "files" / f"{json_hash([digest, reader])[:32]}.json"
            known = self._recall(records[file])
            decoded[file] = Decoded(digest, dict(known))
            if new := [number for number in numbers if number not in known]:
                missing.append((file, new))
        with progress("Decoding files", len(missing)) as advance:
            results = in_processes(self._decode_file, missing, processes_for(missing))
            for (file, _), pages in zip(missing, results, strict=True):
                decoded[file].pages.update(pages)
                good = {n: p for n, p in decoded[file].pages.items() if isinstance(p, Identity)}
                write_json(records[file], good, indent=None)
                advance()
        return decoded

    def keep_only(self, identifiers: Iterable[str]) -> None:
        """Delete every cached page except these."""
        needed = set(identifiers)
        for path in self.folder.glob("*.npy"):
            if path.stem.removesuffix(DETAIL) not in needed:
                discard(path)

    def _recall(self, record: Path) -> dict[int, Identity]:
        try:
            known = {int(number): Identity(*pair) for number, pair in read_json(record).items()}
        except (FileNotFoundError, ValueError):
            return {}
        return {number: identity for number, identity in known.items() if identity.id in self}

    def _decode_file(self, job: tuple[Path, list[int]]) -> dict[int, Identity | str]:
        file, numbers = job
        pages: dict[int, Identity | str] = {}
        with open_document(file) as document:
            for number in numbers:
                try:
                    pages[number] = self.add_page(document.page(number))
                except TablesmithError as error:
                    pages[number] = str(error)
        return pages

    def _path(self, identifier: str) -> Path:
        return self.folder / f"{identifier}.npy"
