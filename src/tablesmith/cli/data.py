"""`tablesmith data`"""

import tempfile
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tablesmith.cli.options import (
    FORMAT_NAMES,
    AsJson,
    Classes,
    Password,
    dataset_params,
    print_json,
    print_table,
)
from tablesmith.cli.suggest import suggest
from tablesmith.errors import TablesmithError
from tablesmith.files import distinct_names
from tablesmith.labels.findings import summary_lines
from tablesmith.project import Project
from tablesmith.system.environment import PDF_PASSWORD
from tablesmith.terminal import say
from tablesmith.text import counted

if TYPE_CHECKING:
    pass

app = typer.Typer(
    help="Add, check and convert labelled pages, and choose pages to label.", no_args_is_help=True
)
app.command()(suggest)


@app.command()
def add(
    path: Annotated[Path, typer.Argument(help="A folder or zip of pages and their labels.")],
    name: Annotated[
        str,
        typer.Option(
            help="A name for this group of pages (a source). Reports show each source separately."
        ),
    ],
    split: Annotated[
        str | None,
        typer.Option(
            help="Put all pages in this split: train, validation or test. Default: split them by "
            "their folders' names, or else by document."
        ),
    ] = None,
    classes: Classes = None,
    from_tags: Annotated[
        bool,
        typer.Option(
            "--from-tags", help="Make the labels from the table tags inside PDFs and office files."
        ),
    ] = False,
    no_tables: Annotated[
        bool,
        typer.Option(
            "--no-tables", help="Add the pages as pages without tables, and ignore their boxes."
        ),
    ] = False,
    password: Password = None,
    cells: Annotated[
        bool,
        typer.Option("--cells", help="Take each table's cells as labels too, not only its box."),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say which pages would be added and relabelled.")
    ] = False,
) -> None:
    """Add labelled pages to the project.

    They are copied to data/raw/NAME. Nothing there is overwritten.

    Example: tablesmith data add ~/export.zip --name invoices
    """
    from tablesmith.orchestration.data_import import ImportOptions, import_pages

    options = ImportOptions(split, classes, cells, from_tags, no_tables, dry_run)
    import_pages(Project.current(), path, name, options)
    if password:
        say(f"The copies are password-protected too, so set {PDF_PASSWORD} for `tablesmith run`.")


@app.command()
def log(as_json: AsJson = False) -> None:
    """List the imports that were made in this clone.

    Example: tablesmith data log
    """
    from tablesmith.dataset.import_log import logged_imports

    columns = ["number", "time", "source", "added", "relabelled", "unchanged", "undone", "origin"]
    rows = [each.model_dump(include=set(columns)) for each in logged_imports(Project.current())]
    if as_json:
        print_json(rows)
    elif rows:
        print_table(columns, [["" if row[c] is None else row[c] for c in columns] for row in rows])
    else:
        say("No import has been recorded in this clone yet.")


@app.command()
def undo(
    ref: Annotated[
        str | None,
        typer.Argument(
            metavar="[IMPORT]",
            help="Its number in `data log`, or a source's name for that source's latest import. "
            "Default: the latest import.",
        ),
    ] = None,
) -> None:
    """Take back an import.

    The labels that it replaced count again. Its files are moved aside, and not deleted.

    Example: tablesmith data undo
    """
    from tablesmith.dataset.import_log import undo_import
    from tablesmith.versioning.dvc import sole_run, version_data

    project = Project.current()
    with sole_run(project):
        project.ensure_raw()
        record, shelf = undo_import(project, ref)
        version_data(project)
    say(
        f"Took back import {record.number} into {record.source}, which had added "
        f"{counted(record.added, 'page')} and relabelled {record.relabelled:,}."
    )
    if shelf:
        say(f"Its files are now in {shelf.relative_to(project.root)}.")


