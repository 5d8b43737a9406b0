"""Correct tables against the number of corrected ones, on a family of documents.

python benchmarks/learning_cells.py FOLDER [--family F] [--counts 3,10,30] [-S KEY=VALUE ...]

F is one of the annual reports in FAMILIES, or a folder that `tagged_families.py` has written.
A draw corrects whole pages, until they hold that many tables: first the pages on which the base
model is wrong, as a user would choose them. Only the structure network is fine-tuned. It is scored
with `extract` on the report's other pages, and on ICDAR 2013's practice set for what it forgets.
FOLDER gets the results, and `learning-cells.svg`. With --loop, each draw is a real project instead:
`data add --cells`, `run`, and a challenge that the report's labels answer.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from math import ceil
from pathlib import Path
from random import Random
from statistics import fmean
from tempfile import TemporaryDirectory

from tablesmith import load
from tablesmith.boxes import as_boxes
from tablesmith.cells.extraction import with_grids
from tablesmith.cells.structure.readers import NetworkReader
from tablesmith.dataset.cell_labels import labelled_tables, stacked_tables
from tablesmith.detectors.manifest import BASE_MODEL, STRUCTURE
from tablesmith.evaluation.cell_truths import read_structure
from tablesmith.labels.grids import Grid
from tablesmith.labels.reading import read_labelled
from tablesmith.metrics.cells import correct_tables, has_text
from tablesmith.pages import open_document
from tablesmith.project.params_file import load_params
from tablesmith.system.source_code import TEMPLATE
from tablesmith.training.structure.tuning import StructureTuning

DATA = Path(os.environ.get("TABLESMITH_DATA", "../shared/data"))
FAMILIES = ("electronics", "grocer", "electronics-relabelled")
DRAWS, PLOT_COLUMNS, CURRENCY = 3, 4, "US dollars"


class Pages:
    """Open pages with their true tables, and the base detector's boxes."""

    def __init__(self, truths):
        base, documents = load("base", threads=1), {}
        self.pages, self.truths = {}, truths
        for file, number in truths:
            page = documents.setdefault(file, documents.get(file) or open_document(file)).page(
                number
            )
            self.pages[file, number] = page, base.detect_page(page)

    def scores(self, extract, keys=None):
        """The numbers of correct and of true tables on each page."""
        counts = {}
        for key in self.truths if keys is None else keys:
            found = [table.grid for table in extract(*self.pages[key]).tables]
            truth = self.truths[key]
            counts[key] = len(correct_tables(truth, found)), sum(map(has_text, truth))
        return counts


def reading_with(network):
    reader = NetworkReader.open(network, 1)
    return lambda page, found: with_grids(page, found, reader=reader)


def share(counts):
    right, tables = map(sum, zip(*counts, strict=True))
    return right / tables


def practice_set():
    truths = {}
    for file in sorted((DATA / "icdar2013/practice").rglob("*.pdf")):
        for structure in (DATA / "icdar2013-cells/practice").rglob(f"{file.stem}-str.xml"):
            truths |= {(file, page): own for page, own in read_structure(structure).items()}
    return Pages(truths)


