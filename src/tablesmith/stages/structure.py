"""The labelled cells → artifacts/structure

Without cell labels the folder holds no network, and the model keeps that of its start model.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from tablesmith.cells.labelled import OUTSIDE, LabelledTable
from tablesmith.dataset.cell_labels import labelled_tables
from tablesmith.dataset.raw import locate
from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.deleting import discard
from tablesmith.detectors.manifest import STRUCTURE
from tablesmith.evaluation.extraction import open_pages
from tablesmith.files import file_hash, json_hash, replacing
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.release.references import start_structure
from tablesmith.terminal import progress, say
from tablesmith.training.curves import write_curves
from tablesmith.versioning.fingerprints import stage_fingerprint


def run(project: Project, params: Params) -> None:
    """Fine-tune the structure network, resuming from a checkpoint if there is one."""
    dataset = Dataset.load(project.dataset)
    tables = _read_tables(project, dataset.split("train")) if params.structure.steps else []
    if not tables:
        with replacing(project.structure) as folder:
            write_curves(folder / project.curves.name, {})
        return
    # torch is slow to load, and most projects have no cell labels.
    from tablesmith.training.structure_tuning import StructureTuning

    start = start_structure(project, params)
    inputs = [dataset.cells_hash(), file_hash(start), stage_fingerprint("structure", params)]
    checkpoints = project.checkpoints / json_hash(inputs)[:16]
    held_out = _read_tables(project, dataset.split("validation"))
    watch = partial(_write_curve, project.live_structure_curves)
    tuning = StructureTuning(start, tables, held_out, params, checkpoints, watch)
    with replacing(project.structure) as folder:
        _write_curve(folder / project.curves.name, tuning.run(folder / STRUCTURE))
    discard(checkpoints)


def _write_curve(path: Path, curve: list[dict[str, float]]) -> None:
    write_curves(path, {"structure": curve})


def _read_tables(project: Project, records: Sequence[DatasetPage]) -> list[LabelledTable]:
    """In the dataset's order, so that renaming a file does not change the network."""
    records, by_page = [record for record in records if record.grids], {}
    with progress("Reading the words of labelled tables", len(records)) as advance:
        for index, page in open_pages(records, partial(locate, project)):
            tables = labelled_tables(page, records[index].tables, records[index].grids or [])
            by_page[index] = [t for t in tables if any(owner != OUTSIDE for owner in t.owners)]
            if len(by_page[index]) < len(tables):
                say(f"{records[index].name}: a table has no words in its cells, so it is not used.")
            advance()
    return [table for _, tables in sorted(by_page.items()) for table in tables]
