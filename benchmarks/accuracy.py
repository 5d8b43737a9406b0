"""A detector on the public test sets, through `detect` and `score` as a user would run them.

    python benchmarks/accuracy.py icdar2013 slides -- --method blocks

What follows `--` goes to `detect`.
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import DATA, TABLESMITH, run, score

FIGURES = {
    "pod2017": {"pod": ["f1@0.6", "f1@0.8"]},
    "ctdar2019": {"ctdar": ["f1@0.9", "weighted_f1"]},
    "icdar2013": {"icdar2013": ["f1@0.5", "f1@0.8", "f1", "complete", "pure"]},
    "tagged": {"pod": ["f1@0.8"], "ctdar": ["weighted_f1"]},
    "slides": {"ctdar": ["f1@0.6"], "slides": ["precision", "recall", "f1"]},
    "registers": {"ctdar": ["f1@0.6", "f1@0.9"]},
}


def measure(name, options, found):
    truth = DATA / name / "test"
    if name == "tagged":  # its tags are its labels
        truth = Path(shutil.copytree(truth, found.parent / name, copy_function=shutil.copyfile))
        truth.chmod(0o755)
        tags = run(TABLESMITH, "detect", ".", "--method", "tags", cwd=truth).output
        (truth / "tags.jsonl").write_bytes(tags)
    detected = run(TABLESMITH, "detect", truth, *options)
    found.write_bytes(detected.output)
    pages = len(detected.output.splitlines())
    print(f"{name}: {1000 * detected.seconds / pages:.0f} ms a page", end="")
    for protocol, keys in FIGURES[name].items():
        figures = score(truth, found, protocol)
        print(*(f", {protocol}.{key} {round(figures[key], 3)}" for key in keys), sep="", end="")
    print(flush=True)


if __name__ == "__main__":
    cut = [*sys.argv, "--"].index("--")
    with TemporaryDirectory() as scratch:
        for name in sys.argv[1:cut] or FIGURES:
            measure(name, sys.argv[cut + 1 :], Path(scratch, "found.jsonl"))
