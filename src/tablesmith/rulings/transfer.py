"""TL_SVM's description of a component: what a pretrained network sees around it."""

import numpy as np
from numpy.typing import NDArray

from tablesmith.pages.tone import measure_tone, to_ink
from tablesmith.rulings.components import View
from tablesmith.system.onnx_runtime import open_network
from tablesmith.system.workers import own_threads

PATCH = 48  # pixels
SQUEEZE = 2  # along the line
BATCH = 128


class Backbone:
    """The first layers of a pretrained network, as a feature extractor."""

    def __init__(self, model: bytes) -> None:
        self._network = open_network(model, own_threads())

    def describe(self, view: View) -> NDArray[np.float32]:
        """Return the network's features for a patch around each component."""
        column = np.vstack([c.patch(view.page, 0.5, PATCH, SQUEEZE) for c in view.components])
        ink = to_ink(column, measure_tone(view.page)).reshape(-1, 1, PATCH, PATCH)
        batches = (ink[start : start + BATCH] for start in range(0, len(ink), BATCH))
        return np.vstack([self._network.run(None, {"ink": batch})[0] for batch in batches])
