"""The application behind `tablesmith serve`."""

import asyncio
import html
import json
import math
import re
import threading
import time
from collections.abc import AsyncGenerator, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import generate_latest
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from tablesmith.boxes import Table
from tablesmith.cells.extraction import TextOptions
from tablesmith.cells.text.reading import Ocr, OcrMode
from tablesmith.detectors.given import GivenBoxes, parse_area
from tablesmith.errors import TablesmithError
from tablesmith.labels.formats.jsonl import read_grid
from tablesmith.labels.grids import TableWithGrid
from tablesmith.notation import DecimalMark, Notation, Parentheses
from tablesmith.system.pool import NoWorker, Pool, TimedOut
from tablesmith.system.workers import Crashed
from tablesmith.terminal import say
from tablesmith.web import jobs
from tablesmith.web.hosting import new_app, web_page
from tablesmith.web.meters import Meters
from tablesmith.web.model_watcher import ModelWatcher, Served
from tablesmith.web.uncertain_pages import Keeper

Result = TypeVar("Result")

SUFFIXES = {"csv": "zip", "xlsx": "xlsx", "html": "html", "markdown": "md"}
SCRIPTS = ("dom", "editor", "grid", "grid_editor", "serve")
STATUSES = {jobs.TooLarge: 413, TimedOut: 504}
CLIENT_LEFT = 499  # only the metrics ever see this status
SELF_TEST_EVERY_SECONDS, SELF_TEST_SECONDS = 1, 30
DRAIN_SECONDS = 10  # after SIGTERM, requests that wait for a worker may still start for this long
FORM_BYTES = 2000  # what a form may add to its file
MAX_BOXES_BYTES = 2**22
UNAVAILABLE = "the server cannot run its model; its log has the cause"
Pages = Annotated[
    str, Query(description="The pages to read, such as 2-5,8,11-. They count from 1.")
]
Pictures = Annotated[bool, Query(description="Add each page's `picture`, a JPEG in base64.")]
To = Annotated[
    Literal["csv", "xlsx", "html", "markdown"] | None,
    Query(description="Answer with a file: xlsx, html, markdown, or csv as a zip."),
]
Join = Annotated[bool, Query(description="With `to`, join a table that continues over pages.")]
Typed = Annotated[bool, Query(description="With `to`, write numbers as numbers and mark headings.")]
Threshold = Annotated[
    float | None,
    Query(ge=0, le=1, description="The minimum score of a table. Default: the model's own."),
]
Areas = Annotated[
    list[str] | None,
    Query(
        description="X0,Y0,X1,Y1: read this box on each page, and do not detect. Can be repeated."
    ),
]
OcrChoice = Annotated[OcrMode, Query(description="When to use OCR: auto, always or never.")]
MarkChoice = Annotated[DecimalMark, Query(description="The decimal mark: auto, point or comma.")]
ParenthesesChoice = Annotated[
    Parentheses, Query(description="What a number in parentheses is: auto, negative or positive.")
]
LineBreaks = Annotated[bool, Query(description="Keep the line breaks inside each cell's text.")]
Editable = Annotated[bool, Query(description="Add what the grid editor and `/convert` need.")]
RepeatSpans = Annotated[
    bool, Query(description="In Markdown, show a spanning cell in every place that it covers.")
]


@dataclass(frozen=True)
class Limits:
    """The server's limits for one request, and for the number of waiting requests."""

    megabytes: float
    pages: int
    seconds: float
    waiting: int


