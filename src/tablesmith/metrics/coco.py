"""COCO's average precision, by pycocotools itself."""

import io
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from tablesmith.metrics.counting import Figures, ScoredPage

STATISTICS = {"ap": 0, "ap50": 1, "ap75": 2, "ar": 8}  # positions in COCOeval.stats


def score(pages: Sequence[ScoredPage]) -> Figures:
    """Return COCO's average precision figures for the pages."""
    truth = [(n, box, 1.0) for n, page in enumerate(pages, 1) for box in page.truth.tolist()]
    found = [
        (n, box, confidence)
        for n, page in enumerate(pages, 1)
        for box, confidence in zip(page.predicted.tolist(), page.scores.tolist(), strict=True)
    ]
    if not truth or not found:
        return dict.fromkeys(STATISTICS, 0.0)
    with redirect_stdout(io.StringIO()):
        evaluation = COCOeval(_index(truth, len(pages)), _index(found, len(pages)), "bbox")
        evaluation.evaluate()
        evaluation.accumulate()
        evaluation.summarize()
    return {name: float(evaluation.stats[position]) for name, position in STATISTICS.items()}


def _index(boxes: list[tuple[int, Any, float]], page_count: int) -> Any:
    coco: Any = COCO()
    coco.dataset = {
        "images": [{"id": page} for page in range(1, page_count + 1)],
        "categories": [{"id": 1}],
        "annotations": [
            {
                "id": index,  # from 1: COCOeval takes 0 for "no match"
                "image_id": page,
                "category_id": 1,
                "bbox": [x0, y0, x1 - x0, y1 - y0],
                "area": (x1 - x0) * (y1 - y0),
                "iscrowd": 0,
                "score": confidence,
            }
            for index, (page, (x0, y0, x1, y1), confidence) in enumerate(boxes, 1)
        ],
    }
    coco.createIndex()
    return coco
