"""Labelled pages become a self-contained folder in one of the formats."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from PIL import Image

from tablesmith.boxes import Table, as_box, as_boxes, scaled
from tablesmith.errors import TablesmithError
from tablesmith.files import copy_file, distinct_names, replacing, write_file
from tablesmith.labels.formats import FORMATS, Format
from tablesmith.labels.types import LabelledPage
from tablesmith.pages import Document, open_document
from tablesmith.pages.pictures import picture_stem, save_png

# What labelling tools and trainers all show alike.
PLAIN_SUFFIXES = {".png", ".jpg", ".jpeg", ".webp", ".bmp"}


def check_export(folder: Path, format_name: str) -> Format:
    """Check that the format `format_name` can be written to `folder`, and return the format.

    Raises:
        TablesmithError: If there is no such format, or the folder is not empty.
    """
    if format_name not in FORMATS:
        raise TablesmithError(f"no format {format_name!r}; choose from {', '.join(FORMATS)}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise TablesmithError(f"{folder}: already holds files; name a new folder")
    return FORMATS[format_name]


def export(
    pages: list[LabelledPage], folder: Path, format_name: str, names: dict[Path, Path] | None = None
) -> list[str]:
    """Write pages and their labels to a new folder.

    Args:
        pages: The labelled pages. Their files go to `images/`.
        folder: A new or empty folder.
        format_name: A key of `FORMATS`.
        names: The name for each file, by default its own.

    Returns:
        A message for each file that could not be read.

    Raises:
        TablesmithError: If there is no such format, or the folder is not empty.
    """
    label_format = check_export(folder, format_name)
    by_file = defaultdict(list)
    for page in pages:
        by_file[page.file].append(page)
    exported, failures = [], []
    with replacing(folder.absolute()) as draft:
        draft.mkdir()
        for file, name in (names or distinct_names(list(by_file))).items():
            try:
                exported += _copy_pages(by_file[file], Path("images", name), draft, label_format)
            except TablesmithError as error:
                failures.append(str(error))
        for path, text in label_format.write(exported).items():
            write_file(draft / path, text)
    return failures


def _copy_pages(
    pages: list[LabelledPage], target: Path, folder: Path, label_format: Format
) -> list[LabelledPage]:
    with open_document(pages[0].file) as document:
        size = document.geometry(pages[0].number)
        is_plain = document.is_one_image and size.orientation == 1
        if label_format.has_page_numbers or (is_plain and target.suffix.lower() in PLAIN_SUFFIXES):
            copy_file(pages[0].file, folder / target)
            return [replace(page, file=target) for page in pages]
        return [_as_image(document, page, target, folder) for page in pages]


def _as_image(document: Document, page: LabelledPage, target: Path, folder: Path) -> LabelledPage:
    image = Image.fromarray(document.colour(page.number))
    target = Path(f"{picture_stem(document, page.number, target)}.png")
    save_png(image, folder / target)
    boxes = as_boxes(table.box for table in page.tables)
    boxes = scaled(boxes, image.width / page.width, image.height / page.height)
    tables = [Table(as_box(box), t.score) for box, t in zip(boxes, page.tables, strict=True)]
    return replace(
        page,
        file=target,
        number=1,
        width=image.width,
        height=image.height,
        unit="px",
        tables=tables,
    )
