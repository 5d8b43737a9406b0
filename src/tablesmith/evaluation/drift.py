"""Whether the pages that a model is given still look, to that model, like its own data.

Two signals need no labels: the share of pages on which the model is uncertain, and the share on
which it finds a table. Their reference values come from the model's validation and test pages.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tablesmith.boxes import Table
from tablesmith.detectors import Detector
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.pages import Page

WINDOW_PAGES = 1000


class PageSignals(NamedTuple):
    """The two drift signals of one page."""

    uncertain: bool
    with_table: bool


SIGNALS = PageSignals._fields


class SignalCounter(Detector):
    """Detects as `model` does, and counts the signals of every page that it is shown."""

    def __init__(self, model: YoloDetector) -> None:
        self._model = model
        self.counts = Counter(dict.fromkeys(("pages", *SIGNALS), 0))

    def find_tables(self, page: Page) -> list[Table]:
        """Return the model's tables, and count the page's drift signals."""
        tables, is_uncertain = self._model.assess(page)
        self.counts.update(pages=1, uncertain=int(is_uncertain), with_table=int(bool(tables)))
        return tables


class DriftWindow:
    """The latest pages that one model has served. A figure that cannot be known is NaN."""

    def __init__(self, reference: Mapping[str, int] | None) -> None:
        """Start an empty window. `reference` holds a `SignalCounter`'s counts."""
        self._reference = Counter(reference or {})
        self._pages: deque[PageSignals] = deque(maxlen=WINDOW_PAGES)

    def __len__(self) -> int:
        return len(self._pages)

    def add(self, pages: Iterable[PageSignals]) -> None:
        """Add served pages, dropping the oldest once the window is full."""
        self._pages.extend(pages)

    def served_share(self, signal: str) -> float:
        """Return the share of recent pages that show the signal, or NaN without pages."""
        pages = self._pages.copy()  # another thread may add to them
        return sum(getattr(page, signal) for page in pages) / len(pages) if pages else math.nan

    def reference_share(self, signal: str) -> float:
        """Return the share of reference pages that show the signal, or NaN without pages."""
        pages = self._reference["pages"]
        return self._reference[signal] / pages if pages else math.nan

    def z_score(self, signal: str) -> float:
        """Return the two-proportion z statistic of the served share against the reference."""
        served, known = len(self), self._reference["pages"]
        if not served or not known:
            return math.nan
        now, before = self.served_share(signal), self.reference_share(signal)
        pooled = (now * served + before * known) / (served + known)
        variance = pooled * (1 - pooled) * (1 / served + 1 / known)
        return (now - before) / math.sqrt(variance) if variance > 0 else 0.0
