"""Settings that our libraries read from the environment. A user's own values win."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

PDF_PASSWORD = "TABLESMITH_PDF_PASSWORD"
PROXY_VARIABLES = {f"{kind}_proxy" for kind in ("http", "https", "all", "ws", "wss", "socks")}
LOOPBACK_NAMES = ("127.0.0.1", "localhost")
NO_CALLS_HOME = {
    "DO_NOT_TRACK": "1",
    "DVC_NO_ANALYTICS": "1",
    "NO_ALBUMENTATIONS_UPDATE": "1",
    "ORT_DISABLE_TELEMETRY": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "WANDB_ERROR_REPORTING": "false",
    "YOLO_AUTOINSTALL": "false",
    "YOLO_OFFLINE": "true",
}


def keep_private() -> None:
    """Turn off our libraries' telemetry, in this process and its children."""
    set_defaults(NO_CALLS_HOME)


@contextmanager
def privately() -> Iterator[None]:
    """Turn telemetry off inside the block only, leaving a user's own environment as it was."""
    added = NO_CALLS_HOME.keys() - os.environ.keys()
    keep_private()
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


def bypass_proxy_for_loopback() -> None:
    """Add this machine to NO_PROXY. Prefect would send calls to its own server to the proxy."""
    if not any(name.lower() in PROXY_VARIABLES for name in os.environ):
        return
    stated = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if stated.strip() != "*":
        hosts = dict.fromkeys(host.strip() for host in (*stated.split(","), *LOOPBACK_NAMES))
        os.environ.update(dict.fromkeys(("NO_PROXY", "no_proxy"), ",".join(filter(None, hosts))))


def set_defaults(settings: dict[str, str]) -> None:
    """Set these environment variables, unless the user has set them."""
    for name, value in settings.items():
        os.environ.setdefault(name, value)
