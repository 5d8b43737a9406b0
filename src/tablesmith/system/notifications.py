"""Messages to a team through apprise, and a heartbeat. Neither can ever fail its caller.

The URLs hold secrets, so they are read from the environment alone and never written anywhere.
"""

import hashlib
import logging
import os
import re
import time
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from tablesmith.deleting import discard
from tablesmith.files import read_cache, write_json
from tablesmith.terminal import say

NOTIFY, HEARTBEAT = "TABLESMITH_NOTIFY", "TABLESMITH_HEARTBEAT"
OUTBOX_FORMAT = 1
MAX_UNSENT = 20  # the newest are kept
TIMEOUT_SECONDS = 10
# Commas and spaces can be part of a URL, so only one before a scheme ends the URL.
URL_BOUNDARY = re.compile(r"[\s,]+(?=[A-Za-z][A-Za-z0-9+.-]*://)")


class Message(NamedTuple):
    """One notification. Its kind sets the icon or colour, where the service has them."""

    title: str
    body: str
    kind: Literal["info", "success", "warning", "failure"] = "info"


def notify(message: Message, outbox: Path) -> None:
    """Send `message` to each URL. What cannot be delivered waits in the folder `outbox`."""
    for digest, url in _urls().items():
        if not _deliver(message, url):
            with suppress(OSError):
                unsent = {"format_version": OUTBOX_FORMAT, "url": digest, "message": message}
                write_json(outbox / f"{time.time_ns()}.json", unsent)


def send_unsent(outbox: Path) -> None:
    """Try again to send the undelivered notifications in `outbox`, oldest first."""
    urls = _urls()
    files = sorted(outbox.glob("*.json"))
    for file in files:
        with suppress(OSError, KeyError, TypeError):
            unsent = read_cache(file)
            if file not in files[-MAX_UNSENT:] or not unsent:
                discard(file)
            elif (digest := unsent["url"]) in urls:
                if _deliver(Message(*unsent["message"]), urls[digest]):
                    discard(file)
                else:
                    del urls[digest]  # it is still down


def send_heartbeat() -> None:
    """Request the heartbeat URL, so that a monitor can notice when runs stop."""
    if not (url := os.environ.get(HEARTBEAT, "").strip()):
        return
    if not url.lower().startswith(("http://", "https://")):
        say(f"{HEARTBEAT} must be an http or https URL; no heartbeat was sent.")
        return
    try:
        urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS).close()
    except Exception as error:  # its text may hold the URL
        say(f"The heartbeat could not be sent ({type(error).__name__}); check {HEARTBEAT}.")


def unusable_urls() -> list[int]:
    """Return the positions, from 1, of the URLs that apprise does not support."""
    return [number for number, url in enumerate(_urls().values(), 1) if not _service(url)]


def _urls() -> dict[str, str]:
    """Return the configured URLs, keyed by a hash that is safe to store."""
    urls = filter(None, URL_BOUNDARY.split(os.environ.get(NOTIFY, "").strip(", \r\n\t")))
    return {hashlib.sha256(url.encode()).hexdigest()[:8]: url for url in urls}


def _service(url: str) -> object:
    import apprise

    logging.getLogger("apprise").disabled = True  # it logs URLs, and the servers' answers
    with suppress(Exception):
        return apprise.Apprise.instantiate(url)
    return None


def _deliver(message: Message, url: str) -> bool:
    import apprise

    with suppress(Exception):
        services = apprise.Apprise()
        services.add(_service(url))  # type: ignore[arg-type]
        # As plain text, so that a name in it cannot become markup.
        if services.notify(message.body, message.title, message.kind, apprise.NotifyFormat.TEXT):
            return True
    number = list(_urls().values()).index(url) + 1
    say(f"URL {number} of {NOTIFY} did not accept a notification; the next run tries again.")
    return False
