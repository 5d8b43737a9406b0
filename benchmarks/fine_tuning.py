"""What fine-tuning gains on one source, and what it forgets on the others.

python benchmarks/fine_tuning.py PROJECT SOURCE PAGES [KEY=VALUE]...

PROJECT is the base model's. Of the source's pages that the start model has not seen, the last
third score, or at least 107, and PAGES of the others train. No test page is used.
"""

import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from validation import row, scored

from tablesmith.dataset.raw import open_dataset
from tablesmith.dataset.snapshot import Dataset
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.release.references import start_model
from tablesmith.system.workers import in_processes, usable_cores
from tablesmith.training.anchors import box_sizes, choose_anchors
from tablesmith.training.recipe import Training

OTHERS, SCORED = ("pod2017", "ctdar2019", "icdar2013", "unlv"), 107


def main(root, source, count, *settings):
    project = Project(Path(root))
    params = load_params(Path(__file__).parents[1] / "params.yaml", settings)
    dataset, store = open_dataset(project)
    size, (start, manifest) = params.network.input_size, start_model(project, params)
    unseen = [p for p in dataset.pages if p.split != "test" and p.id not in manifest.trained_on]
    own = sorted((page for page in unseen if page.source == source), key=lambda p: p.document)
    held_out = {
        source: own[-max(SCORED, len(own) // 3) :],
        "others": [page for page in dataset.split("validation") if page.source in OTHERS],
    }
    held = {page.document for page in held_out[source]}
    free = [page for page in own if page.document not in held]
    if len(free) < int(count):
        sys.exit(f"{source} has only {len(free)} pages to train on")
    train = [page.model_copy(update={"split": "train"}) for page in free[: int(count)]]
    anchors = choose_anchors(box_sizes(train, size), size, params.anchors)["anchors"]
    with TemporaryDirectory() as folder:
        began, tuned = time.monotonic(), Path(folder)
        Training(Dataset(pages=train), store, anchors, params, start, tuned / "state").run(tuned)
        print(f"{source}, {count} pages", *settings, f"{time.monotonic() - began:.0f} s")
        for when, model in (("before", start), ("after", tuned)):
            for name, each in held_out.items():
                found = in_processes(partial(scored, store, model), each, usable_cores())
                print(row(f"{name}, {when}", list(found)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
