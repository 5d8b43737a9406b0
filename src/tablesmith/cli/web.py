"""`tablesmith serve` and `tablesmith review`"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from tablesmith.cli.detect import Model
from tablesmith.cli.options import OcrModel, Password
from tablesmith.cli.page_results import Workers
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.system.cores import model_processes
from tablesmith.terminal import say
from tablesmith.text import counted

LOCAL_POLL_SECONDS, REMOTE_POLL_SECONDS = 1, 5

Port = Annotated[
    int, typer.Option(min=0, max=65535, help="The port to listen on. With 0, a free one is chosen.")
]


def serve(
    model: Model = None,
    host: Annotated[
        str,
        typer.Option(
            help="The address to listen on. Any address but loopback requires TABLESMITH_TOKEN."
        ),
    ] = "127.0.0.1",
    port: Port = 8000,
    keep: Annotated[
        Path | None,
        typer.Option(
            help="Save the pages that the model is unsure about in this folder, to label them "
            "later."
        ),
    ] = None,
    keep_megabytes: Annotated[
        float,
        typer.Option(
            min=0, help="Stop saving pages when the folder of --keep is this large, in megabytes."
        ),
    ] = 500,
    max_megabytes: Annotated[
        float, typer.Option(min=0, help="The largest upload that is accepted, in megabytes.")
    ] = 50,
    max_pages: Annotated[
        int, typer.Option(min=1, help="The largest number of pages in one request.")
    ] = 200,
    max_seconds: Annotated[
        float,
        typer.Option(
            min=0, help="The time limit for an upload, and again for processing it, in seconds."
        ),
    ] = 60,
    max_waiting: Annotated[
        int,
        typer.Option(
            min=0,
            help="The number of requests that may wait for a worker. Further ones get status 503.",
        ),
    ] = 32,
    workers: Workers = None,
    ocr_model: OcrModel = None,
    registry: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Follow the champion in a project's DVC remote: a folder, or a URL such as "
            "s3://bucket/path. This needs only read access, and no project.",
        ),
    ] = None,
    poll_seconds: Annotated[
        float | None,
        typer.Option(
            min=0.1,
            help="Seconds between checks for a new model. Default: 1, or 5 with --registry.",
        ),
    ] = None,
) -> None:
    """Serve the champion over HTTP, and follow promotions and rollbacks.

    Example: tablesmith serve --port 8000 --keep uncertain
    """
    from tablesmith.cells.text.reading import Ocr
    from tablesmith.registry.model_sources import RemoteModels
    from tablesmith.system.pool import Pool
    from tablesmith.web import hosting, jobs
    from tablesmith.web.model_watcher import ModelWatcher
    from tablesmith.web.serving import Limits, Service, serving_app
    from tablesmith.web.uncertain_pages import Keeper

    token = os.environ.get(hosting.TOKEN, "").strip()
    if not token and not hosting.is_loopback(host):
        raise TablesmithError(
            f"--host {host}: other machines can reach this address, so set {hosting.TOKEN}"
        )
    limits = Limits(max_megabytes, max_pages, max_seconds, max_waiting)
    ocr = Ocr(model=ocr_model)
    keeper = Keeper(keep, keep_megabytes * 1e6) if keep else None
    source = RemoteModels(model, registry) if registry else None
    poll_seconds = poll_seconds or (REMOTE_POLL_SECONDS if registry else LOCAL_POLL_SECONDS)
    with TemporaryDirectory(prefix="tablesmith-") as scratch:
        models = ModelWatcher(model, Project.find(), Path(scratch), source, poll_seconds)
        listener, address = hosting.listen(host, port)
        with (
            Pool(
                workers or model_processes(), partial(jobs.detector, models.current.folder)
            ) as pool,
            in_background(models.follow),
        ):
            service = Service(models, pool, limits, keeper, ocr.model)
            say(f"Serving {models.describe()} at {address}")
            # No further time limit applies to stopping, since each request has its own.
            hosting.run(serving_app(service, token), listener, None, service.stop, None)


def review(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Unlabelled documents, or folders of them. Without any, the labelled pages that "
            "look wrong are shown."
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            help="A name for this group of pages (a source in data/raw). Default: the folder's "
            "name."
        ),
    ] = None,
    port: Port = 8001,
    model: Model = None,
    skipped: Annotated[bool, typer.Option("--skipped", help="Show skipped pages again.")] = False,
    password: Password = None,
    test: Annotated[
        bool,
        typer.Option(
            "--test", help="Label random pages for a test set first, and then training pages."
        ),
    ] = False,
    gallery: Annotated[
        bool,
        typer.Option(
            "--gallery", help="Start in the gallery, where you can edit any labelled page."
        ),
    ] = False,
    cells: Annotated[
        bool,
        typer.Option("--cells", help="Check each table's cells too, the most doubtful ones first."),
    ] = False,
) -> None:
    """Label pages, train a model, compare it and promote it, in one browser page.

    Example: tablesmith review inbox
    """
    from tablesmith.dataset.adding import check_name
    from tablesmith.labelling.inbox import source_name
    from tablesmith.system.processes import exclusive
    from tablesmith.web import hosting
    from tablesmith.web.retraining import Retraining
    from tablesmith.web.reviewing import loop_app
    from tablesmith.web.workspace import Workspace

    project = Project.current()
    name = name or (source_name(paths[0]) if paths else None)
    check_name(name or "any")
    with exclusive(project.work / "review.lock", "another review is open in this project"):
        project.ensure_raw()
        workspace = Workspace(project, paths or [], name, model, skipped)
        if not workspace.items and not gallery:
            if workspace.errors and not workspace.readable_files:
                raise TablesmithError("none of these files could be read")
            reason = "No page is left to label." if paths else "No label looks wrong."
            say(f"{reason} Add --gallery to browse and edit the labelled pages.")
            return
        listener, address = hosting.listen("127.0.0.1", port)
        with workspace.open():
            session, retraining = workspace.session, Retraining(workspace)
            session.build_test_set(test)
            session.check_cells(cells)
            retraining.resume()
            with in_background(session.assess), in_background(workspace.convert_office_files):
                count, view = counted(len(workspace.items), "page"), "/#gallery" if gallery else ""
                say(f"{count} can be reviewed. Open {address}{view} and press Ctrl-C here to stop.")
                hosting.run(loop_app(workspace, retraining), listener)
            retraining.stop()
        say(f"Saved {counted(len(session.answered()), 'page')}.")
        if untrained := session.progress()["untrained"]:
            pages = counted(untrained, "labelled page")
            say(f"To train on the {pages} that no model has used yet, run `tablesmith run`.")


@contextmanager
def in_background(work: Callable[[threading.Event], None]) -> Iterator[None]:
    """Run `work` in a thread until the server ends. SIGTERM ends the server as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=work, args=(stopped := threading.Event(),), daemon=True).start()
    try:
        yield
    finally:
        stopped.set()
