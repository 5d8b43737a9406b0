"""The labelled cells → artifacts/structure

Without cell labels the folder holds no network, and the model keeps that of its start model.
"""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from pathlib import Path

from tablesmith.cells.structure.labelled import OUTSIDE, LabelledTable
from tablesmith.dataset.cell_labels import labelled_tables, stacked_tables
from tablesmith.dataset.raw import locate
from tablesmith.dataset.snapshot import Dataset, DatasetPage
from tablesmith.deleting import discard
from tablesmith.detectors.manifest import STRUCTURE
from tablesmith.evaluation.extraction import open_pages
from tablesmith.files import file_hash, json_hash, replacing
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.registry.references import start_structure
from tablesmith.terminal import progress, say
from tablesmith.training.curves import write_curves
from tablesmith.versioning.fingerprints import stage_fingerprint


def run(project: Project, params: Params) -> None:
    """Fine-tune the structure network, resuming from a checkpoint if there is one."""
    dataset = Dataset.load(project.dataset)
    pages = dataset.split("train") if params.structure.steps else []
    tables, stacked = _read_tables(project, pages)
    if not tables:
        with replacing(project.structure) as folder:
            write_curves(folder / project.curves.name, {})
        return
    # torch is slow to load, and most projects have no cell labels.
    from tablesmith.training.structure.tuning import StructureTuning

    start = start_structure(project, params)
    inputs = [dataset.cells_hash(), file_hash(start), stage_fingerprint("structure", params)]
    checkpoints = project.checkpoints / json_hash(inputs)[:16]
    held_out, _ = _read_tables(project, dataset.split("validation"))
    watch = partial(_write_curve, project.live_structure_curves)
    tuning = StructureTuning(start, tables, held_out, params, checkpoints, watch, stacked)
    with replacing(project.structure) as folder:
        _write_curve(folder / project.curves.name, tuning.run(folder / STRUCTURE))
    discard(checkpoints)


def _write_curve(path: Path, curve: list[dict[str, float]]) -> None:
    write_curves(path, {"structure": curve})


def _read_tables(
    project: Project, records: Sequence[DatasetPage]
) -> tuple[list[LabelledTable], list[LabelledTable]]:
    """The single tables, and the stacked pairs.

    Both are in the dataset's order, so that renaming a file does not change the network.
    """
    records = [record for record in records if record.grids]
    single: list[list[LabelledTable]] = [[] for _ in records]
    stacked: list[list[LabelledTable]] = [[] for _ in records]
    with progress("Reading the words of labelled tables", len(records)) as advance:
        for index, page in open_pages(records, partial(locate, project)):
            boxes = records[index].tables
            grids = records[index].grids or []
            tables = labelled_tables(page, boxes, grids)
            single[index] = [t for t in tables if any(owner != OUTSIDE for owner in t.owners)]
            if len(single[index]) < len(tables):
                say(f"{records[index].name}: a table has no words in its cells, so it is not used.")
            else:
                stacked[index] = stacked_tables(page, boxes, grids)
            advance()
    return list(chain(*single)), list(chain(*stacked))
