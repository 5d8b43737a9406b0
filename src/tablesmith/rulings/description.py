"""The numbers by which a classifier knows a component."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.rulings.components import View
from tablesmith.rulings.context import context


class Description(NamedTuple):
    """A row a component. Training weighs the many raw numbers down, or they would drown the few."""

    few: NDArray[np.float32]
    many: NDArray[np.float32]


class Describer:
    """`transfer` if it has a backbone, else `features`. Each imports only what it needs."""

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
