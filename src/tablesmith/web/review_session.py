"""The pages that `review` is showing, and the saving of each answer."""

import threading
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

from tablesmith.boxes import Box, PageTables, as_box, as_boxes, clipped, sides
from tablesmith.errors import TablesmithError
from tablesmith.labelling.answers import Answers
from tablesmith.labelling.corrections import corrected_grids
from tablesmith.labelling.review_queue import Item, ReviewQueue
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.labels.formats.jsonl import read_grid
from tablesmith.labels.grids import Grid, fault_of, fitting_grids, with_grids
from tablesmith.labels.reading import MALFORMED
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
# For each box, its `grid` and `header_rows` as in `extract`'s lines, or None if nobody judged them.
DrawnTables = Annotated[list[dict[str, Any] | None], Field(max_length=500)]


class Reply(BaseModel):
    """The browser's answer for one page."""

    boxes: DrawnBoxes | None  # None skips the page, which keeps any label that it has
    tables: DrawnTables = []
    withdraws: bool = False  # with no boxes: the answer that this review has saved is taken back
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
    key: str = ""  # the item's
    proposal: dict[str, Any] = field(default_factory=dict)  # empty until it is opened
    saved: list[Box] | None = None  # its label, if it has one
    revision: int = 0
    sent: float = 0
    grids: list[Grid] = field(default_factory=list)  # the cells that go with its boxes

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


def checked_grids(tables: list[dict[str, Any] | None], boxes: list[Box]) -> list[Grid]:
    """Parse the cells of the `tables` in these `boxes`, or raise `TablesmithError`."""
    grids = []
    for number, (table, box) in enumerate(zip(tables, boxes, strict=False), 1):
        try:
            grid = read_grid(table) if table else None
        except MALFORMED as error:
            raise TablesmithError(f"the cells of table {number} are malformed: {error}") from error
        if grid and (fault := fault_of(grid, box)):
            raise TablesmithError(f"in table {number}, {fault}")
        grids += [grid] if grid else []
    return grids


class ReviewSession:
    """Keeps a few pages ready, and saves each answer."""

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
        self.labelled_now: Callable[[], LabelledPages | None] = lambda: self.labelled
        self.saves = 0
        self.refused: list[str] = []  # why pages were not shown
        self._shown: dict[str, ShownPage] = {}
        self._open: list[str] = []
        self._pictures: OrderedDict[str, bytes] = OrderedDict()
        self._assessed: set[Item] = set()
        self._preparing, self._state = threading.RLock(), threading.RLock()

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

    def tables(self, key: str, boxes: list[Box]) -> list[dict[str, Any]]:
        """Return the tables in some `boxes` on the page with this `key`, for the grid editor."""
        page, shown = self.page(key), self.find(key)
        boxes = checked_boxes(boxes, page["width"], page["height"])
        place = (self.model, shown.item.file, shown.item.number)
        return self.pool.run(
            partial(review_jobs.editable_tables, *place, boxes, shown.grids), SECONDS
        )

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
        # Cells that were labelled earlier stay, as long as a box still holds them.
        grids = checked_grids(reply.tables, boxes or []) + shown.grids
        tables = with_grids(boxes or [], grids)
        label = PageTables(item.place.name, item.number, *size, page["unit"], tables)
        with self._state:
            if self._shown.get(key) is not shown:  # it was put back meanwhile
                raise HTTPException(503, "the queue has just changed; confirm the page again")
            # After a restart, the sender counts answers of which this review knows nothing.
            if shown.revision and reply.revision not in (None, shown.revision):
                raise Conflict(shown.to_json())
            if reply.sent < shown.sent and reply.revision is None:
                return
            if boxes is not None or (reply.withdraws and item.purpose != "correct"):
                self.answers.save(item, None if boxes is None else label)
                shown.saved = boxes
                shown.grids = list(filter(None, fitting_grids(boxes or [], grids) or ()))
            elif shown.saved is None or item.purpose == "correct":
                self.answers.skip(item)
            is_labelled = boxes is not None or (
                shown.saved is not None and item.purpose != "correct"
            )
            self.queue.settle(item, len(shown.saved or ()) if is_labelled else None)
            shown.revision, shown.sent = shown.revision + 1, reply.sent
            self._open = [other for other in self._open if other != key]
            self.saves += 1

    def progress(self) -> dict[str, int]:
        """Return the queue's progress, and whether answers are waiting for a run to end."""
        with self._state:
            cells = sum(len(shown.grids) for shown in self.answered())
            return self.queue.progress() | {
                "is_waiting": not self.answers.hand_over(),
                "cell_tables": cells,
            }

    def find(self, key: str) -> ShownPage:
        """Return the page with this key, or raise status 404."""
        with self._state:  # a tab may hold a page from before a run or a restart
            if key not in self._shown and (item := self.queue.take_by_key(key)):
                self._open.append(self.register(item).key)
        if key not in self._shown and (labelled := self.labelled_now()):
            for item in (
                each for each in map(labelled.correction, labelled.pages) if each.key == key
            ):
                self.register(item)
        if key not in self._shown:
            raise HTTPException(404, "this page is not among this review's documents")
        return self._shown[key]

    def register(self, item: Item) -> ShownPage:
        """Give a page its key. A page that was answered here keeps the one that it has."""
        with self._state:
            shown = self._shown.setdefault(item.key, ShownPage(item, item.key))
            if shown.saved is None and item.purpose == "correct":  # it was labelled elsewhere
                shown.item, shown.saved, shown.grids = item, item.boxes, item.grids
            elif shown.saved is None and not shown.grids:
                shown.grids = corrected_grids(item.file)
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

    def check_cells(self, is_wanted: bool) -> None:
        """Switch between choosing pages by their boxes and by their most doubtful tables."""
        with self._preparing, self._state:
            if is_wanted != self.queue.wants_cells:
                self._put_back()
                for item in self._assessed:
                    item.uncertainty = -1
                self.queue.wants_cells, self._assessed = is_wanted, set()

    def restart(self, queue: ReviewQueue, model: Path, labelled: LabelledPages) -> None:
        """Go on with another queue and model, as after a promotion."""
        with self._preparing, self._state:
            self._put_back()
            queue.wants_cells = self.queue.wants_cells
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
            job = partial(
                review_jobs.assess,
                self.model,
                file,
                [item.number for item in part],
                self.queue.wants_cells,
            )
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
            self.refused.append(f"{item.name}: {cause}")
            say(f"Skipped: {item.name}: {cause}")

    def _propose(self, shown: ShownPage) -> review_jobs.Proposal:
        job = partial(
            review_jobs.propose,
            self.model,
            shown.item.file,
            shown.item.number,
            self.queue.wants_cells,
        )
        proposal = self.pool.run(job, SECONDS)
        with self._state:
            shown.proposal, self._pictures[shown.key] = proposal.page, proposal.picture
            if len(self._pictures) > PICTURES:
                self._pictures.popitem(last=False)
        return proposal
