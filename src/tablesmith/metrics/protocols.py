"""The table of protocols, and scoring by several at once."""

from collections.abc import Callable, Sequence
from typing import Any

from tablesmith.metrics import coco, ctdar, icdar2013, pod, slides
from tablesmith.metrics.counting import Figures, ScoredPage

PROTOCOLS: dict[str, Callable[[Sequence[ScoredPage]], Figures]] = {
    "pod": pod.score,
    "ctdar": ctdar.score,
    "icdar2013": icdar2013.score,
    "slides": slides.score,
    "coco": coco.score,
}


def score_by_source(pages: Sequence[ScoredPage], protocols: Sequence[str]) -> dict[str, Any]:
    def figures(chosen: Sequence[ScoredPage]) -> dict[str, Any]:
        counts = {"pages": len(chosen), "tables": sum(len(page.truth) for page in chosen)}
        return counts | {
            name: {key: round(value, 5) for key, value in PROTOCOLS[name](chosen).items()}
            for name in protocols
        }

    sources = sorted({page.source for page in pages})
    return {
        "overall": figures(pages),
        "sources": {name: figures([p for p in pages if p.source == name]) for name in sources},
    }
