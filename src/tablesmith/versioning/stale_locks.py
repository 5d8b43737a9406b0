"""DVC's record of which process reads and writes which path, after a crash or a reboot.

DVC does not write that file atomically, and trusts any live process id in it.
"""

import fcntl
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from tablesmith.deleting import discard
from tablesmith.files import write_json
from tablesmith.project import Project


def clear_stale_locks(project: Project) -> None:
    """Remove a damaged `.dvc/tmp/rwlock`, or its entries whose processes are no longer DVC's."""
    file = project.root / ".dvc/tmp/rwlock"
    if not file.exists():
        return
    # DVC holds this guard while it edits the file, and is then plainly alive.
    with suppress(BlockingIOError), file.with_name("rwlock.lock").open("a") as guard:
        fcntl.flock(guard, fcntl.LOCK_EX | fcntl.LOCK_NB)
        try:
            locks = json.loads(file.read_bytes())
            writers = {path: h for path, h in locks.get("write", {}).items() if _is_alive(h)}
            readers = {path: [*filter(_is_alive, hs)] for path, hs in locks.get("read", {}).items()}
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
            discard(file)
            return
        live = {"write": writers, "read": {path: held for path, held in readers.items() if held}}
        if live != {"write": {}, "read": {}} | locks:
            write_json(file, live)


def _is_alive(holder: dict[str, Any]) -> bool:
    """Whether the process still runs the command that took the lock."""
    program, _, arguments = holder["cmd"].partition(" ")
    try:
        command = psutil.Process(holder["pid"]).cmdline()
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
    if "__main__.py" in holder["cmd"]:  # python -m dvc
        program = "dvc"
        arguments = holder["cmd"].partition("__main__.py")[2].strip()
    elif "/dvc " in holder["cmd"]:  # its path may hold spaces
        program = "dvc"
        arguments = holder["cmd"].partition("/dvc ")[2]
    runs_program = Path(program).name in [Path(word).name for word in command]
    return runs_program and " ".join(command).endswith(arguments)
