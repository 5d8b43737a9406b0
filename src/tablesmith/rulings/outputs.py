"""A page's rulings as files: a mask, an overlay, and PAGE XML for transcription tools."""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from lxml.builder import ElementMaker
from PIL import Image

from tablesmith.boxes import bounding_box
from tablesmith.files import write_file
from tablesmith.labels.formats.page_xml import page_text
from tablesmith.labels.writing import outline
from tablesmith.pages import Document, Pixels
from tablesmith.pages.lines import HORIZONTAL, VERTICAL, Points, draw_lines
from tablesmith.pages.pictures import is_paged, picture_stem, save_png
from tablesmith.rulings.finder import PageRulings

# TableCell is Transkribus's extension of this version of the schema.
NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2013-07-15"
E = ElementMaker(namespace=NAMESPACE, nsmap={None: NAMESPACE})
COLOURS = {HORIZONTAL: (220, 30, 60), VERTICAL: (20, 100, 220)}


class Folders(NamedTuple):
    """Where each kind of output is saved. None leaves it out."""

    mask: Path | None
    draw: Path | None
    page_xml: Path | None


def save_outputs(document: Document, found: PageRulings, name: Path, folders: Folders) -> None:
    """Save a page's mask, overlay and PAGE XML, in the pixels of its image or rendering.

    Args:
        document: The open document.
        found: The page's lines and cells.
        name: The start of the files' names.
        folders: Where each kind of file goes.
    """
    if not any(folders):
        return
    stem, image = picture_stem(document, found.page, name), document.colour(found.page)
    size = image.shape[1], image.shape[0]
    scale = np.divide(size, (found.width, found.height))
    if folders.mask:
        mask = cv2.resize(found.mask, size, interpolation=cv2.INTER_NEAREST)
        save_png(Image.fromarray(mask), folders.mask / f"{stem}-mask.png")
    if folders.draw:
        save_png(Image.fromarray(_overlay(image, found, scale)), folders.draw / f"{stem}-lines.png")
    if folders.page_xml:
        image_name = Path(found.source).name
        if is_paged(document):
            image_name = f"{Path(stem).name}.png"
            save_png(Image.fromarray(image), folders.page_xml / f"{stem}.png")
        write_file(folders.page_xml / f"{stem}.xml", _page_xml(found, image_name, size, scale))


def _overlay(image: Pixels, found: PageRulings, scale: Points) -> Pixels:
    drawn, width = image.copy(), max(2, max(image.shape) // 600)
    for direction, colour in COLOURS.items():
        lines = [line for line in found.lines if line.direction == direction]
        drawn[draw_lines(lines, image.shape, scale, width) > 0] = colour
    return drawn


def _page_xml(found: PageRulings, image: str, size: tuple[int, int], scale: Points) -> str:
    if not found.cells:
        return page_text(image, *size, [], E)
    outlines = [(cell.outline * scale).round().astype(int) for cell in found.cells]
    box = bounding_box(np.vstack(outlines).ravel().tolist())
    table = E.TableRegion(E.Coords(points=outline(box)), id="table_1")
    for cell, points in zip(found.cells, outlines, strict=True):
        table.append(
            E.TableCell(
                E.Coords(points=" ".join(f"{x},{y}" for x, y in points.tolist())),
                E.CornerPts(" ".join(map(str, cell.corners))),
                row=str(cell.row),
                col=str(cell.column),
                rowSpan=str(cell.row_span),
                colSpan=str(cell.column_span),
                id=f"cell_{cell.row}_{cell.column}",
            )
        )
    return page_text(image, *size, [table], E)