@app.command()
def fetch(
    name: Annotated[
        str, typer.Argument(help="The dataset: pod2017, ctdar2019, icdar2013 or unlv.")
    ],
) -> None:
    """Download a public dataset, and add it to the project.

    Example: tablesmith data fetch ctdar2019
    """
    from tablesmith.versioning.public_sets import PUBLIC_SETS, download

    if name not in PUBLIC_SETS:
        raise TablesmithError(f"no public set {name!r}; choose from {', '.join(PUBLIC_SETS)}")
    project = Project.current()
    say(f"Fetching {name}: {PUBLIC_SETS[name].terms}.")
    project.work.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=project.work) as scratch:
        add(download(project, PUBLIC_SETS[name], Path(scratch)), name)


@app.command()
def check(
    paths: Annotated[
        list[Path], typer.Argument(help="Labelled folders or zips, which are checked together.")
    ],
    as_json: AsJson = False,
    classes: Classes = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="The model that looks for tables without a label, or 'none' to skip that check. "
            "Default: the champion, or the base model."
        ),
    ] = None,
) -> None:
    """Find duplicates, leaks between splits, and faulty labels.

    It exits 1 if it finds an error.

    Example: tablesmith data check data/raw
    """
    from tablesmith import load
    from tablesmith.dataset.building import check_sources
    from tablesmith.dataset.raw import list_sources, page_store
    from tablesmith.dataset.sources import Part
    from tablesmith.dataset.store import PageStore
    from tablesmith.labelling.missing_labels import find_missing_labels
    from tablesmith.labels.archives import as_folder

    project, params = Project.find(), dataset_params(classes)
    detector = None if model == "none" else load(model)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = page_store(project) if project else PageStore(scratch)
        sources: dict[str, list[Part]] = {}
        for path in dict.fromkeys(paths):
            if project and path.resolve() == project.raw.resolve():
                sources |= list_sources(project)
                continue
            folder = stack.enter_context(as_folder(path))
            sources[str(path)] = [Part(folder, path, (path.resolve().stem,))]
        read, _ = check_sources(sources, params, store)
        findings = read.findings
        if detector:
            findings += find_missing_labels(detector, read.pages, store)
    if not read.pages and not findings:
        raise TablesmithError(f"{paths[0]}: holds no images or PDFs")
    tables = sum(len(page.tables) for page in read.pages)
    errors = sum(finding.severity == "error" for finding in findings)
    if as_json:
        print_json(
            {"pages": len(read.pages), "tables": tables, "findings": [*map(asdict, findings)]}
        )
    else:
        for finding in findings:
            print(f"{finding.severity}: {finding.kind}: {finding.message}")
        counts = (
            counted(len(read.pages), "page"),
            counted(tables, "table"),
            counted(errors, "error"),
        )
        print(", ".join(counts))
    raise typer.Exit(1 if errors or not read.pages else 0)


@app.command()
def convert(
    source: Annotated[Path, typer.Argument(metavar="SRC", help="A labelled folder or zip.")],
    target: Annotated[Path, typer.Argument(metavar="DST", help="A new folder for the result.")],
    to: Annotated[str, typer.Option(help=f"The format to write: {FORMAT_NAMES}.")],
    classes: Classes = None,
) -> None:
    """Convert labelled pages to another label format.

    It exits 1 if a page could not be converted.

    Example: tablesmith data convert scans scans-coco --to coco
    """
    from tablesmith.labels.archives import as_folder
    from tablesmith.labels.exporting import check_export, export
    from tablesmith.labels.layout import named_split
    from tablesmith.labels.reading import read_labelled

    check_export(target, to)
    with as_folder(source) as folder:
        labelled = read_labelled(folder, dataset_params(classes).classes)
        labelled.require_pages(source)
        files = list(dict.fromkeys(page.file for page in labelled.pages))
        names = distinct_names(files, folder if folder.is_dir() else folder.parent)  # keeps splits
        for page in labelled.pages:
            if page.split and not named_split(names[page.file].parts[:-1]):
                names[page.file] = page.split / names[page.file]
        failures = export(labelled.pages, target, to, names)
    for line in (*summary_lines(labelled.findings), *failures):
        say(line)
    say(f"Read {labelled.describe()}, and wrote {target}.")
    raise typer.Exit(1 if failures or any(f.severity == "error" for f in labelled.findings) else 0)
