"""The pages that `review` is showing, and the saving of each answer."""

import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from fastapi import HTTPException
from pydantic import BaseModel, Field, FiniteFloat

from tablesmith.boxes import Box, PageTables, Table, as_box, as_boxes, clipped, sides
from tablesmith.errors import TablesmithError
from tablesmith.labelling.answers import Answers
from tablesmith.labelling.review_queue import Item, ReviewQueue
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.moved import renamed
from tablesmith.system.pool import Pool
from tablesmith.terminal import say
from tablesmith.web import review_jobs

AHEAD, PICTURES, AT_A_TIME = 4, 12, 4  # pages
FIRST_ASSESSED, MAX_ASSESSED = 24, 1000  # pages: before the first is shown, and in all
SECONDS = 60
PROPOSERS = {
    "tags": "The boxes come from the file's own tags.",
    "person": "Someone corrected these boxes on the server's page.",
    "model": "The model drew these boxes.",
}

DrawnBoxes = Annotated[
    list[tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat]], Field(max_length=500)
]


class Reply(BaseModel):
    """The browser's answer for one page."""

    boxes: DrawnBoxes | None  # None skips the page
    sent: float = 0
    revision: int | None = None  # of the page as the sender saw it


class Conflict(Exception):
    """Another tab has saved this page since the sender loaded it."""

    def __init__(self, page: dict[str, Any]) -> None:
        self.page = page


@dataclass
class ShownPage:
    """A page that has been sent to the browser."""

    item: Item
    # A tab that outlived an earlier review must not be able to label another page.
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    proposal: dict[str, Any] = field(default_factory=dict)  # empty until it is opened
    saved: list[Box] | None = None  # its label, if it has one
    revision: int = 0
    sent: float = 0

    def to_json(self) -> dict[str, Any]:
        """Return the page with its boxes, as the browser needs it."""
        item, boxes = self.item, self.proposal["boxes"]
        reason = PROPOSERS[self.proposal["from"]] if boxes else "No table was found here."
        page = self.proposal | {"key": self.key, "name": item.name, "purpose": item.purpose}
        if self.saved is not None:
            reason = "" if self.revision else item.reason
            page |= {"boxes": self.saved, "suggestions": boxes}
        return page | {"reason": reason, "revision": self.revision}


def checked_boxes(boxes: list[Box], width: float, height: float) -> list[Box]:
    """Clip boxes to the page, or raise `TablesmithError` if one is then empty."""
    inside = clipped(as_boxes(boxes), width, height)
    if (sides(inside) <= 0).any():
        raise TablesmithError("a box is empty, or lies outside the page")
    return [as_box(box) for box in inside]


