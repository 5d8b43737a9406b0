"""`tablesmith extract`"""

import glob
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tablesmith.cli.detect import Model, Threshold, prepare
from tablesmith.cli.options import (
    DecimalMarkChoice,
    LineBreaks,
    OcrChoice,
    OcrModel,
    ParenthesesChoice,
    Password,
)
from tablesmith.cli.page_results import Batch, Pages, Paths, Workers
from tablesmith.errors import TablesmithError
from tablesmith.notation import Notation
from tablesmith.terminal import say
from tablesmith.text import counted

if TYPE_CHECKING:
    from tablesmith.cells.extraction import TextOptions
    from tablesmith.cells.text.reading import Ocr
    from tablesmith.detectors.given import GivenBoxes
    from tablesmith.pages import Document
    from tablesmith.tables import ExtractedPage

FORMATS = {".csv": "csv", ".xlsx": "xlsx", ".html": "html", ".md": "markdown"}
SUFFIXES = {name: suffix for suffix, name in FORMATS.items()}
MAX_LISTED = 30  # tables in a terminal's summary


def extract(
    paths: Paths,
    to: Annotated[
        Literal["csv", "xlsx", "html", "markdown"] | None,
        typer.Option(help="Write the tables to files: csv, xlsx, html or markdown."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Where to write: one file for all the tables, such as tables.xlsx, or a folder if "
            "you give --to. Default with --to: the current folder.",
        ),
    ] = None,
    join: Annotated[
        bool,
        typer.Option(
            "--join", help="Write a table that continues over several pages as one table."
        ),
    ] = False,
    model: Model = None,
    pages: Pages = "1-",
    draw: Annotated[
        Path | None,
        typer.Option(help="Save a picture of each page, with its cells, in this folder."),
    ] = None,
    workers: Workers = None,
    password: Password = None,
    typed: Annotated[
        bool,
        typer.Option(
            "--typed", help="In files, write numbers as numbers, and mark headings and captions."
        ),
    ] = False,
    area: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X0,Y0,X1,Y1",
            help="Read the table in this box on each page, instead of detecting tables. The unit "
            "is points for a PDF and pixels for an image, from the top left. It can be "
            "repeated.",
        ),
    ] = None,
    boxes: Annotated[
        Path | None,
        typer.Option(
            metavar="LABELS",
            help="Read the tables at the boxes in this label file, instead of detecting them.",
        ),
    ] = None,
    threshold: Threshold = None,
    ocr: OcrChoice = "auto",
    ocr_model: OcrModel = None,
    decimal_mark: DecimalMarkChoice = "auto",
    parentheses: ParenthesesChoice = "auto",
    line_breaks: LineBreaks = False,
    repeat_spans: Annotated[
        bool,
        typer.Option(
            "--repeat-spans",
            help="In Markdown, show a spanning cell in every place that it covers.",
        ),
    ] = False,
) -> None:
    """Find tables and read their cells.

    It prints one JSON line for each page, or a summary if it writes files and runs in a terminal.
    It exits 1 if a file could not be read.

    Example: tablesmith extract report.pdf --typed --join -o report.xlsx
    """
    named = FORMATS.get(output.suffix.lower()) if output and not output.is_dir() else None
    if output and not (to or named):
        raise TablesmithError("--output needs a format; add --to csv, xlsx, html or markdown")
    if to and named not in (None, to):
        raise TablesmithError(f"--to {to} does not match the extension of {output}; leave out --to")
    ref, workers = prepare(model, "yolo", workers)
    from tablesmith.cells.extraction import TextOptions
    from tablesmith.cells.output.continuing import mark
    from tablesmith.cells.output.writing import WriteOptions, write_one_file, write_tables
    from tablesmith.cells.text.reading import Ocr
    from tablesmith.detectors.given import GivenBoxes

    reader = Ocr(ocr, ocr_model)
    texts = TextOptions(Notation(decimal_mark, parentheses), line_breaks)
    batch, given = Batch(paths, pages, workers), GivenBoxes.of(area or None, boxes, paths)
    names, summary = batch.names(), _Summary(bool(to or named) and sys.stdout.isatty())
    start = partial(_start, ref, threshold, given, reader, texts, names, draw)
    results = summary.count(batch, batch.print_results("Extracting", start, mark, summary.lists))
    options = WriteOptions(
        typed, bool(named) and len(batch.files) > 1, summary.note_file, repeat_spans
    )
    if output and named:
        shown = (replace(page, source=batch.shown_name(page.source)) for page in results)
        write_one_file(shown, named, output, join, options)
    for source, own in groupby(results, lambda page: page.source):
        if to:
            stem = (output or Path()) / names[Path(source)].with_suffix("")
            write_tables(own, to, stem, join, options)
    if output and named:
        summary.note_older(output.with_suffix(""), output.suffix)
    elif to:
        for name in names.values():
            summary.note_older((output or Path()) / name.with_suffix(""), SUFFIXES[to])
    summary.end(bool(to or named))
    raise typer.Exit(int(batch.failed))


