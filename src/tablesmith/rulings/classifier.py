"""A trained classifier of components, as plain arrays in one safetensors file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.numpy import load, save

from tablesmith.errors import TablesmithError
from tablesmith.files import write_file
from tablesmith.forest import find_leaves
from tablesmith.rulings.components import View
from tablesmith.rulings.description import Describer, Description

CLASSIFIER_FORMAT = 1
BUNDLED = Path(__file__).parent / "classifiers"
MAX_BYTES = 200 * 2**20
PROJECTION = {"format_version", "centre", "projection"}
SVM = {"vectors", "coefficients", "gamma", "intercept"}
FOREST = {"roots", "children", "feature", "threshold", "vote"}

Arrays = dict[str, NDArray[Any]]


class Classifier:
    """A transfer classifier carries its backbone, so that it outlives the base model of its day."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays | {"format_version": np.array([CLASSIFIER_FORMAT])}
        self.describe = Describer(arrays["backbone"].tobytes() if "backbone" in arrays else None)

    @classmethod
    def load(cls, path: Path) -> "Classifier":
        """Read a classifier's file.

        Raises:
            TablesmithError: If it is damaged, of another kind, or needs a newer release.
        """
        refusal = f"{path}: damaged, or not from `tablesmith train-rulings`"
        try:
            arrays = load(path.read_bytes()) if path.stat().st_size <= MAX_BYTES else {}
        except SafetensorError as error:
            raise TablesmithError(refusal) from error
        if np.any(arrays.get("format_version", np.zeros(1)) > CLASSIFIER_FORMAT):
            raise TablesmithError(f"{path}: this classifier needs a newer tablesmith")
        if not any(PROJECTION | kind <= arrays.keys() for kind in (SVM, FOREST)):
            raise TablesmithError(refusal)
        return cls(arrays)

    def save(self, path: Path) -> None:
        """Write the classifier as one safetensors file."""
        write_file(path, save({k: np.ascontiguousarray(v) for k, v in self._arrays.items()}))

    def classify(self, view: View, other: View) -> NDArray[np.bool_]:
        """Tell for each of the view's components whether it is a piece of a line."""
        return self.decide(self.describe(view, other)) if view.components else np.zeros(0, bool)

    def decide(self, description: Description) -> NDArray[np.bool_]:
        """Classify components by their features."""
        points = (np.hstack(description) - self._arrays["centre"]) @ self._arrays["projection"]
        return self._svm(points) > 0 if "vectors" in self._arrays else self._forest(points) > 0.5

    def _svm(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        svm, vectors = self._arrays, self._arrays["vectors"].astype(np.float32)
        distances = (points**2).sum(1)[:, None] + (vectors**2).sum(1) - 2 * points @ vectors.T
        return np.asarray(
            np.exp(-svm["gamma"] * distances) @ svm["coefficients"] + svm["intercept"]
        )

    def _forest(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        trees = (self._arrays[name] for name in ("roots", "children", "feature", "threshold"))
        return np.asarray(self._arrays["vote"][find_leaves(points, *trees)].mean(1))
