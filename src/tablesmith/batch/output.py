"""A batch's output folder, which is also all the state that a rerun needs.

    batch.json          the model and the options, which are the same for every page
    pages/NAME.jsonl    one shard's pages
    cells/NAME.parquet  the same shard's cells
    shards/NAME.json    which pages of which files those two hold
    errors.jsonl
    set-aside/          results that do not count any more

A worker writes a shard's first two files, and then the driver writes the third. A shard without
it does not count, and its files are set aside, so no page is ever there twice.
"""

import io
import json
import re
import uuid
from collections.abc import Collection, Iterable, Iterator
from itertools import compress
from pathlib import Path
from typing import Any

from tablesmith.batch.inputs import Failure, InputFile
from tablesmith.batch.shards import Part, Shard
from tablesmith.deleting import SET_ASIDE, delete_listed
from tablesmith.errors import TablesmithError
from tablesmith.files import replacing, sync_to_disk
from tablesmith.system.storage import is_url, open_storage, storage_errors, without_password

BATCH_FORMAT = 1
SETTINGS, ERRORS = "batch.json", "errors.jsonl"
SUFFIXES = {"pages": ".jsonl", "cells": ".parquet"}
SHARD_NAME = re.compile(r"\d{8}-\d{6}-[0-9a-f]{4}-\d{6,}")
DRAFT_NAME = re.compile(r"\.draft-[0-9a-f]{12}")
READ_AT_ONCE = 500  # records of shards
CELL_COLUMNS = {
    "source": "string",
    "page": "int32",
    "table": "int32",
    "row": "int32",
    "column": "int32",
    "row_span": "int32",
    "column_span": "int32",
    **dict.fromkeys(("x0", "y0", "x1", "y1"), "float64"),
    "text": "string",
    "value": "float64",
    "is_header": "bool",
    "running_header": "bool",
    "model": "string",
}


