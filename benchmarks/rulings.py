"""The four ruling-line methods: line F1, component F1 and time.

python benchmarks/rulings.py validation   # trains on half of registers/train, scores the rest
python benchmarks/rulings.py test         # the bundled classifiers on registers/test
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import DATA
from sklearn.metrics import f1_score

from tablesmith.labels.reading import read_labelled
from tablesmith.metrics.rulings import RuledPage, score
from tablesmith.pages import open_document
from tablesmith.pages.lines import DIRECTIONS
from tablesmith.rulings.classifier import BUNDLED, Classifier
from tablesmith.rulings.description import Describer
from tablesmith.rulings.finder import RulingFinder
from tablesmith.rulings.fitting import TrainingSet, page_views, true_labels
from tablesmith.training.backbones import base_backbone

REGISTERS = DATA / "registers"


def trained(pages, folder):
    sets = {"features": TrainingSet(Describer(None))}
    sets["transfer"] = TrainingSet(Describer(base_backbone()))
    for page in pages:
        views = page_views(page)
        for examples in sets.values():
            examples.add(page, views)
    for method, examples in sets.items():
        examples.fit().save(folder / f"{method}.safetensors")
    return folder


def line_figures(finder, pages):
    ruled, seconds = [], 0.0
    for page in pages:
        start = time.perf_counter()
        with open_document(page.file) as document:
            lines = finder.find(document, page.number).lines
        seconds += time.perf_counter() - start
        tables = [table.box for table in page.tables]
        ruled.append(RuledPage(page.width, page.height, tables, page.lines, lines))
    return score(ruled) | {"seconds": seconds / len(pages)}


def component_figures(classifier, pages):
    truth, said = [], []
    for page in pages:
        views = page_views(page)
        for label, (view, other) in enumerate((views, views[::-1]), 1):
            truth.append(label * true_labels(page, view))
            said.append(label * classifier.classify(view, other))
    truth, said = np.concatenate(truth), np.concatenate(said)
    by_class = zip(("no line", *DIRECTIONS), f1_score(truth, said, average=None), strict=True)
    return dict(by_class) | {"micro": f1_score(truth, said, average="micro")}


def show(name, figures):
    print(name, *(f"{key} {value:.3f}" for key, value in figures.items()), sep=", ", flush=True)


def main(split, scratch):
    pages = read_labelled(REGISTERS / ("test" if split == "test" else "train")).pages
    folder = BUNDLED if split == "test" else trained(pages[::2], scratch)
    pages = pages if split == "test" else pages[1::2]
    for method in ("hessian", "gabor"):
        show(method, line_figures(RulingFinder(method), pages))
    for method in ("features", "transfer"):
        model = folder / f"{method}.safetensors"
        show(method, line_figures(RulingFinder(method, model), pages))
        if split == "test":
            show(f"{method}, components", component_figures(Classifier.load(model), pages))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