class Service:
    """Answers uploads with a pool of workers, within the server's limits."""

    def __init__(
        self,
        models: ModelWatcher,
        pool: Pool,
        limits: Limits,
        keeper: Keeper | None,
        ocr_model: Path | None = None,
    ) -> None:
        """Set up the service.

        Args:
            models: Supplies the current model.
            pool: The worker processes.
            limits: The limits of size, time and waiting requests.
            keeper: Saves uncertain and corrected pages, if they are to be kept.
            ocr_model: A recognition model to use in place of the bundled one.
        """
        self.ocr_model = ocr_model
        self.models, self.pool, self.limits, self.keeper = models, pool, limits, keeper
        self.meters, self._active_requests = Meters(models, pool), 0
        self._threads = ThreadPoolExecutor(pool.size)
        self._fault = ""  # why the latest job could not run, whatever its file was
        self._tested_at, self._last_start = -math.inf, math.inf

    def stop(self) -> None:
        """Let running requests finish, and soon turn away those that still wait."""
        self._last_start = min(self._last_start, time.monotonic() + DRAIN_SECONDS)

    async def is_healthy(self) -> bool:
        """Whether a page can be served: by a test page, or under load by the latest request."""
        is_due = time.monotonic() - self._tested_at > SELF_TEST_EVERY_SECONDS
        if is_due and self._active_requests < self.pool.size:
            self._tested_at = time.monotonic()
            await asyncio.wrap_future(self._threads.submit(self._self_test))
        return not self._fault

    async def handle(self, request: Request, **choices: Any) -> Response:
        """Answer one upload, within the server's limits, and record its metrics.

        Args:
            request: The upload.
            **choices: The request's options, as fields of `jobs.Upload`.

        Raises:
            HTTPException: If the upload is faulty or past a limit, or the model cannot be run.
        """
        start, status, path = time.monotonic(), 500, request.scope["path"]
        self._active_requests += 1
        try:
            if self._active_requests > self.pool.size + self.limits.waiting:
                cause = f"the limit of {self.limits.waiting} waiting requests is reached"
                raise HTTPException(503, cause, {"Retry-After": "1"})
            content, name, boxes, password = await self._receive(request)
            if boxes is not None and choices.get("given"):
                raise HTTPException(422, "send either an area or boxes, not both")
            if boxes is not None:
                choices["given"] = _given_boxes(boxes, bool(choices.get("is_correction")))
            if choices.get("is_correction") and not choices.get("given"):
                raise HTTPException(422, "send the corrected boxes as the form's field `boxes`")
            keeps = self.keeper is not None
            upload = jobs.Upload(
                content,
                name,
                max_pages=self.limits.pages,
                keeps=keeps,
                password=password,
                **choices,
            )
            response = await self._while_client_waits(request, upload)
            status = 200
            return response
        except HTTPException as error:
            status = error.status_code
            raise
        finally:
            self._active_requests -= 1
            self.meters.requests.labels(path, status).inc()
            self.meters.latency.labels(path).observe(time.monotonic() - start)

    async def _receive(self, request: Request) -> tuple[bytes, str, bytes | None, str | None]:
        """The file, its name, any boxes and any password. All stay in memory."""
        is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
        most = int(self.limits.megabytes * 1e6) + (FORM_BYTES if is_form else 0)
        too_large = HTTPException(
            413, f"the file exceeds the limit of {self.limits.megabytes:g} MB"
        )

        async def chunks() -> AsyncGenerator[bytes, None]:
            size = 0
            async for chunk in request.stream():
                if (size := size + len(chunk)) > most:
                    raise too_large
                yield chunk

        if int(request.headers.get("content-length", 0)) > most:
            raise too_large
        try:
            async with asyncio.timeout(self.limits.seconds):
                if not is_form:
                    return b"".join([chunk async for chunk in chunks()]), "upload", None, None
                parser = MultiPartParser(
                    request.headers,
                    chunks(),
                    max_files=2,
                    max_fields=10,
                    max_part_size=MAX_BOXES_BYTES,
                )
                parser.spool_max_size = most
                form = await parser.parse()
        except TimeoutError as error:
            raise HTTPException(504, f"the upload took over {self.limits.seconds:g} s") from error
        except (MultiPartException, ValueError, ClientDisconnect) as error:
            raise HTTPException(422, f"the upload is malformed: {error}") from error
        file, boxes = form.get("file"), form.get("boxes")
        if not isinstance(file, UploadFile):
            raise HTTPException(422, "send the file as the body, or as a form's field `file`")
        lines = await boxes.read() if isinstance(boxes, UploadFile) else boxes
        with file.file as content:
            name = (file.filename or "upload")[:255]
            lines = lines.encode() if isinstance(lines, str) else lines
            return content.read(), name, lines, str(form.get("password", "")) or None

    async def _while_client_waits(self, request: Request, upload: jobs.Upload) -> Response:
        cancelled = threading.Event()
        answer = asyncio.wrap_future(self._threads.submit(self._answer, upload, cancelled))
        disconnection = asyncio.create_task(_disconnection(request))
        try:
            both: list[asyncio.Future[Any]] = [answer, disconnection]
            await asyncio.wait(both, return_when=asyncio.FIRST_COMPLETED)
            if not answer.done():
                raise HTTPException(CLIENT_LEFT, "the client closed the connection")
            return answer.result()
        finally:
            cancelled.set()
            answer.cancel()
            disconnection.cancel()

    def _self_test(self) -> None:
        try:
            self._run(jobs.self_test, SELF_TEST_SECONDS)
        except TablesmithError as error:
            self._note_fault(str(error))

    def _run(
        self,
        job: Callable[[Path], Result],
        seconds: float,
        cancelled: threading.Event | None = None,
    ) -> tuple[Served, Result]:
        """Run `job` on the model's folder, which is written again if it has been lost."""
        try:
            try:
                model = self.models.current
                result = self.pool.run(partial(job, model.folder), seconds, cancelled)
            except jobs.ModelUnavailable:
                self.models.restore_copy()
                model = self.models.current
                result = self.pool.run(partial(job, model.folder), seconds, cancelled)
        except (OSError, NoWorker, jobs.ModelUnavailable) as error:
            self._note_fault(str(error))
            raise jobs.ModelUnavailable(str(error)) from error
        self._note_fault("")
        return model, result

    def _note_fault(self, cause: str) -> None:
        if bool(cause) != bool(self._fault):
            say(f"No page can be served: {cause}" if cause else "Pages can be served again.")
        self._fault = cause

    def _answer(self, upload: jobs.Upload, cancelled: threading.Event) -> Response:
        if time.monotonic() > self._last_start:
            raise HTTPException(503, "the server is stopping", {"Retry-After": "1"})
        job = partial(jobs.answer, upload=upload)
        try:
            model, answer = self._run(job, self.limits.seconds, cancelled)
        except jobs.ModelUnavailable as error:
            raise HTTPException(503, UNAVAILABLE, {"Retry-After": "5"}) from error
        except TablesmithError as error:
            cause = f"{upload.name}: {error}" if isinstance(error, Crashed | TimedOut) else error
            raise HTTPException(STATUSES.get(type(error), 422), str(cause)) from error
        self.meters.count(answer, model)
        if self.keeper and upload.is_correction:
            if self.keeper.keep(answer.kept, replaces=True) < len(answer.kept):
                raise HTTPException(
                    507, "the server's folder for kept pages is full or not writable"
                )
            self.meters.kept.inc(answer.pages)
        elif self.keeper and answer.kept:
            self.meters.kept.inc(self.keeper.keep(answer.kept))
        return _response(model, answer.body, upload.to)


