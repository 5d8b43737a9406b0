"""Text lines for pages that hold no text of their own."""

from functools import cache
from typing import Any

from tablesmith.boxes import bounding_box
from tablesmith.pages import Pixels
from tablesmith.pages.page import TextLine
from tablesmith.system.workers import own_threads

MIN_SIDE = 32


def recognise(pixels: Pixels) -> list[TextLine]:
    """Find and read the lines of text in an image."""
    if min(pixels.shape) < MIN_SIDE or pixels.min() == pixels.max():
        return []
    result = _engine()(pixels)
    if getattr(result, "txts", None) is None:
        return []
    return [
        TextLine(bounding_box(corners.ravel().tolist()), text)
        for corners, text in zip(result.boxes, result.txts, strict=True)
    ]


@cache
def _engine() -> Any:
    from rapidocr import RapidOCR

    # Slides are upright, and at the working size their text needs no enlarging.
    settings = {
        "Global.use_cls": False,
        "Global.log_level": "critical",
        "Det.limit_side_len": MIN_SIDE,
        "EngineConfig.onnxruntime.intra_op_num_threads": own_threads(),
    }
    return RapidOCR(params=settings)
