"""Correct tables against the number of corrected ones, on the two annual reports.

python benchmarks/learning_cells.py FOLDER [--family F] [--counts 3,10,30] [-S KEY=VALUE ...]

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
from pathlib import Path
from random import Random
from statistics import fmean
from tempfile import TemporaryDirectory

from tablesmith import load
from tablesmith.cells.extraction import with_grids
from tablesmith.cells.readers import NetworkReader
from tablesmith.dataset.cell_labels import labelled_tables
from tablesmith.detectors.manifest import BASE_MODEL, STRUCTURE
from tablesmith.evaluation.cell_truths import read_structure
from tablesmith.labels.reading import read_labelled
from tablesmith.metrics.cells import correct_tables, has_text
from tablesmith.pages import open_document
from tablesmith.project.params_file import load_params
from tablesmith.system.source_code import TEMPLATE
from tablesmith.training.structure_tuning import StructureTuning

DATA = Path(os.environ.get("TABLESMITH_DATA", "../shared/data"))
DRAWS = 3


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


def tuned(report, labels, chosen, params, folder):
    tables = []
    for key in chosen:
        boxes = [table.box for table in labels[key].tables]
        tables += labelled_tables(report.pages[key][0], boxes, labels[key].grids)
    tuning = StructureTuning(BASE_MODEL / STRUCTURE, tables, [], params, folder / "checkpoints")
    tuning.run(folder / STRUCTURE)
    return reading_with(folder / STRUCTURE), {}


def looped(family, chosen, settings, folder):
    def command(*words, cwd=folder / "project"):
        subprocess.run([sys.executable, "-m", "tablesmith", *map(str, words)], cwd=cwd, check=True)

    source, numbers = DATA / "families" / family, {number for _, number in chosen}
    lines = (source / "labels.jsonl").read_text().splitlines(keepends=True)
    (folder / "own").mkdir()
    shutil.copyfile(source / "report.pdf", folder / "own/report.pdf")
    own = "".join(line for line in lines if json.loads(line)["page"] in numbers)
    (folder / "own/labels.jsonl").write_text(own)
    command("init", "project", cwd=folder)
    command("data", "add", folder / "own", "--name", family, "--cells")
    start = time.monotonic()
    command("run", *(word for setting in settings for word in ("-S", setting)))
    seconds = time.monotonic() - start
    command("models", "challenge", 1, source / "report.pdf", "--answers", source / "labels.jsonl")
    command("models", "export", 1, folder / "model")
    listed = subprocess.check_output(
        [sys.executable, "-m", "tablesmith", "models", "list", "--json"], cwd=folder / "project"
    )
    model, facts = load(folder / "model", threads=1), json.loads(listed)[0]
    figures = {"seconds": round(seconds), "is_champion": "champion" in facts["aliases"]}
    return lambda page, _: model.extract_page(page), figures


def plot(results, path):
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"svg.fonttype": "none", "axes.spines.top": 0, "axes.spines.right": 0}):
        figure = Figure((5.5, 3.2), layout="constrained")
        axes = figure.add_subplot(
            xlabel="Corrected tables", ylabel="Correct tables on the other pages"
        )
        for family in dict.fromkeys(result["family"] for result in results):
            own = [result for result in results if result["family"] == family]
            counts = sorted({result["count"] for result in own})
            after, before = (
                [fmean(r[key] for r in own if r["count"] == count) for count in counts]
                for key in ("after", "before")
            )
            (line,) = axes.plot([0, *counts], [own[0]["whole"], *after], "o-", label=family)
            label = f"{family}: the base model on the same pages"
            axes.plot(
                [0, *counts], [own[0]["whole"], *before], ":", c=line.get_color(), label=label
            )
        axes.set_xticks([0, *counts])
        axes.legend(frameon=False, fontsize=8)
        figure.savefig(path, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def main(options):
    base, practice, results = reading_with(BASE_MODEL / STRUCTURE), practice_set(), []
    known = share(practice.scores(base).values())
    for family in options.family or ("electronics", "grocer"):
        pages = read_labelled(DATA / "families" / family, cells=True).pages
        labels = {(page.file, page.number): page for page in pages}
        report = Pages({k: [g.cells for g in page.grids or ()] for k, page in labels.items()})
        before = report.scores(base)
        for count, seed in ((int(n), s) for n in options.counts.split(",") for s in range(DRAWS)):
            chosen = drawn_pages(before, count, seed)
            others = [key for key in before if key not in chosen]
            params = load_params(TEMPLATE / "params.yaml", options.settings)
            with TemporaryDirectory() as scratch:
                if options.loop:
                    extract, facts = looped(family, chosen, options.settings, Path(scratch))
                else:
                    extract, facts = tuned(report, labels, chosen, params, Path(scratch))
                facts |= {
                    "whole": share(before.values()),
                    "before": share(before[key] for key in others),
                    "after": share(report.scores(extract, others).values()),
                    "lost_on_practice": known - share(practice.scores(extract).values()),
                }
            results.append({"family": family, "count": count, "draw": seed} | facts)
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
