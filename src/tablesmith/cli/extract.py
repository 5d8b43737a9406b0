"""`tablesmith extract`"""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tablesmith.cli.batches import Batch, Pages, Paths, Workers
from tablesmith.cli.detect import Model, prepare
from tablesmith.cli.options import Password
from tablesmith.errors import TablesmithError

if TYPE_CHECKING:
    from tablesmith.boxes import PageTables
    from tablesmith.pages import Document


def extract(
    paths: Paths,
    to: Annotated[
        Literal["csv", "xlsx", "html", "markdown"] | None, typer.Option(help="Also write files.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="For --to. Default: this folder.")
    ] = None,
    join: Annotated[
        bool, typer.Option("--join", help="Write a table that runs over pages as one.")
    ] = False,
    model: Model = None,
    pages: Pages = "1-",
    draw: Annotated[Path | None, typer.Option(help="Save pages with their grids here.")] = None,
    workers: Workers = None,
    password: Password = None,
) -> None:
    """Find tables and read their cells; one JSON line a page. Exits 1 if a file could not be read.

    Example: tablesmith extract report.pdf --to xlsx -o tables
    """
    if output and not to:
        raise TablesmithError("--output needs a format; add --to csv, xlsx, html or markdown")
    ref, workers = prepare(model, "yolo", workers)
    from tablesmith.cells.continuing import mark
    from tablesmith.cells.writing import write_tables

    batch = Batch(paths, pages, workers)
    names = batch.names()
    results = batch.print_results("Extracting", partial(_start, ref, names, draw), mark)
    for source, own in groupby(results, lambda page: page.source):
        if to:
            write_tables(own, to, (output or Path()) / names[Path(source)].with_suffix(""), join)
    raise typer.Exit(int(batch.failed))


def _start(
    ref: Path | str | None, names: dict[Path, Path], draw: Path | None, threads: int
) -> Callable[["Document", int], "PageTables"]:
    from tablesmith import load
    from tablesmith.cells.extraction import with_grids
    from tablesmith.pages.pictures import save_pictures

    detector = load(ref, threads=threads)

    def work(document: "Document", number: int) -> "PageTables":
        page = document.page(number)
        result = with_grids(page, detector.detect_page(page))
        save_pictures(document, result, names[Path(result.source)], draw, None)
        return result

    return work
