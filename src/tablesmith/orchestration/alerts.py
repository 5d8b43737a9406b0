"""What a project tells its team, through the URLs in TABLESMITH_NOTIFY."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.registry.versions import Registry
from tablesmith.system.notifications import NOTIFY, Message, notify, unusable_urls
from tablesmith.terminal import say

STALE_AFTER = timedelta(days=3)  # older events, as in a restored registry, are not reported
VERDICTS = {  # by the action in the registry's history
    "promoted": Message("version {} is the champion", "", "success"),
    "rolled back": Message("rolled back to version {}", "", "warning"),
    "held": Message("version {} passed the gate, and waits for promotion", "", "info"),
    "undecided": Message("version {} is undecided", "", "warning"),
    "rejected": Message("version {} was rejected", "", "warning"),
}


def alert(project: Project, title: str, body: str) -> None:
    """Send a notification about a fault in `project`, with this `title` and `body`."""
    _send(project, Message(title, body, "failure"))


def alert_failure(project: Project, error: Exception) -> None:
    """Report the `error` that ended a run of `project`. One error is reported only once."""
    if not hasattr(error, "was_alerted"):
        error.was_alerted = True  # type: ignore[attr-defined]
        is_explained = isinstance(error, TablesmithError | OSError)
        alert(project, "a run failed", str(error) if is_explained else repr(error))


@contextmanager
def alerting(project: Project) -> Iterator[None]:
    """Report any error that ends the block, and raise it again."""
    try:
        yield
    except Exception as error:
        alert_failure(project, error)
        raise


def announce_latest_verdict(project: Project) -> None:
    """Report the registry's latest verdict or change of champion, unless that has been done.

    It reads the history, so the next run makes up for one that was killed just after promoting.
    """
    from tablesmith.reporting.versions import next_step

    if not os.environ.get(NOTIFY):
        return
    registry = Registry(project.registry)
    with suppress(TablesmithError):
        events = [event for event in registry.history() if event["action"] in VERDICTS]
        if not events:
            return
        event = events[-1]
        task = f"notification of event {event['id']}"
        age = datetime.now(UTC) - datetime.fromisoformat(event["time"])
        if age > STALE_AFTER or registry.is_done(task):
            return
        lines = [f"By {event['actor']}: {event['reason']}"]
        if version := registry.find(event["version"]):
            if version.verdict.summary != event["reason"]:
                lines.append(version.verdict.summary)
            lines += [next_step(version), f"Details: tablesmith models show {version.version}"]
        message = VERDICTS[event["action"]]
        title = message.title.format(event["version"]).replace("version 0", "the base model")
        _send(project, message._replace(title=title, body="\n".join(filter(None, lines))))
        registry.mark_done(task)


def warn_of_unusable_urls() -> None:
    """Print a warning for each notification URL that apprise does not support."""
    for number in unusable_urls():
        say(
            f"URL {number} of {NOTIFY} is not a URL that apprise supports, "
            "so it will get no notifications."
        )


def _send(project: Project, message: Message) -> None:
    title = f"tablesmith, {project.root.name}: {message.title}"
    notify(message._replace(title=title), project.outbox)
