"""What fine-tuning gains on a family of documents, and what it forgets on unrelated pages.

python benchmarks/fine_tuning.py FOLDER journal:10 journal:100 accounts:12 [-S KEY=VALUE]...

Each run draws that many training pages, goes through the pipeline's own stages up to calibration,
and scores the model as it would ship. Results are kept in FOLDER, and a finished run is not
repeated. At the end it prints every result there, and draws the learning curve.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from random import Random
from statistics import mean
from tempfile import TemporaryDirectory

from families import Families
from matplotlib.figure import Figure

from tablesmith.dataset.snapshot import Dataset
from tablesmith.detectors.manifest import BASE_MODEL
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.stages import anchors, calibrate, train

PARAMS = Path(__file__).parents[1] / "params.yaml"


def fine_tune(families, family, count, seed, settings):
    name = "-".join([family, str(count), str(seed), *settings])
    if (families.results / f"{name}.json").exists():
        return
    details = {"pages": count, "settings": " ".join(settings)}
    if not count:
        families.score(name, BASE_MODEL, family, **details)
        return
    drawn = Random(seed).sample(families.divided(family)[0], count)
    params = load_params(PARAMS, [f"train.seed={seed}", *settings])
    with TemporaryDirectory() as folder:
        project = Project(Path(folder))
        project.work.mkdir()
        (project.work / "pages").symlink_to(families.store.folder)
        Dataset(pages=[p.model_copy(update={"split": "train"}) for p in drawn]).save(
            project.dataset
        )
        for stage in (anchors, train, calibrate):
            stage.run(project, params)
        families.score(name, project.model, family, **details)


def summarise(families, picture):
    runs = defaultdict(list)
    for file in families.results.glob("*.json"):
        result = families.result(file.stem)
        runs[result["family"], result["settings"], result["pages"]].append(result)
    print("| Family | Settings | Pages | Runs | Weighted F1 (range) | Unrelated, F1@0.6 (least) |")
    curves = defaultdict(list)
    for (family, settings, pages), own in sorted(runs.items()):
        f1, others = ([run[key] for run in own] for key in ("weighted_f1", "unrelated_f1"))
        print(
            f"| {family} | {settings} | {pages} | {len(own)} | {mean(f1):.3f} ({min(f1):.3f} to "
            f"{max(f1):.3f}) | {mean(others):.3f} ({min(others):.3f}) |"
        )
        if not settings:
            curves[family].append((pages, mean(f1), min(f1), max(f1)))
    figure = Figure((7.2, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="Labelled pages", ylabel="Weighted F1 on other pages")
    for family, points in curves.items():
        pages, means, least, most = zip(*points, strict=True)
        (line,) = axes.plot(pages, means, "o-", label=family)
        axes.vlines(pages, least, most, color=line.get_color(), alpha=0.5)
    axes.set_xscale("function", functions=(lambda x: (x + 10).clip(0) ** 0.5, lambda x: x**2 - 10))
    ticks = [0, 10, 20, 30, 50, 100]
    axes.set_xticks(ticks, [tick or "0\n(base model)" for tick in ticks])
    axes.set_ylim(top=1.005)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False, loc="center right")
    figure.savefig(picture, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("runs", nargs="*", metavar="FAMILY:PAGES")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("-S", dest="settings", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    families = Families(options.folder.absolute())
    for family, _, count in (run.partition(":") for run in options.runs):
        fine_tune(families, family, 0, 0, [])
        for seed in options.seeds:
            fine_tune(families, family, int(count), seed, options.settings)
    summarise(families, options.folder / "learning-curve.png")


if __name__ == "__main__":
    main()
