"""`tablesmith rulings` and `tablesmith train-rulings`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tablesmith.cli.options import Password
from tablesmith.cli.page_results import Batch, Pages, Paths, Workers
from tablesmith.errors import TablesmithError
from tablesmith.labels.findings import summary_lines
from tablesmith.terminal import progress, say
from tablesmith.text import counted

if TYPE_CHECKING:
    from tablesmith.pages import Document
    from tablesmith.rulings.finder import PageRulings
    from tablesmith.rulings.outputs import Folders


def rulings(
    paths: Paths,
    method: Annotated[
        str | None,
        typer.Option(
            help="How lines are found: by a filter (hessian or gabor), or by a trained classifier "
            "(features or transfer). Default: features."
        ),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(help="A classifier file that train-rulings has written.")
    ] = None,
    pages: Pages = "1-",
    mask: Annotated[
        Path | None, typer.Option(help="Save a mask of each page's line pixels in this folder.")
    ] = None,
    draw: Annotated[
        Path | None,
        typer.Option(help="Save a picture of each page, with its lines, in this folder."),
    ] = None,
    page_xml: Annotated[
        Path | None, typer.Option(help="Save the cells as PAGE XML in this folder.")
    ] = None,
    workers: Workers = None,
    password: Password = None,
) -> None:
    """Find the ruling lines of handwritten registers.

    It prints one JSON line for each page.

    Example: tablesmith rulings scans --draw lines --page-xml scans/page
    """
    from tablesmith.rulings.outputs import Folders

    batch = Batch(paths, pages, workers)
    folders = Folders(mask, draw, page_xml)
    start = partial(_start, method, model, batch.names(), folders)
    for _ in batch.print_results("Finding lines", start):
        pass
    raise typer.Exit(int(batch.failed))


def _start(
    method: str | None, model: Path | None, names: dict[Path, Path], folders: "Folders", _: int
) -> Callable[["Document", int], "PageRulings"]:
    from tablesmith.rulings.finder import RulingFinder
    from tablesmith.rulings.outputs import save_outputs

    finder = RulingFinder(method, model)

    def work(document: "Document", number: int) -> "PageRulings":
        found = finder.find(document, number)
        save_outputs(document, found, names[Path(found.source)], folders)
        return found

    return work


def train_rulings(
    path: Annotated[Path, typer.Argument(help="A folder or zip of scans with PAGE XML cells.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write the classifier to.")
    ] = Path("rulings.safetensors"),
    method: Annotated[
        Literal["features", "transfer"] | None,
        typer.Option(
            help="How a line is described: by shape and texture features, or by a pretrained "
            "network. Default: features."
        ),
    ] = None,
    classifier: Annotated[
        Literal["svm", "forest"],
        typer.Option(help="The kind of classifier: a support vector machine or a random forest."),
    ] = "svm",
    alexnet: Annotated[
        Path | None,
        typer.Option(
            help="A file of torchvision's AlexNet weights, for --method transfer. Default: use "
            "the base model's first layers."
        ),
    ] = None,
) -> None:
    """Train a classifier for `rulings --model` on your own registers.

    Example: tablesmith train-rulings registers --method features -o ours.safetensors
    """
    from tablesmith.labels.archives import as_folder
    from tablesmith.labels.reading import read_labelled
    from tablesmith.rulings.description import Describer
    from tablesmith.rulings.finder import DEFAULT_METHOD
    from tablesmith.rulings.fitting import TrainingSet, page_views

    if alexnet and method == "features":
        raise TablesmithError("--alexnet can only be used with --method transfer")
    backbone = None
    if alexnet or (method or DEFAULT_METHOD) == "transfer":
        from tablesmith.training import backbones

        backbone = backbones.alexnet(alexnet) if alexnet else backbones.base_backbone()
    examples = TrainingSet(Describer(backbone))
    with as_folder(path) as folder:
        labelled = read_labelled(folder)
        labelled.require_pages(path)
        pages = [page for page in labelled.pages if page.lines]
        if not pages:
            raise TablesmithError(f"{path}: has no PAGE XML whose tables have cells")
        for line in summary_lines(labelled.findings):
            say(line)
        with progress("Computing features", len(pages)) as advance:
            for page in pages:
                examples.add(page, page_views(page))
                advance()
    examples.fit(forest=classifier == "forest").save(output)
    say(f"Trained on {counted(len(pages), 'page')}. Use it with `rulings --model {output}`.")
