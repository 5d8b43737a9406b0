"""Real families of documents, each divided into pages to train on and pages to score on."""

import json
import os
from functools import cache
from pathlib import Path

from tablesmith import load
from tablesmith.dataset.building import check_sources
from tablesmith.dataset.sources import Part
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.manifest import BASE_MODEL, Manifest
from tablesmith.evaluation.scoring import run_detector
from tablesmith.metrics import ctdar
from tablesmith.project.params import DatasetParams

DATA = Path(os.environ.get("TABLESMITH_DATA", Path(__file__).parents[2] / "shared/data")).absolute()
HELD_OUT = {"journal": 80, "accounts": 18, "invoices": 107}  # pages, the same for every run


class Families:
    def __init__(self, folder):
        """`folder` keeps the decoded pages and the results."""
        self.store, self.results = PageStore(folder / "pages"), folder / "results"
        self.pages = cache(self._read)

    def _read(self, name):
        sources = {name.split("/")[0]: [Part(DATA / name, DATA / name)]}
        return sorted(check_sources(sources, DatasetParams(), self.store)[1], key=lambda p: p.id)

    def divided(self, family):
        """The pages that may train, and those that score."""
        if family == "registers":
            return self.pages("registers/train"), self.pages("registers/test")
        return self.pages(family)[HELD_OUT[family] :], self.pages(family)[: HELD_OUT[family]]

    def unrelated(self):
        """The validation pages of POD and cTDaR, which show what a model has forgotten."""
        seen = Manifest.load(BASE_MODEL).trained_on
        pages = self.pages("pod2017/train") + self.pages("ctdar2019/train")
        return [page for page in pages if page.split == "validation" and page.id not in seen]

    def score(self, name, model, family, **details):
        """Score a model, and keep its boxes."""
        detector = load(model, threads=1)
        own = run_detector(detector, self.divided(family)[1], self.store)
        others = run_detector(detector, self.unrelated(), self.store)
        result = details | {
            "family": family,
            "weighted_f1": ctdar.score(own)["weighted_f1"],
            "unrelated_f1": ctdar.score(others)["f1@0.6"],
            "truth": [page.truth.tolist() for page in own],
            "found": [page.predicted.tolist() for page in own],
        }
        self.results.mkdir(parents=True, exist_ok=True)
        (self.results / f"{name}.json").write_text(json.dumps(result))
        print(
            f"{name}: {result['weighted_f1']:.3f}; unrelated {result['unrelated_f1']:.3f}",
            flush=True,
        )

    def result(self, name):
        return json.loads((self.results / f"{name}.json").read_text())
