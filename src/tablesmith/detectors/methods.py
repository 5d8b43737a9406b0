"""The detectors that need no training, by the name that `--method` takes."""

from tablesmith.detectors import Detector
from tablesmith.detectors.blocks import BlocksDetector
from tablesmith.detectors.slides import SlidesDetector
from tablesmith.detectors.tags import TagsDetector
from tablesmith.errors import TablesmithError

UNTRAINED: dict[str, type[Detector]] = {
    "blocks": BlocksDetector,
    "slides": SlidesDetector,
    "tags": TagsDetector,
}


def untrained_detector(method: str) -> Detector:
    """Create the detector with this name, or raise `TablesmithError` if there is none."""
    if method not in UNTRAINED:
        raise TablesmithError(
            f"there is no method {method!r}; choose yolo or one of {', '.join(UNTRAINED)}"
        )
    return UNTRAINED[method]()
