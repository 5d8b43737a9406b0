"""The HTTP routes behind `tablesmith review` and `tablesmith models challenge`."""

from typing import Annotated, Any

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from pydantic import BaseModel

from tablesmith.web.gallery import Gallery
from tablesmith.web.hosting import new_app, web_page
from tablesmith.web.retraining import Retraining, Vote
from tablesmith.web.review_session import Conflict, DrawnBoxes, Reply, ReviewSession
from tablesmith.web.workspace import Workspace

SCRIPTS = (
    "dom",
    "editor",
    "grid",
    "grid_editor",
    "checking_cells",
    "labelling",
    "gallery",
    "comparing",
    "retraining",
    "review",
)
MAX_REFUSED = 100  # files that the page names
REPORT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
)


class TestSet(BaseModel):
    """The request that switches a mode on or off: labelling test pages, or checking cells."""

    is_wanted: bool


class Boxes(BaseModel):
    """The request for the tables in some boxes."""

    boxes: DrawnBoxes


def review_app(session: ReviewSession) -> FastAPI:
    """Create the application with the page and the routes for labelling."""
    app, home = new_app("tablesmith review"), web_page("review", scripts=SCRIPTS)

    @app.exception_handler(Conflict)
    async def conflict(_: Request, error: Conflict) -> JSONResponse:
        return JSONResponse({"error": "another tab has changed this page", "page": error.page}, 409)

    @app.exception_handler(OSError)
    async def unwritable(_: Request, error: OSError) -> JSONResponse:
        cause = f"{error.filename}: {error.strerror}".encode(errors="replace").decode()
        return JSONResponse({"error": cause}, 507)

    @app.get("/")
    def page() -> Response:
        return home

    @app.get("/api/pages")
    def pages() -> dict[str, Any]:
        return {"pages": session.pages()}

    @app.get("/api/pictures/{key}")
    def picture(key: str) -> Response:
        return _jpeg(session.picture(key))

    @app.post("/api/pages/{key}")
    def save(key: str, reply: Reply) -> dict[str, int]:
        session.save(key, reply)
        return progress() | {"revision": session.find(key).revision}

    @app.get("/api/progress")
    def progress() -> dict[str, int]:
        modes = {"wants_test": session.queue.wants_test, "wants_cells": session.queue.wants_cells}
        return session.progress() | modes

    @app.post("/api/pages/{key}/tables")
    def tables(key: str, asked: Boxes) -> dict[str, Any]:
        return {"tables": session.tables(key, asked.boxes)}

    @app.post("/api/cells")
    def cells(choice: TestSet) -> dict[str, int]:
        session.check_cells(choice.is_wanted)
        return progress()

    @app.post("/api/test-set")
    def test_set(choice: TestSet) -> dict[str, int]:
        session.build_test_set(choice.is_wanted)
        return progress()

    app.get("/api/pages/{key}")(session.page)
    return app


def loop_app(workspace: Workspace, retraining: Retraining, only_challenge: bool = False) -> FastAPI:
    """Create the whole application: labelling, the gallery, training and the challenge.

    Args:
        workspace: The project and its unlabelled pages.
        retraining: Runs the training and the challenge.
        only_challenge: Whether only the challenge is offered, as for `models challenge`.
    """
    app, gallery = review_app(workspace.session), Gallery(workspace.session, workspace.labelled)

    @app.get("/api/gallery")
    def listing(
        source: str = "",
        split: str = "",
        looks_wrong: bool = False,
        start: Annotated[int, Query(ge=0)] = 0,
    ) -> dict[str, Any]:
        return gallery.listing(source, split, looks_wrong, start)

    @app.get("/api/thumbnails/{key}")
    def thumbnail(key: str) -> Response:
        return _jpeg(gallery.thumbnail(key))

    @app.get("/api/state")
    def state() -> dict[str, Any]:
        modes = {"only_challenge": only_challenge, "has_inbox": workspace.has_inbox}
        refused = [*map(str, workspace.errors), *workspace.session.refused][:MAX_REFUSED]
        names = [text.encode(errors="replace").decode() for text in refused]
        return retraining.state() | modes | {"refused": names}

    @app.post("/api/actions/{name}")
    def act(name: str) -> dict[str, Any]:
        actions = {"retry": retraining.retry, "stop": retraining.stop}
        if not only_challenge:
            actions |= {"train": retraining.train, "challenge": retraining.challenge_latest}
        if name not in actions:
            raise HTTPException(404, f"no action {name!r}")
        actions[name]()
        return state()

    @app.post("/api/challenge")
    def vote(vote: Vote) -> dict[str, Any]:
        retraining.vote(vote)
        return state()

    @app.get("/api/challenge/pictures/{page_id}")
    def compared_picture(page_id: str) -> Response:
        return _jpeg(retraining.picture(page_id))

    @app.post("/api/challenge/tables/{page_id}")
    def compared_tables(page_id: str, asked: Boxes) -> dict[str, Any]:
        return {"tables": retraining.tables(page_id, asked.boxes)}

    @app.get("/report")
    def report() -> Response:
        if not workspace.project.report.exists():
            raise HTTPException(404, "there is no report yet; train a model first")
        headers = {"Content-Security-Policy": REPORT_POLICY}
        return HTMLResponse(workspace.project.report.read_bytes(), headers=headers)

    return app


def _jpeg(content: bytes) -> Response:
    return Response(content, media_type="image/jpeg")
