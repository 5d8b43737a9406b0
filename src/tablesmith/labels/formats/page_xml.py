"""PAGE XML, as Transkribus and eScriptorium write it: one file for each page."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from lxml.builder import ElementMaker

from tablesmith.labels.grids import grid_of, labelled_cell
from tablesmith.labels.parsing import (
    Element,
    LabelFile,
    coords_box,
    optional_number,
    own_coords,
    stated_size,
)
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, label_path, outline, xml_text
from tablesmith.pages.lines import HORIZONTAL, VERTICAL, Line
from tablesmith.tables import Cell

NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
E = ElementMaker(namespace=NAMESPACE, nsmap={None: NAMESPACE})


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("PcGts")
    if root is None:
        return None
    page = root.find("Page")
    if page is None:
        raise ValueError("it has no Page element")
    regions = [
        Region(
            coords_box(table),
            score=optional_number(table.xpath("string(Coords/@conf)")),
            grid=grid_of(_cells(table)) if file.gives_cells else None,
        )
        for table in page.iter("TableRegion")
    ]
    size = stated_size(page.get("imageWidth"), page.get("imageHeight"))
    return [
        Entry(
            file.own_names(page.get("imageFilename")),
            regions,
            size=size,
            lines=tuple(_cell_edges(page)),
        )
    ]


def _cells(table: Element) -> Iterator[Cell]:
    """Transkribus writes a `TableCell`, and the schema a `TextRegion` with a role."""
    for cell in table.xpath("TableCell | TextRegion[Roles/TableCellRole]"):
        if cell.tag == "TableCell":
            keys, stated = ("row", "col"), cell.attrib
        else:
            keys, stated = ("rowIndex", "columnIndex"), cell.find("Roles/TableCellRole").attrib
        place = [*(stated[key] for key in keys), stated.get("rowSpan", 1), stated.get("colSpan", 1)]
        texts = cell.xpath("TextEquiv[1]/Unicode/text()")
        texts = texts or cell.xpath("TextLine/TextEquiv[1]/Unicode/text()")
        yield labelled_cell(place, coords_box(cell), " ".join(" ".join(texts).split()))


def _cell_edges(page: Element) -> Iterator[Line]:
    for cell in page.xpath(".//TableRegion/TableCell | .//TableRegion/TextRegion"):
        with suppress(ValueError, KeyError):  # a broken cell must not cost its table
            corners = np.reshape(own_coords(cell), (-1, 2))
            for ends in np.stack([corners, np.roll(corners, -1, 0)], 1):
                across, down = np.abs(ends[1] - ends[0])
                yield Line(HORIZONTAL if across >= down else VERTICAL, ends)


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    files = {}
    for page in pages:
        regions = []
        for index, table in enumerate(page.tables, 1):
            score = {"conf": f"{table.score:.4f}"} if page.is_prediction else {}
            coords = E.Coords(score, points=outline(table.box))
            regions.append(E.TableRegion(coords, id=f"table_{index}"))
        text = page_text(page.file.name, page.width, page.height, regions)
        files[label_path(page, "page", ".xml")] = text
    return files


def page_text(
    image: str, width: float, height: float, regions: list[Element], maker: ElementMaker = E
) -> str:
    """Return the PAGE XML for one image.

    Args:
        image: The image's file name.
        width: Its width in pixels.
        height: Its height in pixels.
        regions: The region elements on the page.
        maker: Creates elements in the schema's namespace.
    """
    now = datetime.now(UTC).isoformat(timespec="seconds")
    metadata = maker.Metadata(
        maker.Creator("tablesmith"), maker.Created(now), maker.LastChange(now)
    )
    size = {"imageWidth": figure(width), "imageHeight": figure(height)}
    return xml_text(maker.PcGts(metadata, maker.Page(*regions, imageFilename=image, **size)))