class Output:
    """Reads and writes a batch's output folder. Any storage fault raises `TablesmithError`."""

    def __init__(self, url: str) -> None:
        """Open the folder at `url`, which is an absolute path or an fsspec URL."""
        self.url = without_password(url)
        with storage_errors(url):
            self._files, self._root = open_storage(self.url)

    def settings(self) -> dict[str, Any]:
        """Return the model and options that the folder was made with. A new folder has none."""
        content = self._read(SETTINGS)
        return {} if content is None else dict(self._parse(SETTINGS, content))

    def require_settings(self, settings: dict[str, Any]) -> None:
        """Record the settings in a new folder, or check that an existing one was made with them.

        Raises:
            TablesmithError: If the folder holds other files, or the results of another model or
                other options.
        """
        if not (stored := self.settings()):
            if any(self._names(folder) for folder in (*SUFFIXES, "shards")):
                raise TablesmithError(
                    f"{self.url}: already has a folder named pages, cells or shards that was not "
                    "written by `tablesmith batch`; choose another output folder"
                )
            record = {"format_version": BATCH_FORMAT, **settings}
            self._write(SETTINGS, json.dumps(record, indent=2).encode())
            return
        if stored.get("format_version", 0) > BATCH_FORMAT:
            raise TablesmithError(f"{self.url}: this batch needs a newer tablesmith")
        if stored.get("model_digest") != settings["model_digest"]:
            raise TablesmithError(
                f"{self.url}: holds results of another model ({stored.get('model_name')}); choose "
                "a new output folder, or continue with that model through --model"
            )
        for name, value in settings["options"].items():
            if (used := stored.get("options", {}).get(name)) != value:
                was = "without" if used is None else f"with the value {used} for"
                raise TablesmithError(
                    f"{self.url}: was extracted {was} --{name.replace('_', '-')}; choose a new "
                    "output folder, or use the same options"
                )

    def write_results(self, name: str, lines: list[bytes]) -> None:
        """Write the pages and cells of the shard `name`. `lines` are the pages' JSON."""
        self._write(f"cells/{name}.parquet", _parquet(map(json.loads, lines)))
        self._write(f"pages/{name}.jsonl", b"".join(line + b"\n" for line in lines))

    def commit(self, shard: Shard) -> None:
        """Mark a shard as finished. Its results must have been written first."""
        parts = [[*part.file[:3], *part[1:]] for part in shard.parts]
        self._write(f"shards/{shard.name}.json", json.dumps({"parts": parts}).encode())

    def committed(self) -> Iterator[Shard]:
        """Yield the finished shards. One that has lost a file is dropped, so that it is redone."""
        whole = self._names("shards", ".json")
        for folder, suffix in SUFFIXES.items():
            for name in whole - self._names(folder, suffix):
                self._set_aside(f"shards/{name}.json")
                whole.remove(name)
        names = sorted(whole)
        for start in range(0, len(names), READ_AT_ONCE):
            paths = {
                f"{self._root}/shards/{n}.json": n for n in names[start : start + READ_AT_ONCE]
            }
            with storage_errors(self.url):
                contents = self._files.cat_ranges(list(paths), None, None, on_error="raise")
            for name, content in zip(paths.values(), contents, strict=True):
                rows = self._parse(f"shards/{name}.json", content)["parts"]
                # Release 0.3 wrote a URL's password into its records.
                files = (
                    InputFile(without_password(r[0]), without_password(r[1]), r[2]) for r in rows
                )
                yield Shard(name, [Part(f, *row[3:]) for f, row in zip(files, rows, strict=True)])

    def drop_files(self, shard: Shard, urls: Collection[str]) -> None:
        """Remove the pages of the files `urls` from `shard`. It is safe to repeat."""
        kept = [part for part in shard.parts if part.file.url not in urls]
        if not kept:
            self._set_aside(f"shards/{shard.name}.json")
            return
        sources = {part.file.source for part in kept}
        lines = (self._read(f"pages/{shard.name}.jsonl") or b"").splitlines()
        stays = [without_password(json.loads(line)["source"]) in sources for line in lines]
        if dropped := [line + b"\n" for line, stay in zip(lines, stays, strict=True) if not stay]:
            self._write(self._shelf_name(f"pages/{shard.name}.jsonl"), b"".join(dropped))
        self.write_results(shard.name, list(compress(lines, stays)))
        self.commit(Shard(shard.name, kept))

    def remove_uncommitted(self) -> None:
        """Move the result files of shards that were never marked as finished to `set-aside/`.

        A user's own files stay where they are.
        """
        delete_listed(f"{self.url}/shards", self._uncommitted, self._set_aside)

    def read_errors(self) -> list[Failure]:
        """Return the failures that `errors.jsonl` lists."""
        rows = (self._parse(ERRORS, line) for line in (self._read(ERRORS) or b"").splitlines())
        found = (Failure(*map(row.get, Failure._fields)) for row in rows)
        return [
            Failure(without_password(f.source), f.page, *map(without_password, (f.error, f.url)))
            for f in found
        ]

    def write_errors(self, failures: Iterable[Failure]) -> None:
        """Replace `errors.jsonl` with these failures."""
        self._write(ERRORS, "".join(json.dumps(f._asdict()) + "\n" for f in failures).encode())

    def _uncommitted(self) -> Iterator[str]:
        committed = self._names("shards", ".json")
        for folder, suffix in SUFFIXES.items():
            for file in self._names(folder):
                name = file.removesuffix(suffix)
                if DRAFT_NAME.fullmatch(file):
                    yield f"{folder}/{file}"
                elif name != file and name not in committed:
                    is_ours = SHARD_NAME.fullmatch(name) or self._repeats_pages(f"{folder}/{file}")
                    if is_ours and self._read(f"shards/{name}.json") is None:
                        yield f"{folder}/{file}"

    def _repeats_pages(self, name: str) -> bool:
        """A copy of a shard's pages, under whatever name, would put them in the output twice."""
        first = (self._read(name) or b"").partition(b"\n")[0] if name.startswith("pages/") else b""
        return first.startswith(b'{"source": ') and self.settings()["model"].encode() in first

    def _names(self, folder: str, suffix: str = "") -> set[str]:
        """The file system's `exists` would answer False for any error, so it is not asked."""
        with storage_errors(self.url):
            try:
                paths = self._files.ls(f"{self._root}/{folder}", detail=False)
            except FileNotFoundError:
                paths = []
        names = (path.rpartition("/")[2] for path in paths)
        return {name.removesuffix(suffix) for name in names if name and name.endswith(suffix)}

    def _read(self, name: str) -> bytes | None:
        with storage_errors(self.url):
            try:
                return bytes(self._files.cat_file(f"{self._root}/{name}"))
            except FileNotFoundError:
                return None

    def _parse(self, name: str, content: bytes) -> Any:
        try:
            return json.loads(content)
        except ValueError as error:
            remedy = "choose a new output folder" if name == SETTINGS else "delete it and run again"
            raise TablesmithError(f"{self.url}/{name}: damaged; {remedy}") from error

    def _write(self, name: str, content: bytes) -> None:
        with storage_errors(f"{self.url}/{name}"):
            if is_url(self.url):
                self._upload(f"{self._root}/{name}", content)
                return
            with replacing(Path(self.url, name)) as draft:
                draft.write_bytes(content)
                sync_to_disk(draft)

    def _upload(self, path: str, content: bytes) -> None:
        if self._files.async_impl:  # an object store shows an upload whole or not at all
            self._files.pipe_file(path, content)
            return
        folder = path.rpartition("/")[0]
        self._files.makedirs(folder, exist_ok=True)
        self._files.pipe_file(draft := f"{folder}/.draft-{uuid.uuid4().hex[:12]}", content)
        self._files.mv(draft, path)

    def _set_aside(self, name: str) -> None:
        if (content := self._read(name)) is None:
            return
        if not DRAFT_NAME.fullmatch(name.rpartition("/")[2]):
            self._write(self._shelf_name(name), content)
        with storage_errors(self.url):
            self._files.rm_file(f"{self._root}/{name}")

    def _shelf_name(self, name: str) -> str:
        """The suffix keeps a search for results below the folder from finding these too."""
        return f"{SET_ASIDE}/{name}.{uuid.uuid4().hex[:6]}.old"


def _parquet(pages: Iterable[dict[str, Any]]) -> bytes:
    import pyarrow
    from pyarrow import parquet

    schema = pyarrow.schema(CELL_COLUMNS.items())
    columns = [*zip(*(row for page in pages for row in _cell_rows(page)), strict=True)]
    table = pyarrow.table([*map(list, columns)], schema=schema) if columns else schema.empty_table()
    parquet.write_table(table, content := io.BytesIO(), compression="zstd")
    return content.getvalue()


def _cell_rows(page: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """In the order of CELL_COLUMNS."""
    source = _valid_utf8(page["source"])
    for index, table in enumerate(page["tables"]):
        for cell in table["grid"]:
            place = (cell[key] for key in ("row", "column", "row_span", "column_span"))
            value = float(cell["value"]) if "value" in cell else None
            content = (*cell["box"], _valid_utf8(cell["text"]), value)
            kind = (cell["row"] < table["header_rows"], table["running_header"])
            yield source, page["page"], index, *place, *content, *kind, page["model"]


def _valid_utf8(text: str) -> str:
    return text.encode(errors="replace").decode()
