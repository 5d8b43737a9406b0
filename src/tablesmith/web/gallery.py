"""The gallery of `review`: every labelled page, so that any of them can be edited."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from tablesmith.detectors.yolo import YoloDetector
from tablesmith.labelling.to_review import LabelledPages
from tablesmith.web import review_jobs
from tablesmith.web.review_session import SECONDS, ReviewSession, ShownPage

PAGE_SIZE = 48  # thumbnails
THUMBNAIL_SIDE = 360  # pixels


class Gallery:
    """Lists the labelled pages, filtered by source, by split or by whether they look wrong."""

    def __init__(self, session: ReviewSession, labelled: Callable[[], LabelledPages]) -> None:
        """Show the pages that `labelled` returns, which are the project's current ones."""
        self._session, self._labelled = session, labelled
        self._suspicions: dict[Path, dict[str, str]] = {}  # by model, then by the page's key

    def listing(self, source: str, split: str, looks_wrong: bool, start: int) -> dict[str, Any]:
        """Return one screen of the matching pages. An empty `source` or `split` matches all."""
        labelled = self._labelled()
        entries = {}
        for shown in self._session.answered()[::-1]:  # some may still be waiting for a run
            place, size = shown.item.place.parts, shown.proposal
            entries[shown.key] = _entry(shown, place[0], place[1], size["width"], size["height"])
        for page in labelled.pages:
            shown = self._session.register(labelled.correction(page))
            if not shown.revision and not shown.item.reason:
                shown.saved, shown.grids = page.tables, list(filter(None, page.grids or ()))
            entries[shown.key] = _entry(shown, page.source, page.split, page.width, page.height)
        suspicions = self._looking_wrong(labelled) if looks_wrong else {}
        chosen = [
            entry | {"reason": suspicions.get(key, "")}
            for key, entry in entries.items()
            if source in ("", entry["source"])
            and split in ("", entry["split"])
            and (not looks_wrong or (key in suspicions and not self._session.find(key).revision))
        ]
        return {
            "sources": sorted({entry["source"] for entry in entries.values()}),
            "total": len(chosen),
            "pages": chosen[start : start + PAGE_SIZE],
        }

    def thumbnail(self, key: str) -> bytes:
        """Return a small JPEG of a page."""
        item = self._session.find(key).item
        job = partial(review_jobs.picture, item.file, item.number, THUMBNAIL_SIDE)
        return self._session.pool.run(job, SECONDS)

    def _looking_wrong(self, labelled: LabelledPages) -> dict[str, str]:
        model = self._session.model
        if model not in self._suspicions:
            found = {}
            for item in labelled.suspect_labels(YoloDetector(model)):
                shown = self._session.register(item)
                found[shown.key] = shown.item.reason = item.reason
            self._suspicions[model] = found
        return self._suspicions[model]


def _entry(
    shown: ShownPage, source: str, split: str, width: float, height: float
) -> dict[str, Any]:
    place = {"key": shown.key, "name": shown.item.name, "source": source, "split": split}
    return place | {"width": width, "height": height, "boxes": shown.saved or []}
