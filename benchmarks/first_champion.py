"""From a new project and a few labelled journal pages to a champion, with the real commands.

python benchmarks/first_champion.py FOLDER PAGES SEED...

For each seed: `init`, `data add` of PAGES random pages, `run`, and, if the model is undecided,
`models challenge` on the journal's other pages, answered from their public labels. Up to 100 pages
are drawn from those that benchmarks/fine_tuning.py trains on, and the model joins its results.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from families import DATA, Families

from tablesmith.labels.exporting import export
from tablesmith.labels.reading import read_labelled
from tablesmith.registry.versions import Registry


def tablesmith(folder, *arguments):
    """Returns the seconds that the command took."""
    start = time.monotonic()
    command = [sys.executable, "-m", "tablesmith", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return round(time.monotonic() - start)


def attempt(families, count, seed, scratch):
    journal, project = DATA / "journal", scratch / "project"
    free, held_out = families.divided("journal")
    drawn = {p.file for p in Random(seed).sample(free + held_out * (count > len(free)), count)}
    export(
        [p for p in read_labelled(journal).pages if str(p.file) in drawn], scratch / "few", "coco"
    )
    tablesmith(scratch, "init", project)
    tablesmith(project, "data", "add", scratch / "few", "--name", "journal")
    result = {"seed": seed, "run_seconds": tablesmith(project, "run")}
    registry = Registry(project / "registry")
    result |= {"after_run": registry.get(1).outcome, "scores": registry.get(1).verdict["scores"]}
    if result["after_run"] == "undecided":
        answers = ("--answers", journal / "annotations.json")
        result["challenge_seconds"] = tablesmith(
            project, "models", "challenge", 1, journal, *answers
        )
        gain = next(c for c in registry.get(1).verdict["checks"] if c["name"] == "gain")
        result |= gain["figures"].get("challenge", {})
    print(json.dumps(result | {"promoted": "champion" in registry.get(1).aliases}), flush=True)
    if count <= len(free):
        model = registry.model(registry.get(1))
        families.score(f"journal-{count}-run-{seed}", model, "journal", pages=count, settings="")


if __name__ == "__main__":
    folder, pages, *seeds = sys.argv[1:]
    for seed in seeds:
        with TemporaryDirectory() as scratch:
            attempt(Families(Path(folder).absolute()), int(pages), int(seed), Path(scratch))
