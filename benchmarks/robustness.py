"""Models on a project's validation pages, each also reframed and worn in several ways.

    python benchmarks/robustness.py PROJECT MODEL...

On a few hundred tables, one that sits near the threshold decides a comparison. Its variants
average that out, though they add no new documents.
"""

import sys
from collections import Counter
from functools import cache, partial
from pathlib import Path
from random import Random

from tablesmith import load
from tablesmith.boxes import as_boxes
from tablesmith.dataset.raw import open_dataset
from tablesmith.metrics import ctdar
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.mistakes import mistakes
from tablesmith.pages import Page
from tablesmith.pages.page import working_size
from tablesmith.pages.tone import resized
from tablesmith.project import Project
from tablesmith.system.workers import in_processes, usable_cores
from tablesmith.training.augmentation import Augmenter, reframe
from tablesmith.training.splicing import Sample

VARIANTS = 6
AUGMENT = Augmenter(degrade=0.3, sideways=0)
detector = cache(partial(load, threads=1))


def variants(store, models, record):
    """For each variant of the page, how each model does."""
    page, results = store.page(record), []
    for number in range(VARIANTS):
        sample, rng = (
            Sample(page.pixels, page.to_pixels(record.boxes)),
            Random(f"{record.id} {number}"),
        )
        pixels, truth = AUGMENT(reframe(sample, rng), rng) if number else sample
        size = pixels.shape[::-1]
        worn = Page("", 1, *size, "px", resized(pixels, *working_size(*size)))
        found = (as_boxes(t.box for t in detector(model).find_tables(worn)) for model in models)
        results.append([ScoredPage(truth, boxes, None, source=record.source) for boxes in found])
    return results


if __name__ == "__main__":
    (dataset, store), models = open_dataset(Project(Path(sys.argv[1]))), sys.argv[2:]
    by_page = in_processes(
        partial(variants, store, models), dataset.split("validation"), usable_cores()
    )
    by_model = zip(*(variant for page in by_page for variant in page), strict=True)
    for model, pages in zip(models, by_model, strict=True):
        errors = Counter(kind for page in pages for kind in mistakes(page))
        print(f"{model}: weighted F1 {ctdar.score(pages)['weighted_f1']:.3f}", dict(errors))
        for source in sorted({page.source for page in pages if len(page.truth)}):
            figure = ctdar.score([page for page in pages if page.source == source])["weighted_f1"]
            print(f"  {source} {figure:.3f}", end="")
        print()