class ReviewSession:
    """Keeps a few pages ready, and saves each answer."""

    @renamed(lineup="queue")
    def __init__(
        self,
        queue: ReviewQueue,
        answers: Answers,
        model: Path,
        pool: Pool,
        labelled: LabelledPages | None = None,
    ) -> None:
        """Show the pages of `queue`, except for copies of the `labelled` pages."""
        self.queue, self.answers, self.labelled = queue, answers, labelled
        self.model, self.pool = model, pool
        self.is_busy: Callable[[], bool] = lambda: False  # while True, no pages are assessed
        self.saves = 0
        self._shown: dict[str, ShownPage] = {}
        self._keys: dict[tuple[str, int], str] = {}  # by the file's hash and the page's number
        self._open: list[str] = []
        self._pictures: OrderedDict[str, bytes] = OrderedDict()
        self._assessed: set[Item] = set()
        self._preparing, self._state = threading.RLock(), threading.RLock()

    @property
    def lineup(self) -> ReviewQueue:
        """Release 0.2's name for `queue`."""
        return self.queue

    def pages(self) -> list[dict[str, Any]]:
        """Return the next few unanswered pages."""
        with self._preparing:
            if not self._assessed:
                self._assess_some(FIRST_ASSESSED)
            while len(self._open) < AHEAD:
                with self._state:
                    item = self.queue.take()
                if item is None:
                    break
                self._prepare(item)
            with self._state:
                return [self._shown[key].to_json() for key in self._open]

    def page(self, key: str) -> dict[str, Any]:
        """Return the page with this key, with its label if it has one."""
        shown = self.find(key)
        if not shown.proposal:
            self._propose(shown)
        return shown.to_json()

    def picture(self, key: str) -> bytes:
        """Return the JPEG of the page with this key."""
        item = self.find(key).item
        job = partial(review_jobs.picture, item.file, item.number)
        return self._pictures.get(key) or self.pool.run(job, SECONDS)

    def save(self, key: str, reply: Reply) -> None:
        """Save an answer.

        Args:
            key: The page's key.
            reply: The browser's answer. Its `boxes` are None if the page was skipped.

        Raises:
            Conflict: If another tab has saved the page since the sender loaded it.
            TablesmithError: If a box is empty, or lies outside the page.
        """
        page, shown = self.page(key), self.find(key)
        item, size = shown.item, (page["width"], page["height"])
        boxes = None if reply.boxes is None else checked_boxes(reply.boxes, *size)
        tables = [Table(box) for box in boxes or []]
        label = PageTables(item.place.name, item.number, *size, page["unit"], tables)
        with self._state:
            self.find(key)  # the page may have been put back meanwhile
            if reply.revision not in (None, shown.revision):
                raise Conflict(shown.to_json())
            if reply.sent < shown.sent and reply.revision is None:
                return
            if boxes is not None or item.purpose != "correct":  # skipping keeps an old label
                self.answers.save(item, None if boxes is None else label)
                shown.saved = boxes
            else:
                self.answers.skip(item)
            self.queue.settle(item, None if boxes is None else len(boxes))
            shown.revision, shown.sent = shown.revision + 1, reply.sent
            self._open = [other for other in self._open if other != key]
            self.saves += 1

    def progress(self) -> dict[str, int]:
        """Return the queue's progress, and whether answers are waiting for a run to end."""
        with self._state:
            return self.queue.progress() | {"is_waiting": not self.answers.hand_over()}

    def find(self, key: str) -> ShownPage:
        """Return the page with this key, or raise status 404."""
        if key not in self._shown:
            raise HTTPException(404, "this page is no longer in the queue; reload the browser tab")
        return self._shown[key]

    def register(self, item: Item) -> ShownPage:
        """Give a page its key. A page that was answered here keeps the one that it has."""
        with self._state:
            if known := self._shown.get(self._keys.get((item.content, item.number), "")):
                return known
            shown = ShownPage(item, saved=item.boxes if item.purpose == "correct" else None)
            self._shown[shown.key], self._keys[item.content, item.number] = shown, shown.key
            return shown

    def answered(self) -> list[ShownPage]:
        """Return the pages that were labelled in this session."""
        with self._state:
            return [s for s in self._shown.values() if s.revision and s.saved is not None]

    def add(self, items: list[Item]) -> None:
        """Add pages to the queue."""
        with self._state:
            self.queue.add(items)

    def build_test_set(self, is_wanted: bool) -> None:
        """Switch between showing test pages and training pages."""
        with self._preparing, self._state:
            if is_wanted != self.queue.wants_test:
                self._put_back()
                self.queue.wants_test = is_wanted

    def restart(self, queue: ReviewQueue, model: Path, labelled: LabelledPages) -> None:
        """Go on with another queue and model, as after a promotion."""
        with self._preparing, self._state:
            self._put_back()
            self.queue, self.model, self.labelled = queue, model, labelled
            self._assessed = set()

    def assess(self, stopped: threading.Event) -> None:
        """In the background: assess more pages, and hand over answers that waited for a run."""
        while not stopped.is_set():
            is_due = len(self._assessed) < MAX_ASSESSED and not self.is_busy()
            if not (is_due and self._assess_some(AT_A_TIME)):
                stopped.wait(1)
                with suppress(OSError), self._state:
                    self.answers.hand_over()

    def _assess_some(self, count: int) -> int:
        with self._state:
            items = [item for item in self.queue.to_assess() if item not in self._assessed][:count]
            self._assessed.update(items)
        for file, own in groupby(items, lambda item: item.file):
            part = list(own)
            job = partial(review_jobs.assess, self.model, file, [item.number for item in part])
            with suppress(TablesmithError):  # it is reported if its turn comes
                for item, result in zip(part, self.pool.run(job, SECONDS), strict=True):
                    item.uncertainty, item.layout = result
        return len(items)

    def _put_back(self) -> None:
        for key in self._open:
            item = self._shown.pop(key).item
            self.queue.put_back(item)
        self._open = []

    def _prepare(self, item: Item) -> None:
        shown = self.register(item)
        try:
            pixels = self._propose(shown).pixels
            is_new = item.purpose != "correct"
            original = self.labelled.original_of(pixels) if self.labelled and is_new else None
            cause = original and f"it is a copy of {original.name}, which is labelled already"
        except TablesmithError as error:
            original, cause = None, str(error)
        with self._state:
            if not cause and not shown.revision:
                self._open.append(shown.key)
                return
            self.queue.settle(item, None)
            if original:
                self.queue.same_document(item, original)
        if cause:
            say(f"Skipped: {item.name}: {cause}")

    def _propose(self, shown: ShownPage) -> review_jobs.Proposal:
        job = partial(review_jobs.propose, self.model, shown.item.file, shown.item.number)
        proposal = self.pool.run(job, SECONDS)
        with self._state:
            shown.proposal, self._pictures[shown.key] = proposal.page, proposal.picture
            if len(self._pictures) > PICTURES:
                self._pictures.popitem(last=False)
        return proposal
