"""`tablesmith models compare A B PATH`"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tablesmith.cli.options import print_json
from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.terminal import progress, say
from tablesmith.text import counted

if TYPE_CHECKING:
    from tablesmith.pages import Page


def compare_tables(
    candidate: str, other: str, paths: list[Path], output: Path, as_json: bool
) -> None:
    """List the tables in `paths` that two models extract differently, and show them in `output`.

    Raises:
        TablesmithError: If a model is missing, or after the rest if a document cannot be read.
    """
    from tablesmith.detectors.yolo import YoloDetector
    from tablesmith.evaluation.changes import find_changes
    from tablesmith.pages import find_page_files
    from tablesmith.registry.references import find_model
    from tablesmith.reporting.tables import changed_tables, write_comparisons

    models = [YoloDetector(find_model(ref, Project.find())) for ref in (candidate, other)]
    files, failures = [file for path in paths for file in find_page_files(path)], list[str]()
    changes = find_changes(models[0], models[1], _pages(files, failures))
    summary = (
        f"Model {candidate} changes {len(changes.changed):,} of the "
        f"{counted(changes.tables, 'table')} on {counted(changes.pages, 'page')}, "
        f"against model {other}"
    )
    names = f"Model {candidate} (candidate)", f"Model {other}"
    write_comparisons(output, summary, changed_tables(changes.changed, *names))
    if as_json:
        print_json(changes.figures() | {"changes": [each.to_json() for each in changes.changed]})
    else:
        print(*(change.describe() for change in changes.changed), sep="\n")
    say(f"{summary}. See {output}.")
    if failures:
        raise TablesmithError(f"{counted(len(failures), 'file')} not compared: {failures[0]}")


def _pages(files: list[Path], failures: list[str]) -> "Iterator[Page]":
    from tablesmith.pages import open_document

    with progress("Comparing the models' tables", len(files)) as advance:
        for file in files:
            try:
                with open_document(file) as document:
                    yield from map(document.page, range(1, len(document) + 1))
            except TablesmithError as error:
                say(f"Skipped: {error}")
                failures.append(str(error))
            advance()
