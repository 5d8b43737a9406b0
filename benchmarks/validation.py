"""Models on a project's validation pages, by source. It alone guides the base model's rounds.

python benchmarks/validation.py PROJECT MODEL...
"""

import sys
from collections import Counter
from functools import cache, partial
from pathlib import Path

from tablesmith import load
from tablesmith.boxes import as_boxes, iou
from tablesmith.dataset.raw import open_dataset
from tablesmith.metrics import ctdar
from tablesmith.metrics.counting import ScoredPage
from tablesmith.metrics.mistakes import mistakes
from tablesmith.project import Project
from tablesmith.system.workers import in_processes, usable_cores

detector = cache(partial(load, threads=1))


def scored(store, model, record):
    found = as_boxes(table.box for table in detector(model).find_tables(store.page(record)))
    return ScoredPage(record.boxes, found, None, source=record.source)


def row(name, pages):
    tables, figures = sum(len(page.truth) for page in pages), ctdar.score(pages)
    hits = sum((iou(p.truth, p.predicted).max(1, initial=0) >= 0.5).sum() for p in pages)
    errors = Counter(kind for page in pages for kind in mistakes(page))
    return (
        f"{name:<18}{len(pages):>6}{tables:>7}{hits / max(1, tables):>11.3f}"
        f"{figures['f1@0.8']:>8.3f}{figures['weighted_f1']:>10.3f}  {dict(errors.most_common())}"
    )


def report(model, pages):
    print(f"{model}\n{'':<18} pages tables recall@0.5  F1@0.8  weighted")
    for source in sorted({page.source for page in pages}):
        print(row(source, [page for page in pages if page.source == source]))
    is_made = [page.source == "invoices" or page.source.startswith("typeset") for page in pages]
    print(
        row("real, but invoices", [p for p, made in zip(pages, is_made, strict=True) if not made])
    )
    print(row("all", pages), flush=True)


if __name__ == "__main__":
    dataset, store = open_dataset(Project(Path(sys.argv[1])))
    for model in sys.argv[2:]:
        work = partial(scored, store, model)
        report(model, list(in_processes(work, dataset.split("validation"), usable_cores())))
