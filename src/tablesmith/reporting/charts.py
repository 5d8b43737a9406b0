"""The report's charts, as SVG. None of them holds a user's text."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tablesmith.metrics.counting import ScoredPage, hits_by_score, ratio
from tablesmith.metrics.mistakes import RIGHT_IOU
from tablesmith.training.anchors import Sizes
from tablesmith.training.curves import Curve

CANDIDATE, INCUMBENT, NEUTRAL = "#1f6feb", "#d9730d", "#9aa4b0"
MAX_POINTS = 600
STYLE: Any = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}

Models = Mapping[str, Sequence[ScoredPage]]  # the candidate first


def draw_charts(
    models: Models, curves: dict[str, Curve], sizes: Sizes, anchors: dict[str, Any]
) -> dict[str, str]:
    """Draw the report's charts, and return each one's SVG by its title."""
    charts: dict[str, str] = {}
    if any(models.values()):  # there are test pages
        with _chart(charts, "F1 over IoU", "IoU", "F1") as axes:
            _f1_over_iou(axes, models)
        title = f"Precision against recall, at IoU {RIGHT_IOU}"
        with _chart(charts, title, "recall", "precision") as axes:
            _precision_recall(axes, models)
    with _chart(charts, "Anchors over the training boxes", "width", "height") as axes:
        widths, heights = _thinned(sizes).T
        axes.scatter(widths, heights, s=5, color=NEUTRAL, label="boxes")
        for key, colour, mark in (("anchors", CANDIDATE, "o"), ("stock_anchors", INCUMBENT, "x")):
            fit = anchors["fit" if key == "anchors" else "stock_fit"]["mean_iou"]
            label = f"{key.replace('_', ' ')}: IoU {fit:.2f}"
            axes.scatter(*np.transpose(anchors[key]), color=colour, marker=mark, label=label)
    with _chart(charts, "Training loss", "step", "loss") as axes:
        for (network, curve), colour in zip(
            curves.items(), (CANDIDATE, NEUTRAL, INCUMBENT), strict=False
        ):
            axes.plot(*_series(curve, "loss"), color=colour, label=network)
    if (points := _series(curves.get("detector", []), "validation_f1")).size:
        with _chart(charts, "Validation while training", "step", "weighted F1") as axes:
            axes.plot(*points, "o-", color=CANDIDATE, label="the network without post-processing")
    return charts


def _f1_over_iou(axes: Axes, models: Models) -> None:
    thresholds = np.linspace(0.5, 0.95, 10).tolist()
    for (name, pages), colour in zip(models.items(), (CANDIDATE, INCUMBENT), strict=False):
        boxes = sum(len(page.truth) + len(page.predicted) for page in pages)
        f1 = [ratio(2 * sum(_hits(pages, threshold)), boxes) for threshold in thresholds]
        axes.plot(thresholds, f1, "o-", markersize=3, color=colour, label=name)


def _precision_recall(axes: Axes, models: Models) -> None:
    for (name, pages), colour in zip(models.items(), (CANDIDATE, INCUMBENT), strict=False):
        order = np.argsort([-score for page in pages for score in page.scores], kind="stable")
        found = np.array(_hits(pages, RIGHT_IOU))[order].cumsum()
        tables = max(1, sum(len(page.truth) for page in pages))
        points = np.stack([found / tables, found / np.arange(1, len(found) + 1)], 1)
        axes.plot(*_thinned(points).T, color=colour, label=name)


def _hits(pages: Sequence[ScoredPage], threshold: float) -> list[bool]:
    by_page = (hits_by_score(p.truth, p.predicted, p.scores, threshold, True) for p in pages)
    return [hit for hits in by_page for hit in hits.tolist()]


def _series(curve: Curve, key: str) -> Sizes:
    return _thinned(np.reshape([(row["step"], row[key]) for row in curve if key in row], (-1, 2))).T


def _thinned(points: Sizes) -> Sizes:
    return points[:: 1 + len(points) // MAX_POINTS]


@contextmanager
def _chart(charts: dict[str, str], title: str, x: str, y: str) -> Iterator[Axes]:
    with rc_context(STYLE):
        figure = Figure((3.8, 2.7), layout="constrained")
        axes = figure.add_subplot(xlabel=x, ylabel=y)
        yield axes
        axes.legend(frameon=False)
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    charts[title] = text.getvalue()[text.getvalue().index("<svg") :]
