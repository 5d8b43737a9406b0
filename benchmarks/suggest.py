"""How well `data suggest` finds the pages that the model gets wrong, with their labels hidden.

    python benchmarks/suggest.py pod2017 ctdar2019 icdar2013

A page is wrong if it has a miss, false alarm, merge or split, or a box under IoU 0.8.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import DATA, TABLESMITH, run

from tablesmith.evaluation.scoring import pair_predictions
from tablesmith.labels.reading import read_labelled, read_predictions
from tablesmith.metrics.mistakes import mistakes


def main(names, scratch):
    folders, is_wrong = [DATA / name / "test" for name in names], {}
    for folder in folders:
        found = scratch / "found.jsonl"
        found.write_bytes(run(TABLESMITH, "detect", folder).output)
        truth = read_labelled(folder).pages
        scored = pair_predictions(truth, read_predictions(found, folder).pages)
        for page, result in zip(truth, scored, strict=True):
            is_wrong[str(page.file), page.number] = bool(mistakes(result))
    top = ["--top", str(len(is_wrong) // 10), "--format", "jsonl", "--output", scratch / "chosen"]
    lines = map(json.loads, run(TABLESMITH, "data", "suggest", *folders, *top).output.splitlines())
    chosen = [is_wrong[line["source"], line["page"]] for line in lines]
    lift = sum(chosen) / len(chosen) / (sum(is_wrong.values()) / len(is_wrong))
    print(f"{sum(is_wrong.values())} of {len(is_wrong)} pages are wrong", end=", ")
    print(f"and {sum(chosen)} of the {len(chosen)} suggested: {lift:.1f} times their share")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(sys.argv[1:], Path(scratch))
