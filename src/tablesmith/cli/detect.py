"""`tablesmith detect`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from tablesmith.cli.options import FORMAT_NAMES
from tablesmith.errors import TablesmithError
from tablesmith.terminal import progress, say


def detect(
    paths: Annotated[list[Path], typer.Argument(help="Images, PDFs, or folders of them.")],
    model: Annotated[
        str | None,
        typer.Option(help="An alias, version, folder or 'base'. Default: champion, else base."),
    ] = None,
    method: Annotated[
        str, typer.Option(help="yolo, or without a model blocks or slides.")
    ] = "yolo",
    pages: Annotated[str, typer.Option(help="Such as 2-5,8,11-.")] = "1-",
    draw: Annotated[Path | None, typer.Option(help="Save pages with their boxes here.")] = None,
    crop: Annotated[Path | None, typer.Option(help="Save each table's picture here.")] = None,
    label_format: Annotated[
        str, typer.Option("--format", help=f"Of --output: {FORMAT_NAMES}.")
    ] = "jsonl",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write pages and labels here.")
    ] = None,
) -> None:
    """Find tables, and print one JSON line a page. Exits 1 if a file could not be read.

    Example: tablesmith detect report.pdf --draw boxes
    """
    from tablesmith import load
    from tablesmith.detectors.batch import detect_files
    from tablesmith.labels.exporting import check_export, distinct_names, export
    from tablesmith.labels.types import LabelledPage
    from tablesmith.pages import PageRanges, find_page_files
    from tablesmith.pages.pictures import save_pictures

    if output:
        check_export(output, label_format)
    elif label_format != "jsonl":
        raise TablesmithError(f"--format {label_format} writes files; add --output DIR")
    ranges, detector = PageRanges(pages), load(model, method)
    failures: list[str] = []

    def fail(error: object) -> None:
        failures.append(str(error))
        say(f"ERROR: {error}")

    files = []
    for path in paths:
        try:
            files += find_page_files(path)
        except TablesmithError as error:
            fail(error)
    names, found = distinct_names(files), []
    with progress("Detecting", len(files)) as advance:
        for document, result in detect_files(detector, files, ranges, fail, advance):
            print(json.dumps(result.to_json()), flush=True)
            file = Path(result.source)
            save_pictures(document, result, names[file], draw, crop)
            if output:
                size = (result.width, result.height, result.unit)
                found.append(
                    LabelledPage(file, result.page, *size, result.tables, is_prediction=True)
                )
    for failure in export(found, output, label_format) if output else ():
        fail(failure)
    raise typer.Exit(1 if failures else 0)
