"""The Prefect server that tablesmith starts where the user has configured none.

Its database and its password belong to the project, and it refuses requests from other sites.
"""

import os
import secrets
import socket
import sqlite3
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Self

from tablesmith.errors import TablesmithError
from tablesmith.files import replacing
from tablesmith.project import Project
from tablesmith.system.processes import child_environment, process_group
from tablesmith.terminal import say

STARTUP_SECONDS = 180  # Prefect's own 20 are too few on a busy machine
LOOPBACK = "127.0.0.1"
SCHEDULING_PARTS = ("UI", "SERVICES_SCHEDULER", "SERVICES_LATE_RUNS")
DATABASE, PASSWORD = "prefect.db", "password"
MEMO_STORE = "memo_store.toml"  # records that the database already has Prefect's block types


class PrefectServer:
    """A server in a child process, which ends when this one does."""

    def __init__(self, project: Project, port: int, schedules: bool = True) -> None:
        """Describe a server on a loopback port.

        Without `schedules` it only records runs, and has no UI.
        """
        self._project = project
        self._port = port
        self._stack = ExitStack()
        self.address = f"http://{LOOPBACK}:{port}"
        self.log_file = project.log_file("prefect-server")
        self.settings = private_settings(project, self.address) | {
            "PREFECT_API_URL": f"{self.address}/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(project.work / "prefect-ui"),
        }
        if not schedules:
            self.settings |= {
                f"PREFECT_SERVER_{part}_ENABLED": "false" for part in SCHEDULING_PARTS
            }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def has_exited(self) -> bool:
        return self._process.poll() is not None

    def answers(self) -> bool:
        """Tell whether the server passes its health check."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with suppress(OSError):
            direct.open(f"{self.address}/api/health", timeout=5).close()
            return True
        return False

    def start(self) -> None:
        """End the server if it runs, start it, and wait until it answers."""
        self.launch()
        self.wait()

    def launch(self) -> None:
        """Start the server without waiting for it.

        Raises:
            TablesmithError: If the port is taken.
        """
        self._stack.close()
        with socket.socket() as probe:
            if probe.connect_ex((LOOPBACK, self._port)) == 0:
                raise TablesmithError(f"port {self._port} is taken; choose another with --port")
        command = [sys.executable, "-P", "-m", "prefect", "server", "start"]
        self._process: subprocess.Popen[bytes] = self._stack.enter_context(
            process_group(
                [*command, "--host", LOOPBACK, "--port", str(self._port)],
                env=child_environment() | self.settings,
                stdout=self._stack.enter_context(self.log_file.open("ab")),
                stderr=subprocess.STDOUT,
            )
        )

    def wait(self) -> None:
        """Wait until the server answers.

        Raises:
            TablesmithError: If it exits, or takes too long.
        """
        deadline = time.monotonic() + STARTUP_SECONDS
        while not self.answers():
            if self.has_exited or time.monotonic() > deadline:
                raise TablesmithError(f"Prefect's server did not start; see {self.log_file}")
            time.sleep(0.1)


def free_port() -> int:
    """Return a loopback port on which nothing listens at the moment."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def is_configured() -> bool:
    """Tell whether the user has named a server, in the environment or in a Prefect profile."""
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url)


def private_settings(project: Project, origin: str = f"http://{LOOPBACK}") -> dict[str, str]:
    """Return Prefect's settings for our own server and its clients, as environment variables.

    A database or a password that the user has configured stays in use.
    """
    from prefect.settings import get_current_settings

    theirs = get_current_settings()
    folder = project.prefect_home
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    stated = theirs.server.api.auth_string
    password = stated.get_secret_value() if stated else _password(folder / PASSWORD)
    settings = {
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": origin,
    }
    url = theirs.server.database.connection_url
    shared = theirs.home / DATABASE
    if not url or url.get_secret_value() == f"sqlite+aiosqlite:///{shared}":
        _prepare_database(project, folder / DATABASE, shared)
        settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = (
            f"sqlite+aiosqlite:///{folder / DATABASE}"
        )
        settings["PREFECT_SERVER_MEMO_STORE_PATH"] = str(folder / MEMO_STORE)
    return settings


@contextmanager
def applied(settings: dict[str, str]) -> Iterator[None]:
    """Put settings into force in this process, in which Prefect has read its own already."""
    import prefect.settings

    updates = {getattr(prefect.settings, name): value for name, value in settings.items()}
    with prefect.settings.temporary_settings(updates):
        yield


def _password(file: Path) -> str:
    if not file.exists() or not file.read_text().strip():
        with replacing(file) as draft:
            draft.touch(mode=0o600)
            draft.write_text(f"tablesmith:{secrets.token_urlsafe(24)}\n")
    return file.read_text().strip()


def _prepare_database(project: Project, own: Path, shared: Path) -> None:
    if own.exists() and not _is_usable(own):
        aside = own.with_name(f"prefect-{time.strftime('%Y%m%d-%H%M%S')}.db")
        for suffix in ("", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                os.replace(f"{own}{suffix}", f"{aside}{suffix}")  # noqa: PTH105
        say(
            f"{own} is damaged or comes from a newer Prefect. It is kept as {aside.name}, and "
            "Prefect's run history starts again empty."
        )
    elif not own.exists() and shared.is_file():
        with suppress(sqlite3.Error):  # then it holds no history that could be kept
            _copy_history(project, shared, own)


def _copy_history(project: Project, shared: Path, own: Path) -> None:
    """Earlier releases used the database that all of a user's Prefect installs share."""
    is_ours = "json_extract(parameters, '$.folder') IS ?"
    root = [str(project.root)]
    with closing(sqlite3.connect(shared)) as source:
        if not source.execute(f"SELECT 1 FROM flow_run WHERE {is_ours}", root).fetchone():
            return
        if not _is_usable(shared):
            say(f"{shared} comes from a newer Prefect, so this project's earlier runs stay there.")
            return
        with replacing(own) as draft, closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            copy.execute("PRAGMA foreign_keys = ON")
            with copy:  # automations and blocks stay, since they may act on our events
                copy.execute(f"DELETE FROM flow_run WHERE NOT {is_ours}", root)
                copy.execute(f"DELETE FROM deployment WHERE NOT {is_ours}", root)
                copy.execute("DELETE FROM log WHERE flow_run_id NOT IN (SELECT id FROM flow_run)")
            copy.execute("VACUUM")
    say(f"Copied this project's run history from {shared} to {own}.")


def _is_usable(database: Path) -> bool:
    """Whether the installed Prefect knows its schema. If not, a server would retry for minutes."""
    import prefect

    try:
        with closing(sqlite3.connect(database)) as db:
            revisions = [row[0] for row in db.execute("SELECT version_num FROM alembic_version")]
    except sqlite3.OperationalError:  # it is still empty, or busy
        return True
    except sqlite3.DatabaseError:
        return False
    migrations = Path(prefect.__file__).parent / "server/database/_migrations/versions/sqlite"
    known = "".join(file.read_text("utf-8") for file in migrations.glob("*.py"))
    return not known or all(f'"{revision}"' in known for revision in revisions)