@dataclass
class _Summary:
    lists: bool  # each table, in place of the JSON
    pages: int = 0
    tables: int = 0
    warned: int = 0
    written: set[Path] = field(default_factory=set)
    ambiguous: int = 0  # tables with figures that stay text

    def count(self, batch: Batch, results: Iterable["ExtractedPage"]) -> Iterator["ExtractedPage"]:
        for page in results:
            self.pages += 1
            for table in (table for table in page.tables if not table.running_header):
                self.tables, self.warned = self.tables + 1, self.warned + bool(table.warnings)
                self.ambiguous += any(w.kind == "ambiguous_number" for w in table.warnings)
                if self.lists and self.tables <= MAX_LISTED:
                    rows, columns = table.shape
                    kinds = dict.fromkeys(w.kind.replace("_", " ") for w in table.warnings)
                    parts = [
                        f"{batch.shown_name(page.source)}, page {page.page}: {rows} x {columns}",
                        "continued" if table.continues else "",
                        repr(table.caption[:50]) if table.caption else "",
                        f"warnings: {', '.join(kinds)}" if kinds else "",
                    ]
                    say("  ".join(filter(None, parts)))
            yield page

    def note_file(self, path: Path, was_replaced: bool) -> None:
        self.written.add(path)
        if was_replaced or len(self.written) <= MAX_LISTED:
            say(f"{'Replaced' if was_replaced else 'Wrote'} {path}")

    def note_older(self, stem: Path, suffix: str) -> None:
        """Name the files that look like this run's results, and are not."""
        found = {Path(f"{stem}{suffix}")}
        if suffix.lower() == ".csv":
            found |= set(stem.parent.glob(f"{glob.escape(stem.name)}-page-*-table-*.csv"))
        for path in sorted(path for path in found - self.written if path.is_file()):
            say(f"WARNING: {path} is an older file. This run wrote nothing to it.")

    def end(self, writes: bool) -> None:
        if self.pages:
            has = "has" if self.warned == 1 else "have"
            count = len(self.written)
            files = f" {counted(count, 'file')} written." if writes and count != 1 else ""
            say(
                f"{counted(self.tables, 'table')} on {counted(self.pages, 'page')}; "
                f"{self.warned:,} {has} warnings.{files}"
            )
        if self.ambiguous:
            say(
                f"Some figures in {counted(self.ambiguous, 'table')} stay text, because they can "
                "be read in two ways. --decimal-mark and --parentheses settle that."
            )


def _start(
    ref: Path | str | None,
    threshold: float | None,
    given: "GivenBoxes | None",
    ocr: "Ocr",
    texts: "TextOptions",
    names: dict[Path, Path],
    draw: Path | None,
    threads: int,
) -> Callable[["Document", int], "ExtractedPage"]:
    from tablesmith import load
    from tablesmith.pages.pictures import save_pictures

    model = load(ref, threads=threads).with_threshold(threshold)

    def work(document: "Document", number: int) -> "ExtractedPage":
        result = model.extract_page(document.page(number), ocr, given, texts)
        save_pictures(document, result, names[Path(result.source)], draw, None)
        return result

    return work
