"""The table of protocols, and scoring by several at once."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from tablesmith.errors import TablesmithError
from tablesmith.metrics import cells, coco, ctdar, icdar2013, pod, slides
from tablesmith.metrics.counting import Figures, ScoredPage

PROTOCOLS: dict[str, Callable[[Sequence[ScoredPage]], Figures]] = {
    "pod": pod.score,
    "ctdar": ctdar.score,
    "icdar2013": icdar2013.score,
    "slides": slides.score,
    "coco": coco.score,
}
# These need labelled cells, and are given wherever pages have them.
CELL_METRICS = ("correct", "exact", "precision", "recall", "f1")
SCORERS = PROTOCOLS | {"cells": cells.score_pages}


def check_metric(metric: str, place: str) -> None:
    """Check that `metric` is a known `protocol.key`. `place` says where the user wrote it.

    Raises:
        TablesmithError: If it is not. The message suggests the nearest name.
    """
    page = ScoredPage(np.empty((0, 4)), np.empty((0, 4)), np.empty(0), characters=np.zeros((1, 2)))
    known = [f"{name}.{key}" for name, score in PROTOCOLS.items() for key in score([page])]
    known += [f"cells.{key}" for key in CELL_METRICS]
    if metric not in known:
        nearest = get_close_matches(metric, known, 1, cutoff=0)[0]
        raise TablesmithError(f"{place}: no metric {metric}; did you mean {nearest}?")


def score_by_source(pages: Sequence[ScoredPage], protocols: Sequence[str]) -> dict[str, Any]:
    """Score `pages` by each of the `protocols`, overall and by source, as in `metrics.json`."""

    def figures(chosen: Sequence[ScoredPage]) -> dict[str, Any]:
        counts = {"pages": len(chosen), "tables": sum(len(page.truth) for page in chosen)}
        scores = {name: SCORERS[name](chosen) for name in (*protocols, "cells")}
        return counts | {
            name: {key: round(value, 5) for key, value in own.items()}
            for name, own in scores.items()
            if own or name != "cells"
        }

    sources = sorted({page.source for page in pages})
    return {
        "overall": figures(pages),
        "sources": {name: figures([p for p in pages if p.source == name]) for name in sources},
    }
