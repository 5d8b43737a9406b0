"""`tablesmith batch`"""

import signal
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from tablesmith.cli.detect import Model, Threshold
from tablesmith.cli.options import (
    DecimalMarkChoice,
    LineBreaks,
    OcrChoice,
    OcrModel,
    ParenthesesChoice,
    Password,
)
from tablesmith.cli.page_results import Workers
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.system.storage import without_password
from tablesmith.terminal import say
from tablesmith.text import counted


def batch(
    paths: Annotated[
        list[str],
        typer.Argument(help="Images, PDFs or folders of them, as paths or URLs such as s3://."),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="DIR", help="The folder for the results, or its URL."
        ),
    ],
    cluster: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="A Dask scheduler, such as tcp://10.0.0.5:8786. Default: use this machine.",
        ),
    ] = None,
    model: Model = None,
    workers: Workers = None,
    threshold: Threshold = None,
    ocr: OcrChoice = "auto",
    ocr_model: OcrModel = None,
    password: Password = None,
    shard_pages: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="The number of pages in one task. Default: 10 to 500, more for a larger batch.",
        ),
    ] = None,
    page_seconds: Annotated[
        float, typer.Option(min=0.01, help="The time limit for one page, in seconds.")
    ] = 120,
    decimal_mark: DecimalMarkChoice = "auto",
    parentheses: ParenthesesChoice = "auto",
    line_breaks: LineBreaks = False,
) -> None:
    """Extract a large collection, locally or on a Dask cluster.

    It writes DIR/pages/*.jsonl, DIR/cells/*.parquet and DIR/errors.jsonl. Running it again does
    only what is missing. It exits 1 if a file could not be read.

    Example: tablesmith batch archive -o tables
    """
    if not all(map(find_spec, ("prefect_dask", "pyarrow"))):
        raise TablesmithError(
            "batch needs Dask and Arrow; install tablesmith with its extra `batch`, as in "
            "pip install '.[batch]'"
        )
    if cluster and workers:
        raise TablesmithError("--workers is for this machine; a --cluster has its own workers")
    from tablesmith.batch.inputs import absolute
    from tablesmith.batch.options import BatchOptions
    from tablesmith.batch.output import ERRORS, Output
    from tablesmith.detectors.manifest import BASE_MODELS, Manifest
    from tablesmith.orchestration.batch_runs import run_batch
    from tablesmith.registry.references import find_model
    from tablesmith.registry.versions import CHAMPION, Registry

    project, output = Project.find(), without_password(output)
    version = Registry(project.registry).find(model or CHAMPION) if project else None
    folder = find_model(version.version if version else model, project)
    if model is None and version is None:  # a newer base model must not strand an unfinished batch
        used = Output(absolute(output)).settings().get("model_digest")
        bundled = (path for path in BASE_MODELS.values() if Manifest.load(path).digest == used)
        folder = next(bundled, folder) if used else folder
    options = BatchOptions(
        model=folder.absolute(),
        model_name=f"version {version.version}" if version else folder.resolve().name,
        threshold=threshold,
        ocr=ocr,
        ocr_model=ocr_model,
        shard_pages=shard_pages,
        page_seconds=page_seconds,
        decimal_mark=decimal_mark,
        parentheses=parentheses,
        line_breaks=line_breaks,
    )
    for path in paths:
        if "://" not in path and not Path(path).exists():
            raise TablesmithError(f"{path}: no such file or folder")
    Output(absolute(output)).require_settings(options.recorded())  # before the slow start
    say(f"Starting the batch with {'' if version else 'the model '}{options.model_name}.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        done = run_batch(paths, output, options, cluster, workers)
    except KeyboardInterrupt:
        say("Stopped. Run the same command again to continue.")
        raise
    rate = f", at {done.pages / done.seconds:,.1f} pages a second" if done.pages else ""
    earlier_pages = counted(done.earlier_pages, "page")
    earlier = f" Done in earlier runs: {earlier_pages}." if done.earlier_pages else ""
    say(f"Extracted {counted(done.pages, 'page')} into {output}{rate}.{earlier}")
    if done.failures:
        say(f"{counted(done.failures, 'error')}: see {output.rstrip('/')}/{ERRORS}.")
    raise typer.Exit(int(bool(done.failures)))
