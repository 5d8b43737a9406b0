"""Folders and a Prefect server that pytest's workers share, because they are slow to set up."""

import fcntl
import os
import shutil
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from filelock import FileLock

from tablesmith.orchestration.prefect_server import DATABASE, MEMO_STORE, PrefectServer, free_port
from tablesmith.project import Project

FOLDER = "TABLESMITH_TEST_FOLDER"  # lasts for one run of pytest


def made_once(name, make):
    """A folder that the first worker to ask fills with `make(folder)`, while the others wait."""
    folder = Path(os.environ[FOLDER], name)
    with FileLock(f"{folder}.lock"):
        if not (done := Path(f"{folder}.done")).exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            make(folder)
            done.touch()
    return folder


@contextmanager
def shared_prefect_server():
    """Yields its API's address. The worker that started it ends it, once the others are done."""
    folder = made_once("prefect", lambda new: (new / "port").write_text(str(free_port())))
    with ExitStack() as stack:
        # Each worker holds a shared lock on this file for as long as it uses the server.
        users = stack.enter_context((folder / "users").open("a"))
        fcntl.flock(users, fcntl.LOCK_SH)
        project, port = Project(folder), int((folder / "port").read_text())
        with FileLock(folder / "start.lock"):
            server = stack.enter_context(PrefectServer(project, port, schedules=False))
            if is_ours := not server.answers():
                # It stands for a user's own server, which may have no password.
                del server.settings["PREFECT_SERVER_API_AUTH_STRING"]
                server.start()
                made_once("empty-prefect", lambda new: _copy_database(project.prefect_home, new))
        yield f"{server.address}/api"
        if is_ours:
            fcntl.flock(users, fcntl.LOCK_EX)  # waits for the other workers


def give_prefect_database(project):
    """Copy the shared server's database, as it was before any run, into the project."""
    empty = Path(os.environ[FOLDER], "empty-prefect")
    shutil.copytree(empty, project.prefect_home, dirs_exist_ok=True)


def _copy_database(source, target):
    shutil.copy(source / MEMO_STORE, target)
    with (
        closing(sqlite3.connect(source / DATABASE)) as database,
        closing(sqlite3.connect(target / DATABASE)) as copy,
    ):
        database.backup(copy)
