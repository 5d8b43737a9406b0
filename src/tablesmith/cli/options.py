"""Options and output that several commands share."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tablesmith.notation import DecimalMark, Parentheses
from tablesmith.project import Project
from tablesmith.system.environment import PDF_PASSWORD

if TYPE_CHECKING:
    from tablesmith.project.params import DatasetParams

FORMAT_NAMES = "coco, yolo, voc, ctdar, icdar2013, page, csv, label-studio, cvat or jsonl"

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Classes = Annotated[
    list[str] | None,
    typer.Option(
        "--class",
        help="The name of a label class that means a table. It can be repeated. Default: "
        "dataset.classes in params.yaml.",
    ),
]


OcrModel = Annotated[
    Path | None,
    typer.Option(
        help="A RapidOCR recognition model (.onnx), for a script that the bundled one cannot read."
    ),
]


OcrChoice = Annotated[
    Literal["auto", "always", "never"],
    typer.Option(help="When to use OCR. auto uses it where the file has no usable text."),
]


DecimalMarkChoice = Annotated[
    DecimalMark,
    typer.Option(
        help="The numbers' decimal mark. auto decides from the table and its document, and leaves "
        "a number as text where they do not settle it."
    ),
]
ParenthesesChoice = Annotated[
    Parentheses,
    typer.Option(
        help="What a number in parentheses means. auto decides from the table, and leaves a "
        "number as text where it does not settle it."
    ),
]
LineBreaks = Annotated[
    bool, typer.Option("--line-breaks", help="Keep the line breaks inside each cell's text.")
]


def _pass_on(password: str | None) -> None:
    """Give the password to worker processes through the environment, which no log records."""
    if password:
        os.environ[PDF_PASSWORD] = password


Password = Annotated[
    str | None,
    typer.Option(
        help=f"The password of locked PDFs. You can also set {PDF_PASSWORD}.", callback=_pass_on
    ),
]


def print_json(content: Any) -> None:
    """Print indented JSON to standard output."""
    print(json.dumps(content, indent=2))


def print_table(header: list[str], rows: list[list[Any]]) -> None:
    """Print rows in aligned columns."""
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def dataset_params(classes: list[str] | None) -> "DatasetParams":
    """Return the project's dataset settings, or the defaults outside a project."""
    from tablesmith.project.params import DatasetParams
    from tablesmith.project.params_file import load_params

    project = Project.find()
    params = load_params(project.params).dataset if project else DatasetParams()
    return params.model_copy(update={"classes": classes}) if classes else params
