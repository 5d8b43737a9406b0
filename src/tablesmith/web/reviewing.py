"""The application behind `tablesmith review`."""

import threading
import uuid
from collections import OrderedDict
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from fastapi import FastAPI, HTTPException, Response
from pydantic import BaseModel, Field, FiniteFloat

from tablesmith.boxes import PageTables, Table, as_box, as_boxes, clipped, sides
from tablesmith.errors import TablesmithError
from tablesmith.labelling.answers import Answers
from tablesmith.labelling.lineup import Item, Lineup
from tablesmith.terminal import say
from tablesmith.web import jobs
from tablesmith.web.hosting import new_app, web_page
from tablesmith.web.pool import Pool

AHEAD, PICTURES, AT_A_TIME = 4, 12, 4  # pages
SECONDS = 60
PROPOSERS = {"tags": "The boxes are the file's own tags.", "model": "The boxes are the model's."}


class Reply(BaseModel):
    boxes: list[tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat]] | None = Field(
        max_length=500
    )  # None skips the page
    sent: float = 0


class Desk:
    """Keeps a few pages ready, and saves each answer."""

    def __init__(self, lineup: Lineup, answers: Answers, model: Path, pool: Pool) -> None:
        self.lineup, self.answers, self._model, self._pool = lineup, answers, model, pool
        self._shown: dict[str, tuple[Item, dict[str, Any]]] = {}
        self._open: list[str] = []
        self._sent: dict[str, float] = {}
        self._pictures: OrderedDict[str, bytes] = OrderedDict()
        self._preparing, self._state = threading.Lock(), threading.Lock()

    def pages(self) -> list[dict[str, Any]]:
        with self._preparing:
            while len(self._open) < AHEAD:
                with self._state:
                    item = self.lineup.take()
                if item is None:
                    break
                self._prepare(item)
        return [self._shown[key][1] for key in [*self._open]]

    def picture(self, key: str) -> bytes:
        return self._pictures.get(key) or self._propose(self._find(key)[0])[1]

    def save(self, key: str, reply: Reply) -> None:
        item, page = self._find(key)
        size = page["width"], page["height"]
        boxes = clipped(as_boxes(reply.boxes or []), *size)
        if (sides(boxes) <= 0).any():
            raise TablesmithError("a box is empty, or lies off the page")
        tables = [Table(as_box(box)) for box in boxes]
        label = PageTables(item.place.name, item.number, *size, page["unit"], tables)
        with self._state:
            if reply.sent >= self._sent.get(key, 0):
                self._sent[key] = reply.sent
                self.answers.save(item, None if reply.boxes is None else label)
                self.lineup.settle(item, None if reply.boxes is None else len(tables))
                self._open = [other for other in self._open if other != key]

    def progress(self) -> dict[str, int]:
        with self._state:
            return self.lineup.progress() | {"is_waiting": not self.answers.hand_over()}

    def assess(self, stopped: threading.Event) -> None:
        """Meanwhile: how much the model doubts each page. Then, answers that wait for a run."""
        for file, own in groupby(self.lineup.to_assess(), lambda item: item.file):
            items = list(own)
            for part in (items[n : n + AT_A_TIME] for n in range(0, len(items), AT_A_TIME)):
                job = partial(jobs.doubts, self._model, file, [item.number for item in part])
                if stopped.is_set():
                    return
                with suppress(TablesmithError):  # it is reported if its turn comes
                    for item, doubt in zip(part, self._pool.run(job, SECONDS), strict=True):
                        item.doubt = doubt
        while not stopped.wait(2):
            self.progress()

    def _prepare(self, item: Item) -> None:
        try:
            page, picture = self._propose(item)
        except TablesmithError as error:
            say(f"Passed over: {item.name}: {error}")
            with self._state:
                self.lineup.settle(item, None)
            return
        key = uuid.uuid4().hex  # a tab that outlived an earlier review can label no other page
        reason = PROPOSERS[page["from"]] if page["boxes"] else "The model sees no table here."
        page |= {"key": key, "name": item.name, "purpose": item.purpose}
        page |= {"reason": item.reason or reason} | ({"boxes": item.boxes} if item.reason else {})
        with self._state:
            self._shown[key], self._pictures[key] = (item, page), picture
            self._open.append(key)
            if len(self._pictures) > PICTURES:
                self._pictures.popitem(last=False)

    def _propose(self, item: Item) -> tuple[dict[str, Any], bytes]:
        return self._pool.run(partial(jobs.propose, self._model, item.file, item.number), SECONDS)

    def _find(self, key: str) -> tuple[Item, dict[str, Any]]:
        if key not in self._shown:
            raise HTTPException(404, "review has been restarted; reload this page")
        return self._shown[key]


def review_app(desk: Desk) -> FastAPI:
    app, home = new_app("tablesmith review"), web_page("review")

    @app.get("/")
    def page() -> Response:
        return home

    @app.get("/api/pages")
    def pages() -> dict[str, Any]:
        return {"pages": desk.pages()}

    @app.get("/api/pictures/{key}")
    def picture(key: str) -> Response:
        return Response(desk.picture(key), media_type="image/jpeg")

    @app.post("/api/pages/{key}")
    def save(key: str, reply: Reply) -> dict[str, int]:
        try:
            desk.save(key, reply)
        except OSError as error:
            raise HTTPException(507, f"{error.filename}: {error.strerror}") from error
        return desk.progress()

    app.get("/api/progress")(desk.progress)
    return app