def drawn_pages(before, count, seed):
    """Pages with `count` tables together, those with a wrong table first."""
    keys = [key for key, (_, tables) in before.items() if tables]
    Random(seed).shuffle(keys)
    wrong = [key for key in keys if before[key][0] < before[key][1]]
    # Half of the wrong pages stay, or nothing would be left to gain.
    kept = wrong[(len(wrong) + 1) // 2 :]
    ordered = sorted((key for key in keys if key not in kept), key=lambda key: key not in wrong)
    chosen = []
    for key in ordered:
        if before[key][1] <= count:
            chosen.append(key)
            count -= before[key][1]
    return chosen


def with_heading_rows(page):
    """Relabel an electronics page, so that "US dollars" always has a row of its own.

    The report's tags do that in four tables. This stands for a team whose convention differs from
    the base model's throughout.
    """
    with open_document(page.file) as document:
        words = document.words(page.number, as_boxes([(0, 0, page.width, page.height)]))
    grids = []
    for grid in page.grids or ():
        top, *others = (cell for cell in grid.cells if cell.row == 0)
        if others or not top.text.startswith(f"{CURRENCY} "):
            grids.append(grid)
            continue
        x0, y0, x1, y1 = top.box
        y = min(w.box[3] for w in words if w.text == "dollars" and y0 < fmean(w.box[1::2]) < y1)
        first = top._replace(text=CURRENCY, box=(x0, y0, x1, y - 1))
        rest = top._replace(text=top.text.removeprefix(f"{CURRENCY} "), box=(x0, y, x1, y1))
        lower = [rest, *(cell for cell in grid.cells if cell is not top)]
        grids.append(Grid((first, *(cell._replace(row=cell.row + 1) for cell in lower))))
    return replace(page, grids=grids)


def labels_of(family):
    folder = DATA / "families" / family.partition("-")[0] if family in FAMILIES else Path(family)
    pages = read_labelled(folder, cells=True).pages
    if family == "electronics-relabelled":
        pages = map(with_heading_rows, pages)
    return {(page.file, page.number): page for page in pages}


def tuned(report, labels, chosen, params, folder):
    tables, stacked = [], []
    for key in chosen:
        page = report.pages[key][0], [table.box for table in labels[key].tables], labels[key].grids
        tables += labelled_tables(*page)
        stacked += stacked_tables(*page)
    start, checkpoints = BASE_MODEL / STRUCTURE, folder / "checkpoints"
    StructureTuning(start, tables, [], params, checkpoints, stacked=stacked).run(folder / STRUCTURE)
    return reading_with(folder / STRUCTURE), {}


def write_labels(pages, folder):
    shutil.copyfile(pages[0].file, folder / "report.pdf")
    with (folder / "labels.jsonl").open("w") as file:
        for page in pages:
            tables = [
                {"box": table.box, "grid": [cell._asdict() for cell in grid.cells]}
                for table, grid in zip(page.tables, page.grids or (), strict=True)
            ]
            print(
                json.dumps({"source": "report.pdf", "page": page.number, "tables": tables}),
                file=file,
            )


def looped(labels, chosen, settings, folder):
    def command(*words, cwd=folder / "project"):
        program = [sys.executable, "-m", "tablesmith", *map(str, words)]
        return subprocess.check_output(program, cwd=cwd)

    for name, keys in (("own", sorted(chosen)), ("all", labels)):
        (folder / name).mkdir()
        write_labels([labels[key] for key in keys], folder / name)
    command("init", "project", cwd=folder)
    command("data", "add", folder / "own", "--name", "report", "--cells")
    start = time.monotonic()
    command("run", *(word for setting in settings for word in ("-S", setting)))
    seconds = time.monotonic() - start
    answers = folder / "all/labels.jsonl"
    command("models", "challenge", 1, folder / "all/report.pdf", "--answers", answers)
    command("models", "export", 1, folder / "model")
    model, (facts,) = (
        load(folder / "model", threads=1),
        json.loads(command("models", "list", "--json")),
    )
    figures = {"seconds": round(seconds), "is_champion": "champion" in facts["aliases"]}
    return lambda page, _: model.extract_page(page), figures


def plot(results, path):
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    families = list(dict.fromkeys(result["family"] for result in results))
    with rc_context({"svg.fonttype": "none", "axes.spines.top": 0, "axes.spines.right": 0}):
        rows = ceil(len(families) / PLOT_COLUMNS)
        figure = Figure((9, 0.6 + 2 * rows), layout="constrained")
        for index, family in enumerate(families, 1):
            own = [result for result in results if result["family"] == family]
            counts = sorted({result["count"] for result in own})
            axes = figure.add_subplot(rows, PLOT_COLUMNS, index, title=family, ylim=(0.5, 1))
            for key, style, label in (
                ("after", "o-", "fine-tuned"),
                ("before", "k:", "base model"),
            ):
                means = [fmean(r[key] for r in own if r["count"] == count) for count in counts]
                axes.plot([0, *counts], [own[0]["whole"], *means], style, label=label)
            axes.set_xticks([0, *counts])
        figure.axes[0].legend(frameon=False, loc="lower right")
        figure.supxlabel("Corrected tables")
        figure.supylabel("Correct tables on the other pages")
        figure.savefig(path, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def main(options):
    base, practice, results = reading_with(BASE_MODEL / STRUCTURE), practice_set(), []
    known = share(practice.scores(base).values())
    for family in options.family or FAMILIES:
        labels = labels_of(family)
        report = Pages({k: [g.cells for g in page.grids or ()] for k, page in labels.items()})
        before = report.scores(base)
        for count, seed in ((int(n), s) for n in options.counts.split(",") for s in range(DRAWS)):
            chosen = drawn_pages(before, count, seed)
            others = [key for key in before if key not in chosen]
            params = load_params(TEMPLATE / "params.yaml", options.settings)
            with TemporaryDirectory() as scratch:
                if options.loop:
                    extract, facts = looped(labels, chosen, options.settings, Path(scratch))
                else:
                    extract, facts = tuned(report, labels, chosen, params, Path(scratch))
                facts |= {
                    "whole": share(before.values()),
                    "before": share(before[key] for key in others),
                    "after": share(report.scores(extract, others).values()),
                    "lost_on_practice": known - share(practice.scores(extract).values()),
                }
            results.append({"family": Path(family).name, "count": count, "draw": seed} | facts)
            print(json.dumps(results[-1]), flush=True)
    options.folder.mkdir(parents=True, exist_ok=True)
    (options.folder / "results.json").write_text(json.dumps(results, indent=1))
    plot(results, options.folder / "learning-cells.svg")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--family", action="append")
    parser.add_argument("--counts", default="3,10,30")
    parser.add_argument("--loop", action="store_true")
    parser.add_argument("-S", dest="settings", action="append", default=[])
    main(parser.parse_args())
