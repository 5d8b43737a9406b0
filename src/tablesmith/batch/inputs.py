"""The files of a batch, in folders or behind fsspec URLs."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from tablesmith.deleting import SET_ASIDE
from tablesmith.errors import TablesmithError
from tablesmith.files import UnreadableFolder, is_visible, walk
from tablesmith.pages import Document, has_page_suffix, open_content, open_document
from tablesmith.pages.office import is_office_file
from tablesmith.system.storage import (
    change_stamp,
    is_url,
    open_storage,
    storage_errors,
    without_password,
)

# What a batch writes in its output folder. Anything else there may be an input.
OWN_NAMES = ("batch.json", "errors.jsonl", "pages", "cells", "shards", SET_ASIDE)


class InputFile(NamedTuple):
    """One file of a batch."""

    url: str  # identifies it: a real, absolute path, or a URL
    source: str  # its name in the results, as `extract` would give it
    stamp: str  # changes when the file does
    is_expected: bool = True  # if False, a file that has no pages is skipped without an error


class Failure(NamedTuple):
    """A line of `errors.jsonl`."""

    source: str
    page: int | None  # None for the whole file
    error: str
    url: str


def absolute(path: str) -> str:
    """Return the form of a path or URL that means the same in any working directory."""
    if is_url(path):
        return without_password(path).rstrip("/")
    return os.path.realpath(path.removeprefix("file://"))


def list_inputs(paths: Sequence[str], output: str) -> tuple[list[InputFile], list[Failure]]:
    """List each input file once, leaving out what a batch has written to the folder `output`.

    Returns:
        The files, and a failure for each path or subfolder that could not be listed.
    """
    files: dict[str, InputFile] = {}
    failures = []
    own = tuple(f"{output}/{name}/" for name in OWN_NAMES)

    def note(error: UnreadableFolder) -> None:
        failures.append(Failure(error.path, None, str(error), absolute(error.path)))

    for path in map(without_password, paths):
        try:
            with storage_errors(path):
                found = list(_list_url(path) if is_url(path) else _list_folder(path, note))
            found = [file for file in found if not f"{file.url}/".startswith(own)]
            if not found:
                raise TablesmithError(f"{path}: holds no images or PDFs")
        except TablesmithError as error:
            failures.append(Failure(path, None, str(error), absolute(path)))
            continue
        for file in found:
            files.setdefault(file.url, file)
    return list(files.values()), failures


def open_input(file: InputFile) -> Document:
    """Open a local or remote file as a document.

    Raises:
        TablesmithError: If it cannot be read, or is not a document.
    """
    if not is_url(file.url) and not is_office_file(Path(file.url)):
        return open_document(Path(file.url))
    with storage_errors(file.url):
        files, path = open_storage(file.url)
        content = files.cat_file(path)
    return open_content(content, file.url)


def _list_folder(path: str, on_error: Callable[[UnreadableFolder], None]) -> Iterator[InputFile]:
    given = Path(path.removeprefix("file://"))
    is_folder = given.is_dir()
    for file in walk(given, on_error) if is_folder else [given]:
        if not (is_folder and is_office_file(file)):  # as `extract`, which reads named ones only
            status = file.stat()
            is_expected = not is_folder or has_page_suffix(file.name)
            stamp = f"{status.st_size} {status.st_mtime_ns}"
            yield InputFile(os.path.realpath(file), str(file), stamp, is_expected)


def _list_url(url: str) -> Iterator[InputFile]:
    files, root = open_storage(url)
    if files.isfile(root):
        yield InputFile(url, url, change_stamp(files.info(root)))
        return
    # A file system that lists folder by folder would skip those that it cannot read.
    options = {} if files.async_impl else {"on_error": "raise"}
    for path, details in sorted(files.find(root, detail=True, **options).items()):
        name = path.removeprefix(root).lstrip("/")
        is_file = details["type"] == "file" and all(map(is_visible, name.split("/")))
        if is_file and name and not name.endswith("/") and not is_office_file(Path(name)):
            own = f"{url.rstrip('/')}/{name}"
            yield InputFile(own, own, change_stamp(details), has_page_suffix(name))