async def _disconnection(request: Request) -> None:
    """Returns when the client has closed the connection."""
    while (await request.receive())["type"] != "http.disconnect":
        pass


def _given_boxes(lines: bytes, with_cells: bool) -> GivenBoxes:
    try:
        text = lines.decode("utf-8-sig").strip()
        is_list = text.startswith("[")
        pages = json.loads(text) if is_list else map(json.loads, filter(None, text.splitlines()))
        given = GivenBoxes()
        for page in (p for each in pages for p in each.get("pages", [each])):
            tables: list[Table] = [
                TableWithGrid(
                    parse_area(table["box"]), grid=read_grid(table) if with_cells else None
                )
                for table in page["tables"]
            ]
            given.by_page["", int(page.get("page", 1))] = tables
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        TablesmithError,
    ) as error:
        raise HTTPException(422, f"boxes: send lines as `detect` prints them ({error})") from error
    return given


def _response(model: Served, body: bytes, to: str | None) -> Response:
    named = json.dumps(model.to_json())
    if not to:
        content = b'{"model": %b, "pages": %b}' % (named.encode(), body)
        return Response(content, media_type="application/json")
    saved_as = f'attachment; filename="tables.{SUFFIXES[to]}"'
    headers = {"Content-Disposition": saved_as, "Tablesmith-Model": named}
    return Response(body, headers=headers, media_type="application/octet-stream")


