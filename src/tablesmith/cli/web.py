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

from tablesmith.cli.batches import Workers
from tablesmith.cli.detect import Model
from tablesmith.cli.options import Password
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.system.environment import set_defaults
from tablesmith.terminal import say
from tablesmith.text import counted

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")]


def serve(
    model: Model = None,
    host: Annotated[str, typer.Option(help="Any other needs TABLESMITH_TOKEN.")] = "127.0.0.1",
    port: Port = 8000,
    keep: Annotated[Path | None, typer.Option(help="Save doubtful pages here, for review.")] = None,
    keep_megabytes: Annotated[float, typer.Option(min=0, help="The most that it holds.")] = 500,
    max_megabytes: Annotated[float, typer.Option(min=0, help="Of a file.")] = 50,
    max_pages: Annotated[int, typer.Option(min=1, help="Of a request.")] = 200,
    max_seconds: Annotated[float, typer.Option(min=0, help="To upload, and to read.")] = 60,
    max_waiting: Annotated[int, typer.Option(min=0, help="Requests without a worker.")] = 32,
    workers: Workers = None,
) -> None:
    """Serve the champion over HTTP, and follow promotions and rollbacks.

    Example: tablesmith serve --port 8000 --keep doubtful
    """
    set_defaults({"OPENBLAS_NUM_THREADS": "1"})
    from tablesmith.system.workers import MAX_PROCESSES, usable_cores
    from tablesmith.web import hosting, jobs
    from tablesmith.web.following import Follower
    from tablesmith.web.keeping import Keeper
    from tablesmith.web.pool import Pool
    from tablesmith.web.serving import Limits, Service, serving_app

    token = os.environ.get(hosting.TOKEN, "").strip()
    if not token and not hosting.is_loopback(host):
        raise TablesmithError(f"--host {host}: others can reach it, so set {hosting.TOKEN}")
    limits = Limits(max_megabytes, max_pages, max_seconds, max_waiting)
    keeper = Keeper(keep, keep_megabytes * 1e6) if keep else None
    with TemporaryDirectory(prefix="tablesmith-") as scratch:
        models = Follower(model, Project.find(), Path(scratch))
        listener, address = hosting.listen(host, port)
        size = workers or min(usable_cores(), MAX_PROCESSES)
        with (
            Pool(size, partial(jobs.detector, models.current.folder)) as pool,
            _beside(models.follow),
        ):
            say(f"Serving {models.describe()} at {address}")
            hosting.run(serving_app(Service(models, pool, limits, keeper), token), listener)


def review(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(help="Unlabelled images, PDFs or folders. None: labels that look wrong."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The source in data/raw.")] = None,
    port: Port = 8001,
    model: Model = None,
    skipped: Annotated[bool, typer.Option("--skipped", help="Show skipped pages again.")] = False,
    password: Password = None,
) -> None:
    """Confirm or correct the model's boxes in a browser, straight into data/raw/NAME.

    Example: tablesmith review inbox --name invoices
    """
    set_defaults({"OPENBLAS_NUM_THREADS": "1"})
    from tablesmith import load
    from tablesmith.dataset.adding import check_name
    from tablesmith.labelling.answers import Answers
    from tablesmith.labelling.lineup import Lineup
    from tablesmith.labelling.to_review import Stock
    from tablesmith.project.params_file import load_params
    from tablesmith.release.references import find_model
    from tablesmith.system.processes import exclusive
    from tablesmith.web import hosting, jobs
    from tablesmith.web.pool import Pool
    from tablesmith.web.reviewing import Desk, review_app

    project = Project.current()
    if paths and not name:
        raise TablesmithError("name the source that these pages join, as in --name invoices")
    check_name(name or "any")
    params, folder = load_params(project.params), find_model(model, project)
    with exclusive(project.work / "review.lock", "another review is open in this project"):
        project.ensure_raw()
        (answers := Answers(project)).hand_over()
        stock = Stock(project, params.dataset)
        if paths and name:
            items = stock.new_pages(paths, name, lambda error: say(f"Passed over: {error}"))
        else:
            items = [
                i for i in stock.doubtful_labels(load(folder)) if name in (None, i.place.parts[0])
            ]
        items = [i for i in items if skipped or i.number not in answers.skipped.get(i.content, ())]
        if not items:
            say("No page is left to label." if paths else "No label looks wrong.")
            return
        lineup = Lineup(items, stock.pages, params.gate)
        listener, address = hosting.listen("127.0.0.1", port)
        with Pool(2, partial(jobs.detector, folder)) as pool:
            desk = Desk(lineup, answers, folder, pool)
            with _beside(desk.assess):
                say(
                    f"{counted(len(items), 'page')} to choose from. Open {address}; Ctrl-C ends it."
                )
                hosting.run(review_app(desk), listener)
        say(f"Saved {counted(desk.progress()['done'], 'page')}. To train on them: tablesmith run")


@contextmanager
def _beside(work: Callable[[threading.Event], None]) -> Iterator[None]:
    """In a thread, until the server ends. SIGTERM ends it as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=work, args=(stopped := threading.Event(),), daemon=True).start()
    try:
        yield
    finally:
        stopped.set()
