"""A batch's output folder, which is also all the state that a rerun needs.

    batch.json          the model and the options, which are the same for every page
    pages/NAME.jsonl    one shard's pages
    cells/NAME.parquet  the same shard's cells
    shards/NAME.json    which pages of which files those two hold
    errors.jsonl

A worker writes a shard's first two files, and then the driver writes the third. A shard without
it does not count, and its files are deleted, so no page is ever there twice.
"""

import io
import json
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import fsspec

from tablesmith.batch.inputs import Failure, InputFile, is_url, storage_errors
from tablesmith.batch.shards import Part, Shard
from tablesmith.errors import TablesmithError
from tablesmith.files import replacing, sync_to_disk

BATCH_FORMAT = 1
SETTINGS, ERRORS = "batch.json", "errors.jsonl"
SUFFIXES = {"pages": ".jsonl", "cells": ".parquet"}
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
        self.url = url
        with storage_errors(url):
            self._files, self._root = fsspec.url_to_fs(url, use_listings_cache=False)

    def require_settings(self, settings: dict[str, Any]) -> None:
        """Record the settings in a new folder, or check that an existing one was made with them.

        Raises:
            TablesmithError: If the folder holds other files, or the results of another model or
                other options.
        """
        if (content := self._read(SETTINGS)) is None:
            if any(self._names(folder) for folder in (*SUFFIXES, "shards")):
                raise TablesmithError(
                    f"{self.url}: already has a folder named pages, cells or shards that was not "
                    "written by `tablesmith batch`; choose another output folder"
                )
            record = {"format_version": BATCH_FORMAT, **settings}
            self._write(SETTINGS, json.dumps(record, indent=2).encode())
            return
        stored = self._parse(SETTINGS, content)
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
                self._remove(f"shards/{name}.json")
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
                yield Shard(name, [Part(InputFile(*row[:3]), *row[3:]) for row in rows])

    def drop_files(self, shard: Shard, urls: Collection[str]) -> None:
        """Remove the pages of the files `urls` from `shard`. It is safe to repeat."""
        kept = [part for part in shard.parts if part.file.url not in urls]
        if not kept:
            self._remove(f"shards/{shard.name}.json")
            return
        sources = {part.file.source for part in kept}
        lines = (self._read(f"pages/{shard.name}.jsonl") or b"").splitlines()
        self.write_results(shard.name, [x for x in lines if json.loads(x)["source"] in sources])
        self.commit(Shard(shard.name, kept))

    def remove_uncommitted(self) -> None:
        """Delete the result files of shards that were never marked as finished."""
        committed = self._names("shards", ".json")
        for folder, suffix in SUFFIXES.items():
            for name in self._names(folder):
                is_ours = name.endswith(suffix) or name.startswith(".draft-")
                if is_ours and name.removesuffix(suffix) not in committed:
                    self._remove(f"{folder}/{name}")

    def read_errors(self) -> list[Failure]:
        """Return the failures that `errors.jsonl` lists."""
        rows = (self._parse(ERRORS, line) for line in (self._read(ERRORS) or b"").splitlines())
        return [Failure(*map(row.get, Failure._fields)) for row in rows]

    def write_errors(self, failures: Iterable[Failure]) -> None:
        """Replace `errors.jsonl` with these failures."""
        self._write(ERRORS, "".join(json.dumps(f._asdict()) + "\n" for f in failures).encode())

    def _names(self, folder: str, suffix: str = "") -> set[str]:
        with storage_errors(self.url):
            path = f"{self._root}/{folder}"
            paths = self._files.ls(path, detail=False) if self._files.exists(path) else ()
        names = (path.rpartition("/")[2] for path in paths)
        return {name.removesuffix(suffix) for name in names if name.endswith(suffix)}

    def _read(self, name: str) -> bytes | None:
        with storage_errors(self.url):
            path = f"{self._root}/{name}"
            return bytes(self._files.cat_file(path)) if self._files.exists(path) else None

    def _parse(self, name: str, content: bytes) -> Any:
        try:
            return json.loads(content)
        except ValueError as error:
            remedy = "choose a new output folder" if name == SETTINGS else "delete it and run again"
            raise TablesmithError(f"{self.url}/{name}: damaged; {remedy}") from error

    def _write(self, name: str, content: bytes) -> None:
        with storage_errors(f"{self.url}/{name}"):
            if is_url(self.url):  # an object store shows an upload whole or not at all
                self._files.pipe_file(f"{self._root}/{name}", content)
                return
            with replacing(Path(self.url, name)) as draft:
                draft.write_bytes(content)
                sync_to_disk(draft)

    def _remove(self, name: str) -> None:
        with storage_errors(self.url):
            if self._files.exists(path := f"{self._root}/{name}"):
                self._files.rm_file(path)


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
