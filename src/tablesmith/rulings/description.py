"""The features by which a component is classified."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.rulings.components import View
from tablesmith.rulings.context import context


class Description(NamedTuple):
    """One row for each component. Training gives the many raw features a lower weight."""

    few: NDArray[np.float32]
    many: NDArray[np.float32]


class Describer:
    """Computes features: by the method `transfer` with a backbone, and otherwise `features`."""

    def __init__(self, backbone: bytes | None) -> None:
        self.method = "transfer" if backbone else "features"
        self.backbone = backbone
        if backbone:
            from tablesmith.rulings.transfer import Backbone

            self._network = Backbone(backbone)

    def __call__(self, view: View, other: View) -> Description:
        """Return the features of the components of `view`. `other` is the other direction."""
        if self.backbone:
            return Description(context(view).astype(np.float32), self._network.describe(view))
        from tablesmith.rulings.features import shapes, surfaces

        few = np.hstack([shapes(view, other), context(view)])
        return Description(few.astype(np.float32), surfaces(view).astype(np.float32))
