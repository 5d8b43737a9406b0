"""data/raw → artifacts/dataset.json"""

from tablesmith.dataset.building import build_dataset
from tablesmith.dataset.messages import print_new_findings
from tablesmith.dataset.raw import list_sources, page_store
from tablesmith.dataset.samples import sample_dataset
from tablesmith.files import write_file
from tablesmith.labels.layout import SPLITS
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.terminal import say
from tablesmith.text import counted


def run(project: Project, params: Params) -> None:
    """Build the dataset, from sample pages if `data/raw` is empty, and write each split's hash."""
    project.ensure_raw()
    store = page_store(project)
    if sources := list_sources(project):
        dataset = build_dataset(sources, params.dataset, store)
    else:
        dataset = sample_dataset(params.dataset, store)
        say(
            f"data/raw is empty, so {len(dataset.pages)} sample pages were generated. "
            "Add your own: tablesmith data add PATH --name NAME"
        )
    print_new_findings(project, dataset.findings)
    for source, counts in dataset.counts().items():
        documents = counted(
            len({p.document for p in dataset.pages if p.source == source}), "document"
        )
        pages = ", ".join(f"{count} {split}" for split, count in counts.items())
        say(f"{source}: {pages} pages, from {documents}")
    dataset.save(project.dataset)
    for split in SPLITS:
        write_file(project.splits / split, dataset.split_hash(split) + "\n")
    write_file(project.splits / "cells", dataset.cells_hash() + "\n")
    if any(page.grids for page in dataset.pages) and not project.has_stage("structure"):
        say("dvc.yaml has no structure stage, so no cells are learnt; run `tablesmith upgrade`.")
