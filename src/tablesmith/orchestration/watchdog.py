"""A process beside each run, which reports its crash and ends it at its time limit.

A run that is killed or hangs cannot report that itself. Each run also keeps a record on disk while
it lasts, so that a power cut is reported afterwards. Whoever deletes the record reports the crash.
"""

import os
import select
import signal
import subprocess
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tablesmith.deleting import discard
from tablesmith.orchestration.alerts import alert
from tablesmith.project import Project
from tablesmith.terminal import say

GRACE_SECONDS = 20  # between SIGTERM and SIGKILL
RESUMES = "The champion is not affected, and the next run resumes the work."


@contextmanager
def watched(project: Project, max_hours: float | None) -> Iterator[None]:
    """Run a watchdog beside this process during the block. The caller must hold the run lock.

    Args:
        project: The project that is being retrained.
        max_hours: The time after which the watchdog stops this process, or None for no limit.
    """
    report_crashed_runs(project)
    record = project.unfinished_runs / uuid.uuid4().hex
    record.parent.mkdir(parents=True, exist_ok=True)
    record.touch()
    arguments = [str(record), str(os.getpid()), str(max_hours or 0)]
    watchdog = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(project.root), *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    except (Exception, KeyboardInterrupt):  # the run reports its own error; Ctrl-C needs no report
        discard(record)
        raise
    else:
        discard(record)
    finally:
        watchdog.communicate()


def report_crashed_runs(project: Project) -> None:
    """Report the runs that died with their watchdog. The caller must hold the run lock."""
    for record in project.unfinished_runs.glob("*"):
        _report_crash(project, record)


def forget_unfinished_runs(project: Project) -> None:
    """Keep the current run from being reported as crashed, before it is stopped on purpose."""
    for record in project.unfinished_runs.glob("*"):
        _claim(record)


def _report_crash(project: Project, record: Path) -> None:
    if _claim(record):
        causes = "It was killed or cancelled, or the machine ran out of memory or stopped."
        alert(project, "a run crashed", f"{causes} {RESUMES}")


def _claim(record: Path) -> bool:
    claimed = record.parent.parent / f"ended-run-{record.name}"
    try:
        record.rename(claimed)  # which only one process can do
    except FileNotFoundError:
        return False
    discard(claimed)
    return True


def _watch(project: Project, record: Path, run: int, max_hours: float) -> None:
    def ends_within(seconds: float | None) -> bool:
        """The run holds the other end of our standard input."""
        return bool(select.select([sys.stdin], [], [], seconds)[0])

    if ends_within(3600 * max_hours or None):
        _report_crash(project, record)
        return
    _claim(record)
    cause = (
        f"The run took more than {max_hours:g} hours, the limit in schedule.max_hours, and was "
        f"stopped. {RESUMES}"
    )
    with suppress(OSError):  # nobody may be reading
        say(f"ERROR: {cause}")
    with suppress(ProcessLookupError):
        os.kill(run, signal.SIGTERM)
        if not ends_within(GRACE_SECONDS):
            os.kill(run, signal.SIGKILL)
    alert(project, "a run exceeded its time limit", cause)


if __name__ == "__main__":
    _watch(Project(Path(sys.argv[1])), Path(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
