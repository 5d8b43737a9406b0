"""What `serve` and `review` share: access control, building a page, and running the server."""

import base64
import hashlib
import hmac
import ipaddress
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from types import FrameType

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tablesmith.errors import TablesmithError
from tablesmith.version import __version__

STATIC = Path(__file__).with_name("static")
TOKEN = "TABLESMITH_TOKEN"
OPEN_PATHS = ("/", "/health")
HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    """Tell whether only this machine can reach the address."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def new_app(title: str, token: str = "") -> FastAPI:
    """Create a guarded application whose errors are `{"error": cause}`.

    FastAPI's own documentation pages are off, because they would load from a CDN.

    Args:
        title: The application's name.
        token: The bearer token that requests must send. If empty, only loopback is served.
    """
    app = FastAPI(title=title, version=__version__, docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token)

    @app.exception_handler(HTTPException)
    async def refused(_: Request, error: HTTPException) -> JSONResponse:
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        causes = (f"{each['loc'][-1]}: {each['msg']}" for each in error.errors())
        return JSONResponse({"error": "; ".join(causes)}, 422)

    @app.exception_handler(TablesmithError)
    async def unreadable(_: Request, error: TablesmithError) -> JSONResponse:
        return JSONResponse({"error": str(error).encode(errors="replace").decode()}, 422)

    return app


class Guard:
    """Middleware that requires the token, or without one refuses requests from other sites."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse a request that is not allowed, and pass on any other."""

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self._refusal(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self.app)(scope, receive, with_headers)

    def _refusal(self, request: Request) -> JSONResponse | None:
        headers, is_open = request.headers, request.scope["path"] in OPEN_PATHS
        if self.token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            is_right = hmac.compare_digest(given.strip().encode("latin-1"), self.token.encode())
            if is_open or (is_right and scheme.lower() == "bearer"):
                return None
            cause = "send the header Authorization: Bearer TOKEN"
            return JSONResponse({"error": cause}, 401, {"WWW-Authenticate": "Bearer"})
        # A site may point its own name at this machine, so the name counts too.
        host = headers.get("host", "localhost")
        name = host.rpartition(":")[0] if host.rpartition(":")[2].isdigit() else host
        is_ours = headers.get("origin", f"http://{host}") == f"http://{host}"
        is_ours &= headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if is_loopback(name.strip("[]").lower()) and (is_ours or is_open):
            return None
        return JSONResponse(
            {"error": "only this machine's programs and this server's pages are allowed"},
            403,
        )


def web_page(name: str, body: str = "", scripts: Sequence[str] = ()) -> HTMLResponse:
    """Build one HTML page with its style and scripts inline. It may reach no other address.

    Args:
        name: The page's name, which is that of its files in `static/`.
        body: The page's HTML. By default, that of `name`.html.
        scripts: The scripts in `static/`, in the order in which they run. By default, `name`.js.
    """
    files = (STATIC / f"{script}.js" for script in scripts or [name])
    codes = [file.read_text("utf-8") for file in files if file.exists()] or [""]
    digests = (base64.b64encode(hashlib.sha256(code.encode()).digest()).decode() for code in codes)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    policy = (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; frame-ancestors 'none'"
    )
    return HTMLResponse(
        '<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>tablesmith</title><style>{(STATIC / 'style.css').read_text('utf-8')}</style>"
        f"{body or (STATIC / f'{name}.html').read_text('utf-8')}"
        f"{''.join(f'<script>{code}</script>' for code in codes)}</html>",
        headers={"Content-Security-Policy": policy},
    )


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """Open a socket on `host` and `port`, and return it with its URL. Port 0 takes a free one.

    Raises:
        TablesmithError: If the address cannot be used.
    """
    is_six = ":" in host
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if is_six else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        raise TablesmithError(f"{host}:{port}: {error.strerror}; try another --port") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener, f"http://{f'[{host}]' if is_six else host}:{listener.getsockname()[1]}"


class _Server(uvicorn.Server):
    on_stop: Callable[[], object] | None = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if self.on_stop:
            self.on_stop()
        super().handle_exit(sig, frame)


def run(
    app: FastAPI,
    listener: socket.socket,
    until: threading.Event | None = None,
    on_stop: Callable[[], object] | None = None,
    grace_seconds: int | None = 10,
) -> None:
    """Serve an application until Ctrl-C or SIGTERM.

    Args:
        app: The application.
        listener: The socket from `listen`.
        until: An event that also stops the server.
        on_stop: Called when the signal arrives.
        grace_seconds: How long running requests then have to finish. None means no limit.
    """
    config = uvicorn.Config(
        app, log_level="error", ws="none", timeout_graceful_shutdown=grace_seconds
    )
    server = _Server(config)
    server.on_stop = on_stop

    def end_when_set(event: threading.Event) -> None:
        server.should_exit = event.wait()

    if until:
        threading.Thread(target=end_when_set, args=(until,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run([listener])
