"""Models on the real validation pages of the base model's recipe, by family.

python benchmarks/validation.py PROJECT MODEL...

It alone decides between base models and between thresholds. No page of the publishers in UNSEEN is
used for training, so they show how a model does on a new family.
"""

import sys
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import numpy as np

from tablesmith import load
from tablesmith.boxes import as_boxes
from tablesmith.dataset.raw import open_dataset
from tablesmith.metrics import ctdar
from tablesmith.metrics.counting import ScoredPage
from tablesmith.project import Project
from tablesmith.system.cores import usable_cores
from tablesmith.system.workers import in_processes

UNSEEN = ("accounts", "asvs", "chile", "invoices", "journal", "manuals", "pharma", "spain")
THRESHOLDS = (0.4, 0.45, 0.5, 0.55, 0.6, 0.65)


@cache
def detector(model):
    return load(model, threads=1).with_threshold(THRESHOLDS[0])


def scored(store, model, record):
    tables = detector(model).find_tables(store.page(record))
    boxes, scores = as_boxes(t.box for t in tables), np.array([t.score for t in tables])
    return ScoredPage(record.boxes, boxes, scores, source=record.source)


def figures(pages, sources, threshold):
    own = (page for page in pages if page.source in sources)
    return ctdar.score([ScoredPage(p.truth, p.predicted[p.scores >= threshold], None) for p in own])


def report(model, pages):
    sources = {page.source for page in pages}
    groups = {name: [name] for name in sorted(sources)} | {"all trained": sources - {*UNSEEN}}
    own = load(model).manifest.postprocessing.score_threshold
    print(f"{model}\n{'':<13}pages tables F1@0.6 at {own}; weighted F1 at", *THRESHOLDS)
    for name, group in groups.items():
        truths = [len(page.truth) for page in pages if page.source in group]
        weighted = (f"{figures(pages, group, t)['weighted_f1']:.3f}" for t in THRESHOLDS)
        loose = figures(pages, group, own)["f1@0.6"]
        print(f"{name:<13}{len(truths):>5}{sum(truths):>7}  {loose:.3f} ", *weighted)
    unseen = [[figures(pages, [n], t)["weighted_f1"] for n in UNSEEN] for t in THRESHOLDS]
    for name, summary in (("mean", fmean), ("worst", min)):
        print(f"{name + ' of the unseen':<33}", *(f"{summary(each):.3f}" for each in unseen))


if __name__ == "__main__":
    dataset, store = open_dataset(Project(Path(sys.argv[1])))
    real = [page for page in dataset.split("validation") if not page.source.startswith("typeset")]
    for name in sys.argv[2:]:
        report(name, list(in_processes(partial(scored, store, name), real, usable_cores())))
