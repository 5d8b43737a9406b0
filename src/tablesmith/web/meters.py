"""The Prometheus metrics of `serve`."""

import time
from collections import deque
from functools import partial
from statistics import fmean
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from tablesmith.evaluation.drift import SIGNALS, DriftWindow
from tablesmith.system.pool import Pool
from tablesmith.web import jobs
from tablesmith.web.model_watcher import ModelWatcher, Served


class Meters:
    """The server's counters and gauges.

    Two metrics keep "doubtful" in their names, because users' dashboards may refer to them.
    """

    def __init__(self, models: ModelWatcher, pool: Pool) -> None:
        self.registry, self._models = CollectorRegistry(), models
        own: dict[str, Any] = {"namespace": "tablesmith", "registry": self.registry}
        self.requests = Counter("requests", "Requests received", ["path", "status"], **own)
        self.latency = Histogram("request_seconds", "Time from upload to response", ["path"], **own)
        self.pages = Counter("pages", "Pages read", **own)
        self.uncertain = Counter("doubtful_pages", "Pages with a score near the threshold", **own)
        self.kept = Counter("kept_pages", "Pages saved for review", **own)
        self.recent: deque[bool] = deque(maxlen=1000)
        self._drift = (models.current, DriftWindow(models.current.drift_reference))
        for name, meaning, value in (
            (
                "doubtful_share",
                "Share of uncertain pages in the last 1,000",
                lambda: fmean([*self.recent] or [0]),
            ),
            (
                "model_version",
                "Version of the served model; 0 for a base model or a folder",
                lambda: models.current.version or 0,
            ),
            ("model_refused", "1 while a newer model is refused", lambda: bool(models.refused)),
            (
                "workers_replaced",
                "Workers replaced after a crash, a timeout or many requests",
                lambda: pool.replaced,
            ),
            (
                "registry_age_seconds",
                "Time since the registry was last read",
                lambda: time.monotonic() - models.checked_at,
            ),
            ("drift_pages", "Recent pages behind the drift metrics", lambda: len(self._window())),
        ):
            Gauge(name, meaning, **own).set_function(value)
        for figure, meaning in (
            ("served_share", "Share of the recent pages that show the signal"),
            ("reference_share", "Share of the model's held-out pages that show the signal"),
            ("z_score", "Difference of the two shares, in standard errors"),
        ):
            gauge = Gauge(f"drift_{figure}", meaning, ["signal"], **own)
            for signal in SIGNALS:
                gauge.labels(signal).set_function(partial(self._drift_figure, figure, signal))

    def count(self, answer: jobs.Answer, model: Served | None = None) -> None:
        """Count the pages of an answer that `model` has given."""
        self.pages.inc(answer.pages)
        self.uncertain.inc(answer.uncertain_pages)
        self.recent.extend(n < answer.uncertain_pages for n in range(answer.pages))
        if model == self._models.current:
            self._window().add(answer.signals)

    def _window(self) -> DriftWindow:
        """A new model starts with an empty window."""
        if self._drift[0] != (model := self._models.current):
            self._drift = (model, DriftWindow(model.drift_reference))
        return self._drift[1]

    def _drift_figure(self, figure: str, signal: str) -> float:
        return float(getattr(self._window(), figure)(signal))
