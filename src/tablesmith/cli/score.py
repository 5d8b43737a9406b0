"""`tablesmith score`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from tablesmith.cli.options import AsJson, Classes, dataset_params, print_json
from tablesmith.errors import TablesmithError
from tablesmith.labels.findings import summary_lines
from tablesmith.terminal import say
from tablesmith.text import counted


def score(
    truth: Annotated[Path, typer.Argument(help="A folder or zip of pages with their true boxes.")],
    predictions: Annotated[
        Path,
        typer.Argument(
            help="The predicted boxes: the output of `detect`, or labels in any format."
        ),
    ],
    protocol: Annotated[
        str,
        typer.Option(
            help="The scoring rules: pod, ctdar, icdar2013, slides, coco, rulings or cells."
        ),
    ],
    as_json: AsJson = False,
    classes: Classes = None,
    errors: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="With --protocol cells: write a page with each wrong table beside its truth.",
        ),
    ] = None,
) -> None:
    """Score any detector's boxes against true labels.

    Example: tablesmith score pages found.jsonl --protocol ctdar
    """
    from tablesmith.evaluation.scoring import pair_lines, pair_predictions, with_characters
    from tablesmith.labels.archives import as_folder
    from tablesmith.labels.reading import read_labelled, read_predictions
    from tablesmith.metrics import rulings
    from tablesmith.metrics.protocols import PROTOCOLS

    if protocol not in (known := (*PROTOCOLS, "rulings", "cells")):
        raise TablesmithError(f"--protocol {protocol}: choose from {', '.join(known)}")
    if protocol == "cells":
        with as_folder(truth) as folder:
            _show(_score_cells(folder, predictions, errors), as_json)
        return
    if errors:
        raise TablesmithError("--errors needs --protocol cells")
    table_classes = dataset_params(classes).classes
    with as_folder(truth) as folder, as_folder(predictions) as predicted:
        labelled = read_labelled(folder, table_classes)
        labelled.require_pages(truth)
        found = read_predictions(predicted, folder, table_classes)
        # A figure over part of the pages would pass for the whole.
        for finding in labelled.findings + found.findings:
            if finding.severity == "error":
                raise TablesmithError(finding.message)
        if found.findings and not found.pages:
            raise TablesmithError(found.findings[0].message)
        scored = pair_predictions(labelled.pages, found.pages)
        ruled = pair_lines(labelled.pages, found.pages) if protocol == "rulings" else None
        if protocol == "icdar2013":
            scored = with_characters(scored, labelled.pages)
    for line in summary_lines(
        labelled.findings + [f for f in found.findings if f.kind != "unlabelled"]
    ):
        say(line)
    if missing := {page.name for page in labelled.pages} - {page.name for page in found.pages}:
        say(f"No predictions for {counted(len(missing), 'page')}; their tables count as missed.")
    figures = rulings.score(ruled) if ruled else PROTOCOLS[protocol](scored)
    if protocol == "icdar2013" and "f1" not in figures:
        say("The character figures need PDFs with text, so only the IoU figures are shown.")
    _show(figures, as_json)


def _score_cells(truth: Path, predictions: Path, errors: Path | None) -> Mapping[str, float]:
    from tablesmith.evaluation.cell_truths import grids_by_document
    from tablesmith.metrics import cells
    from tablesmith.metrics.counting import ScoredCells
    from tablesmith.reporting.tables import Comparison, write_comparisons, wrong_tables

    documents, wrong = grids_by_document(truth, predictions), list[Comparison]()
    if errors:
        for name, (truths, found) in documents.items():
            for page, own in sorted(cells.best_truth(truths, found)[0].items()):
                scored = ScoredCells([*map(list, own)], [*map(list, found.get(page, []))])
                wrong += wrong_tables(f"{name}, page {page}", scored)
        write_comparisons(errors, f"{counted(len(wrong), 'wrong table')} in {predictions}", wrong)
        say(f"Wrote {errors}, with {counted(len(wrong), 'wrong table')}.")
    return cells.score(documents.values())


def _show(figures: Mapping[str, float], as_json: bool) -> None:
    if as_json:
        print_json(figures)
    else:
        for name, value in figures.items():
            print(f"{name:<22}{value:.4f}" if isinstance(value, float) else f"{name:<22}{value}")
