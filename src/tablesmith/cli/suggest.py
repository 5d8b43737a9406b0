"""`tablesmith data suggest`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from tablesmith.cli.detect import Model
from tablesmith.cli.options import FORMAT_NAMES, dataset_params
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.terminal import progress, say
from tablesmith.text import counted


def suggest(
    paths: Annotated[list[Path], typer.Argument(help="Unlabelled images, PDFs or folders.")],
    top: Annotated[int, typer.Option(min=1, help="The number of pages to choose.")] = 50,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A new folder for the chosen pages.")
    ] = Path("to-label"),
    label_format: Annotated[
        str, typer.Option("--format", help=f"The label format to write: {FORMAT_NAMES}.")
    ] = "label-studio",
    method: Annotated[
        str,
        typer.Option(
            help="A second detector: blocks or slides. Pages on which it disagrees with the model "
            "rank higher."
        ),
    ] = "blocks",
    model: Model = None,
) -> None:
    """Choose the pages most worth labelling in another tool.

    They are written with the model's boxes, for you to correct.

    Example: tablesmith data suggest inbox --top 30 --format cvat
    """
    from tablesmith.dataset.building import check_sources
    from tablesmith.dataset.raw import list_sources, page_store
    from tablesmith.dataset.sources import Pages
    from tablesmith.dataset.store import PageStore
    from tablesmith.detectors.methods import untrained_detector
    from tablesmith.detectors.yolo import YoloDetector
    from tablesmith.labelling.suggestions import Suggester
    from tablesmith.labels.exporting import check_export, export
    from tablesmith.pages import find_page_files
    from tablesmith.registry.references import find_model

    check_export(output, label_format)
    project, params = Project.find(), dataset_params(None)
    detectors = YoloDetector(find_model(model, project)), untrained_detector(method)
    names = {
        file: file.relative_to(path)
        if file.parent != path and path.is_dir()
        else Path(file.absolute().parent.name, file.name)
        for path in paths
        for file in find_page_files(path)
    }
    files = list(names)
    store = page_store(project) if project else PageStore(output)  # unused without known pages
    sources = list_sources(project) if project else {}
    read, kept = check_sources(sources, params, store) if sources else (Pages(), [])
    named = [
        (
            [n for n, p in zip(read.names, read.pages, strict=True) if p.source == name],
            params.documents.get(name, "auto"),
        )
        for name in sources
    ]
    # A copy that was dropped may be what a file here is named after.
    splits = {i: page.split for page in kept for i in (page.id, *page.copies)}
    known = [page.model_copy(update={"split": splits.get(page.id, "test")}) for page in read.pages]
    suggester = Suggester(*detectors, known, store, params.page_suffix, named, names)
    assessed, failures = [], list[TablesmithError]()
    with progress("Assessing", len(files)) as advance:
        for file in files:
            assessed += suggester.assess(file, failures.append)
            advance()
    chosen = suggester.choose(assessed, top)
    for suggestion in chosen:
        figures = {
            "priority": suggestion.priority,
            "doubt": suggestion.uncertainty,  # a released key
            "disagreement": suggestion.disagreement,
        }
        place = {"source": str(suggestion.page.file), "page": suggestion.page.number}
        print(json.dumps(place | {key: round(value, 4) for key, value in figures.items()}))
    names = {s.page.file: Path(s.stem + s.page.file.suffix) for s in chosen}
    lost = export([s.page for s in chosen], output, label_format, names) if chosen else []
    for failure in (*failures, *lost):
        say(f"ERROR: {failure}")
    if chosen:
        steps = f" {output / 'README.md'} has the steps." if label_format == "label-studio" else ""
        say(
            f"Wrote {counted(len(chosen), 'page')} with model-labelled boxes to {output}. Correct "
            "them, keep the images' names, and bring the export back with "
            f"`tablesmith data add`.{steps}"
        )
    else:
        say(
            "No page was chosen, so nothing was written. Labelled pages and held-out documents "
            "are never chosen."
        )
    raise typer.Exit(1 if failures or lost else 0)
