"""`tablesmith detect`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tablesmith.cli.options import FORMAT_NAMES, Password
from tablesmith.cli.page_results import Batch, Pages, Paths, Workers
from tablesmith.errors import TablesmithError
from tablesmith.system.collector import skip_last_collection
from tablesmith.system.cores import has_cuda_runtime, model_processes
from tablesmith.terminal import say

if TYPE_CHECKING:
    from tablesmith.boxes import PageTables
    from tablesmith.pages import Document

Model = Annotated[
    str | None,
    typer.Option(
        help="The model to use: a version number, an alias, a folder or 'base'. Default: the "
        "project's champion, or the base model if there is none."
    ),
]
Threshold = Annotated[
    float | None,
    typer.Option(
        min=0, max=1, help="The minimum score of a table. Default: the model's own threshold."
    ),
]


def detect(
    paths: Paths,
    model: Model = None,
    method: Annotated[
        str,
        typer.Option(
            help="The detection method. yolo uses the model. blocks (aligned text), slides and "
            "tags (a PDF's own table tags) need none."
        ),
    ] = "yolo",
    pages: Pages = "1-",
    draw: Annotated[
        Path | None,
        typer.Option(help="Save a picture of each page, with its boxes, in this folder."),
    ] = None,
    crop: Annotated[
        Path | None, typer.Option(help="Save a picture of each table in this folder.")
    ] = None,
    label_format: Annotated[
        str, typer.Option("--format", help=f"The label format for --output: {FORMAT_NAMES}.")
    ] = "jsonl",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Also write the pages, with their boxes as labels, to this folder.",
        ),
    ] = None,
    workers: Workers = None,
    password: Password = None,
    threshold: Threshold = None,
) -> None:
    """Find the tables on each page.

    It prints one JSON line for each page, and exits 1 if a file could not be read.

    Example: tablesmith detect report.pdf --draw boxes
    """
    ref, workers = prepare(model, method, workers)
    from tablesmith.labels.types import LabelledPage

    if output:
        # The label formats take a tenth of a second to import.
        from tablesmith.labels.exporting import check_export, export

        check_export(output, label_format)
    elif label_format != "jsonl":
        raise TablesmithError(f"--format {label_format} writes files; add --output DIR")
    batch, found = Batch(paths, pages, workers, office=method == "tags"), []
    start = partial(_start, ref, method, batch.names(), draw, crop, threshold)
    for result in batch.print_results("Detecting", start):
        if output:
            place = (Path(result.source), result.page, result.width, result.height, result.unit)
            found.append(LabelledPage(*place, result.tables, is_prediction=True))
    names = batch.names(list(dict.fromkeys(page.file for page in found)))
    for failure in export(found, output, label_format, names) if output else ():
        batch.fail(failure)
    raise typer.Exit(int(batch.failed))


def prepare(
    model: str | None, method: str, workers: int | None
) -> tuple[Path | str | None, int | None]:
    """Resolve the command's options into the model to load and the number of workers."""
    skip_last_collection()
    from tablesmith.detectors.manifest import BASE_MODELS
    from tablesmith.project import Project
    from tablesmith.registry.references import find_model

    project = Project.find()
    # Found once, so that a promotion meanwhile cannot change the model for some of the pages.
    ref = find_model(model, project) if method == "yolo" else model
    if project and model is None and ref in BASE_MODELS.values():
        say("This project has no champion yet, so the base model is used.")
    if workers is None and method == "yolo" and has_cuda_runtime():
        workers = model_processes()
    return ref, workers


def _start(
    ref: Path | str | None,
    method: str,
    names: dict[Path, Path],
    draw: Path | None,
    crop: Path | None,
    threshold: float | None,
    threads: int,
) -> Callable[["Document", int], "PageTables"]:
    from tablesmith import load
    from tablesmith.pages.pictures import save_pictures

    detector = load(ref, method, threads).with_threshold(threshold)

    def work(document: "Document", number: int) -> "PageTables":
        result = detector.detect_page(document.page(number))
        save_pictures(document, result, names[Path(result.source)], draw, crop)
        return result

    return work
