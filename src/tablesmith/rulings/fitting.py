"""Training a classifier on pages of PAGE XML: scaling, PCA, then an SVM or a random forest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import SVC

from tablesmith.errors import TablesmithError
from tablesmith.labels.types import LabelledPage
from tablesmith.metrics.rulings import TOLERANCE
from tablesmith.pages import open_document
from tablesmith.pages.lines import DIRECTIONS, draw_lines
from tablesmith.rulings.classifier import Arrays, Classifier
from tablesmith.rulings.components import View, both_views
from tablesmith.rulings.description import Describer
from tablesmith.rulings.filters import PAGE_SIZE

ON_EDGE = 0.6  # a component is a line if this share of it lies on a cell's edge
DIMENSIONS = 40
RAW_VARIANCE = {"features": 2.5, "transfer": 10}  # of the many raw numbers together
PENALTY = 3
TREES = 40  # as in the paper
ALWAYS_KEPT = 400  # pixels; shorter non-lines abound, and are sampled by their length
MAX_SAMPLES = 20_000  # an SVM's time grows with their square


def page_views(page: LabelledPage) -> tuple[View, View]:
    """Decode a labelled page, and return its horizontal and vertical views."""
    with open_document(page.file) as document:
        return both_views(document.grey(page.number, PAGE_SIZE))


def true_labels(page: LabelledPage, view: View) -> NDArray[np.bool_]:
    """Tell for each component whether it lies on a labelled cell edge."""
    shape = view.page.shape[::-1] if view.is_vertical else view.page.shape
    lines = [line for line in page.lines if line.direction == DIRECTIONS[view.is_vertical]]
    scale = np.array([shape[1] / page.width, shape[0] / page.height])
    near = draw_lines(lines, shape, scale, round(2 * TOLERANCE * PAGE_SIZE)) > 0
    near = near.T if view.is_vertical else near
    return np.array([c.values(near).mean() > ON_EDGE for c in view.components], dtype=bool)


class TrainingSet:
    """The features and labels of the components that a classifier is trained on."""

    def __init__(self, describe: Describer) -> None:
        self._describe, self._rng = describe, np.random.default_rng(0)
        self._rows: list[list[NDArray[Any]]] = []

    def add(self, page: LabelledPage, views: tuple[View, View]) -> None:
        """Add the line components in the `views` of `page`, and a sample of the others."""
        for view, other in (views, views[::-1]):
            if view.components:
                is_line = true_labels(page, view)
                lengths = np.array([component.length for component in view.components])
                kept = is_line | (self._rng.random(len(lengths)) < lengths / ALWAYS_KEPT)
                columns = (*self._describe(view, other), is_line, lengths)
                self._rows.append([column[kept] for column in columns])

    def fit(self, forest: bool = False) -> Classifier:
        """Train an SVM, or with `forest` a random forest.

        Raises:
            TablesmithError: If the pages do not have components of both classes.
        """
        columns = [np.concatenate(column) for column in zip(*self._rows, strict=True)]
        if not columns or len(np.unique(columns[2])) < 2:
            raise TablesmithError(
                "training needs strokes on the cells' edges and strokes elsewhere, and one kind "
                "is missing; check that the labels belong to these scans"
            )
        chosen = self._rng.permutation(len(columns[0]))[:MAX_SAMPLES]
        few, many, is_line, lengths = (column[chosen] for column in columns)
        values = np.hstack([few, many])
        centre, scale = values.mean(0), 1 / values.std(0).clip(1e-3)
        scale[few.shape[1] :] *= np.sqrt(RAW_VARIANCE[self._describe.method] / many.shape[1])
        pca = PCA(min(DIMENSIONS, *values.shape), random_state=0).fit((values - centre) * scale)
        projection = scale[:, None] * pca.components_.T
        learn = _forest if forest else _svm
        arrays = learn((values - centre) @ projection, is_line, np.sqrt(lengths / 100))
        if backbone := self._describe.backbone:
            arrays["backbone"] = np.frombuffer(backbone, np.uint8)
        return Classifier(arrays | {"centre": centre, "projection": projection})


def _svm(
    points: NDArray[np.float32], labels: NDArray[np.bool_], weights: NDArray[np.float64]
) -> Arrays:
    gamma = 1 / float(points.var(0).sum())
    svm = SVC(C=PENALTY, gamma=gamma).fit(points, labels, sample_weight=weights)
    return {
        "vectors": svm.support_vectors_.astype(np.float16),
        "coefficients": svm.dual_coef_[0].astype(np.float32),
        "gamma": np.array([gamma], np.float32),
        "intercept": svm.intercept_,
    }


def _forest(
    points: NDArray[np.float32], labels: NDArray[np.bool_], weights: NDArray[np.float64]
) -> Arrays:
    forest = RandomForestClassifier(TREES, random_state=0).fit(points, labels, weights)
    trees = [estimator.tree_ for estimator in forest.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = []
    for root, tree in zip(roots, trees, strict=True):
        pairs = np.stack([tree.children_left, tree.children_right], 1)
        children.append(root + np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs))
    return {
        "roots": roots.astype(np.int32),
        "children": np.vstack(children).astype(np.int32),
        "feature": np.concatenate([tree.feature.clip(0) for tree in trees]).astype(np.int16),
        "threshold": np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
        "vote": np.concatenate([tree.value[:, 0, 1] for tree in trees]).astype(np.float16),
    }
