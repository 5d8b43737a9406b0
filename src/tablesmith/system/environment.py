"""Settings that our libraries read from the environment. The user's own values are kept."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

PDF_PASSWORD = "TABLESMITH_PDF_PASSWORD"
PROXY_VARIABLES = {f"{kind}_proxy" for kind in ("http", "https", "all", "ws", "wss", "socks")}
LOOPBACK_NAMES = ("127.0.0.1", "localhost")
NO_TELEMETRY = {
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
    set_defaults(NO_TELEMETRY)


@contextmanager
def privately() -> Iterator[None]:
    """Turn telemetry off inside the block only, leaving a user's own environment as it was."""
    added = NO_TELEMETRY.keys() - os.environ.keys()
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


def use_one_blas_thread() -> None:
    """Limit NumPy to one thread, in child processes and here if it has not been imported yet.

    Its threads would take a fifth of a command's start, and they ignore a CPU quota.
    """
    set_defaults({"OPENBLAS_NUM_THREADS": "1"})


def set_defaults(settings: dict[str, str]) -> None:
    """Set these environment variables, unless the user has set them."""
    for name, value in settings.items():
        os.environ.setdefault(name, value)