def serving_app(service: Service, token: str) -> FastAPI:
    """Create the application for `service`. Requests must send `token`, unless it is empty."""
    app, home = new_app("tablesmith", token), web_page("serve", scripts=SCRIPTS)

    @app.post("/detect")
    async def detect(
        request: Request,
        pages: Pages = "1-",
        pictures: Pictures = False,
        threshold: Threshold = None,
    ) -> Response:
        """Send a PDF or an image as the body, or as a form's field `file`, beside any
        `password`. The answer holds
        `model`, with `version`, `sha256` and `digest`, and `pages`, the lines of
        `tablesmith detect`."""
        return await service.handle(
            request, extracts=False, pages=pages, pictures=pictures, threshold=threshold
        )

    @app.post("/extract")
    async def extract(
        request: Request,
        pages: Pages = "1-",
        pictures: Pictures = False,
        to: To = None,
        join: Join = False,
        typed: Typed = False,
        threshold: Threshold = None,
        area: Areas = None,
        ocr: OcrChoice = "auto",
        decimal_mark: MarkChoice = "auto",
        parentheses: ParenthesesChoice = "auto",
        line_breaks: LineBreaks = False,
        repeat_spans: RepeatSpans = False,
        editable: Editable = False,
    ) -> Response:
        """Like `/detect`, but each table also has its cells, as in `tablesmith extract`. To read
        your own boxes, send them as the form's field `boxes`, in the format of `detect`."""
        return await service.handle(
            request,
            extracts=True,
            pages=pages,
            pictures=pictures,
            to=to,
            join=join,
            typed=typed,
            threshold=threshold,
            given=GivenBoxes.of(area, None, []),
            ocr=Ocr(ocr, service.ocr_model),
            texts=TextOptions(
                Notation(decimal_mark, parentheses), line_breaks, editable and not to
            ),
            repeats_spans=repeat_spans,
        )

    @app.post("/convert")
    async def convert(
        request: Request,
        to: To = None,
        join: Join = False,
        typed: Typed = False,
        repeat_spans: RepeatSpans = False,
    ) -> Response:
        """Send the `pages` of `/extract?editable=true` as the body, with any corrections. They are
        typed again, and returned as `/extract` would return them. No document is read."""
        options = {"to": to, "join": join, "typed": typed, "repeats_spans": repeat_spans}
        return await service.handle(request, extracts=True, pages="", converts=True, **options)

    @app.post("/corrections")
    async def corrections(request: Request, pages: Pages = "1-") -> Response:
        """With `serve --keep`: save these pages for `review`, with the form's field `boxes`.
        A table there may have a `grid`, which is saved too."""
        if not service.keeper:
            raise HTTPException(404, "this server keeps no pages; start it with --keep FOLDER")
        return await service.handle(request, extracts=False, pages=pages, is_correction=True)

    @app.get("/about")
    async def about() -> dict[str, Any]:
        """The served model's name, whether corrections are saved, and the page limit."""
        facts = {"keeps_pages": service.keeper is not None, "max_pages": service.limits.pages}
        return {"model": service.models.current.name} | facts

    @app.get("/health")
    async def health() -> Response:
        """The model that is served, with status 503 if it cannot be run. It needs no token."""
        is_healthy, model = await service.is_healthy(), service.models.current.to_json()
        if is_healthy:
            return JSONResponse({"status": "ok", "model": model})
        return JSONResponse({"status": "unavailable", "model": model, "error": UNAVAILABLE}, 503)

    @app.get("/metrics")
    async def metrics() -> Response:
        """Request counts, latencies and drift figures, in Prometheus' text format."""
        kind = "text/plain; version=0.0.4"
        return Response(generate_latest(service.meters.registry), media_type=kind)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return web_page("docs", _docs(app.openapi()["paths"], service.limits))

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return home

    return app


def _docs(paths: dict[str, Any], limits: Limits) -> str:
    def text(words: str) -> str:
        return re.sub("`(.+?)`", r"<code>\1</code>", html.escape(words))

    parts = ['<main class="prose"><h1>The API</h1>']
    for path, methods in paths.items():
        for method, route in methods.items():
            parts.append(f"<h2>{method.upper()} {path}</h2><p>{text(route['description'])}<ul>")
            for option in route.get("parameters", ()):
                parts.append(f"<li><code>?{option['name']}=</code> {text(option['description'])}")
            parts.append("</ul>")
    return "".join(parts) + (
        f"<h2>Limits</h2><p>An error's JSON holds its cause as <code>error</code>.<ul>"
        f"<li>413: over {limits.megabytes:g} MB or {limits.pages} pages"
        "<li>422: a bad file or option"
        f"<li>503: over {limits.waiting} requests are waiting, or the model cannot be run"
        f"<li>504: over {limits.seconds:g} seconds</ul>"
        '<p><a href="openapi.json">openapi.json</a></main>'
    )
