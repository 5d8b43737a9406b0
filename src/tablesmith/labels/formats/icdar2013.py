"""ICDAR 2013's region XML: one file for each document, in points, with y upward."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from lxml.builder import E

from tablesmith.boxes import Box, as_box, enclosing
from tablesmith.labels.formats.ctdar import cell_place
from tablesmith.labels.grids import fitting_grids, grid_of, labelled_cell
from tablesmith.labels.parsing import Element, LabelFile, corners_box, optional_number
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, score_of, xml_text
from tablesmith.tables import Cell
from tablesmith.text import number

CORNERS = ("x1", "y1", "x2", "y2")

Regions = dict[int, list[Region]]  # by page


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("document")
    stem = file.path.stem.removesuffix("-result")
    if root is None or not (stem.endswith("-reg") or root.find("table/region") is not None):
        return None
    if root.find("table/region/cell") is not None and root.find("*/*/bounding-box") is None:
        # A structure file repeats the region file's tables cell by cell.
        stem = stem.removesuffix("-str")
        if not file.gives_cells or _twin(file, f"{stem}-reg.xml"):
            return []
        pages = _structures(root)
    else:
        stem = stem.removesuffix("-reg")
        pages = _regions(root)
        if file.gives_cells and (twin := _twin(file, f"{stem}-str.xml")):
            pages = _with_cells(pages, _structures(LabelFile(twin, file.root).xml))
    beside = file.path.with_name
    is_alternative = (
        stem.endswith("b")
        and any(beside(f"{stem[:-1]}a-{kind}.xml").exists() for kind in ("reg", "str"))
        and not any(path.stem == stem for path in file.path.parent.iterdir())
    )
    names = [f"{stem[:-1]}a"] if is_alternative else [stem, root.get("filename", stem)]
    return [
        Entry(
            names,
            regions,
            page,
            frame="upward",
            covers_document=True,
            is_alternative=is_alternative,
        )
        for page, regions in (pages or {1: []}).items()
    ]


def _regions(root: Element) -> Regions:
    pages = defaultdict(list)
    for region in root.iterfind("table/region"):
        score = optional_number(region.get("score"))
        pages[int(number(region.attrib["page"]))].append(Region(_box(region), score=score))
    return pages


def _structures(root: Element) -> Regions:
    """Each region's box is the one around its cells."""
    pages = defaultdict(list)
    for region in root.iterfind("table/region"):
        if grid := grid_of(map(_cell, region.iterfind("cell[bounding-box]"))):
            box = as_box(enclosing(grid.boxes))
            pages[int(number(region.attrib["page"]))].append(Region(box, grid=grid))
    return pages


def _with_cells(pages: Regions, structures: Regions) -> Regions:
    result = {}
    for page, regions in pages.items():
        older = [region.grid for region in structures.get(page, [])]
        grids = fitting_grids([region.box for region in regions], older)
        pairs = zip(regions, grids or [None] * len(regions), strict=True)
        result[page] = [replace(region, grid=grid) for region, grid in pairs]
    return result


def _cell(cell: Element) -> Cell:
    return labelled_cell(
        cell_place(cell), _box(cell), " ".join(cell.findtext("content", "").split())
    )


def _box(owner: Element) -> Box:
    box = owner.find("bounding-box")
    if box is None:
        raise ValueError(f"the {owner.tag} on line {owner.sourceline} has no bounding-box")
    return corners_box(box.attrib[corner] for corner in CORNERS)


def _twin(file: LabelFile, name: str) -> Path | None:
    """The document's other label file: beside this one, or else anywhere in the set."""
    beside = file.path.with_name(name)
    return beside if beside.exists() else next((f for f in file.around.all if f.name == name), None)


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    documents = {page.file: E.document(filename=page.file.name) for page in pages}
    for page in pages:
        document = documents[page.file]
        for table in page.tables:
            x0, y0, x1, y1 = table.box
            edges = map(figure, (x0, page.height - y1, x1, page.height - y0))
            box = E("bounding-box", dict(zip(CORNERS, edges, strict=True)))
            region = E.region(box, score_of(page, table), id="1", page=str(page.number))
            document.append(E.table(region, id=str(len(document) + 1)))
    return {
        Path(file.parent, f"{file.stem}-reg.xml"): xml_text(document)
        for file, document in documents.items()
    }
