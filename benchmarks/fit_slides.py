"""Fit the weights that Che et al. leave out, on slides/train, one weight at a time."""

from dataclasses import fields, replace

import numpy as np
from measuring import DATA

from tablesmith.boxes import as_boxes
from tablesmith.detectors.slides import tables_in
from tablesmith.detectors.slides.frames import find_frames
from tablesmith.detectors.slides.ocr import recognise
from tablesmith.detectors.slides.weights import Weights
from tablesmith.labels.reading import read_labelled
from tablesmith.metrics import slides
from tablesmith.metrics.counting import ScoredPage
from tablesmith.pages import open_document

FACTORS = (1, 0.8, 1.25, 0.5, 2)  # the first of equals stays


def read_slides():
    for labelled in read_labelled(DATA / "slides/train").pages:
        with open_document(labelled.file) as document:
            page = document.page(1)
        truth = page.to_pixels(as_boxes(table.box for table in labelled.tables))
        yield truth, recognise(page.pixels), find_frames(page.pixels), page.pixels.shape[1]


def figures(pages, weights):
    scored = []
    for truth, *slide in pages:
        found = as_boxes(table.box for table in tables_in(*slide, weights))
        scored.append(ScoredPage(truth, found, np.ones(len(found))))
    return slides.score(scored)


def fit(pages):
    best = Weights()
    for name in [field.name for field in fields(best)][::-1]:
        tries = [replace(best, **{name: round(getattr(best, name) * f, 2)}) for f in FACTORS]
        best = max(tries, key=lambda weights: figures(pages, weights)["f1"])
    print(best, figures(pages, best), sep="\n")


if __name__ == "__main__":
    fit(list(read_slides()))
