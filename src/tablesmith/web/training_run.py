"""`tablesmith run` as a child process of `review`, with its progress and its errors."""

import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from tablesmith.deleting import discard
from tablesmith.errors import TablesmithError
from tablesmith.files import read_cache
from tablesmith.orchestration.watchdog import forget_unfinished_runs
from tablesmith.project import Project
from tablesmith.system.processes import child_environment, process_group
from tablesmith.terminal import PROGRESS_FILE

LOG_LINES = 40


class TrainingRun:
    """One training run that was started from the browser."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._progress = project.work / "progress.json"
        self._log = project.log_file("review-run")
        discard(self._progress)
        discard(self._log)
        self.stopped = threading.Event()

    def run(self) -> None:
        """Wait for the run to end. It ends with this process too, and later resumes.

        Raises:
            TablesmithError: With the run's own error message, or if it was stopped.
        """
        command = [sys.executable, "-P", "-m", "tablesmith", "run"]
        environment = child_environment() | {PROGRESS_FILE: str(self._progress)}
        with (
            self._log.open("wb") as log,
            process_group(
                command,
                cwd=self._project.root,
                env=environment,
                stdout=log,
                stderr=subprocess.STDOUT,
            ) as process,
        ):
            while process.poll() is None:
                if self.stopped.wait(0.2):
                    forget_unfinished_runs(self._project)  # this is no crash
                    raise TablesmithError("Training was stopped. It resumes when you train again.")
        if process.returncode:
            errors = [line for line in _lines(self._log) if line.startswith("ERROR: ")]
            unknown = f"the run ended with status {process.returncode}; see {self._log}"
            raise TablesmithError(errors[-1].removeprefix("ERROR: ") if errors else unknown)

    def status(self) -> dict[str, Any]:
        """Return the run's progress and the last lines of its log."""
        progress = read_cache(self._progress) or {"title": "Starting", "done": 0, "total": 0}
        return {**progress, "log": _lines(self._log)[-LOG_LINES:]}


def _lines(log: Path) -> list[str]:
    return log.read_text(errors="replace").splitlines() if log.exists() else []
