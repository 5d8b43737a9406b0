"""Messages and progress. Both go to standard error, which leaves standard output to results."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tablesmith.files import write_file

LOG_EVERY_SECONDS, REPORT_EVERY_SECONDS = 30, 0.5
PROGRESS_FILE = "TABLESMITH_PROGRESS_FILE"  # set by `review`, which shows a run's progress

Advance = Callable[..., None]


def say(message: str) -> None:
    """Print a message to standard error."""
    print(message, file=sys.stderr, flush=True)


def report_progress(title: str, done: int = 0, total: int = 0) -> None:
    """Tell the `review` page what this run is doing, if that page started it.

    Args:
        title: The step's name.
        done: How many units of the step are finished.
        total: How many units it has, or 0 if that is unknown.
    """
    if path := os.environ.get(PROGRESS_FILE):
        with suppress(OSError):
            write_file(Path(path), json.dumps({"title": title, "done": done, "total": total}))


@contextmanager
def progress(title: str, total: int, done: int = 0, shown: bool = True) -> Iterator[Advance]:
    """Show progress as a bar in a terminal, or as an occasional line in a log.

    Args:
        title: What is being done.
        total: The number of steps.
        done: The number of steps that were finished earlier.
        shown: With False, nothing is shown.

    Yields:
        A function `advance(note="", steps=1)`, to call after each step.
    """
    if shown and (sys.stderr.isatty() or os.environ.get("TTY_COMPATIBLE") == "1"):
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress, ProgressColumn

        columns: tuple[str | ProgressColumn, ...] = (
            *Progress.get_default_columns(),
            "left",
            MofNCompleteColumn(),
            "{task.fields[note]}",
        )
        with Progress(
            *columns,
            console=Console(stderr=True),
            refresh_per_second=2,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(title, total=total, completed=done, note="")
            yield lambda note="", steps=1: bar.update(task, advance=steps, note=note)
        return

    start = last_line = last_report = time.monotonic()
    count = 0

    def advance(note: str = "", steps: int = 1) -> None:
        nonlocal count, last_line, last_report
        count += steps
        now = time.monotonic()
        if shown and now - last_report >= REPORT_EVERY_SECONDS:
            last_report = now
            report_progress(title, done + count, total)
        if shown and now - last_line >= LOG_EVERY_SECONDS:
            last_line = now
            minutes, seconds = divmod(round((now - start) / count * (total - done - count)), 60)
            hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
            say(f"{title} {done + count}/{total}, {hours}:{seconds:02} left {note}".strip())

    yield advance
