"""Messages and progress. Both go to standard error, which leaves standard output to results."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG_EVERY_SECONDS = 30

Advance = Callable[..., None]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(title: str, total: int, done: int = 0, shown: bool = True) -> Iterator[Advance]:
    """Yield `advance(note)`. A terminal gets a bar, and a log a line now and then."""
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
            yield lambda note="": bar.update(task, advance=1, note=note)
        return

    start = last_line = time.monotonic()
    count = 0

    def advance(note: str = "") -> None:
        nonlocal count, last_line
        count += 1
        now = time.monotonic()
        if shown and now - last_line >= LOG_EVERY_SECONDS:
            last_line = now
            minutes, seconds = divmod(round((now - start) / count * (total - done - count)), 60)
            say(f"{title} {done + count}/{total}, {minutes}:{seconds:02} left {note}".strip())

    yield advance
