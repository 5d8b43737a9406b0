"""ICDAR 2013's region XML: one file for each document, in points, with y upward."""

from collections import defaultdict
from pathlib import Path

from lxml.builder import E

from tablesmith.labels.parsing import LabelFile, corners_box, optional_number
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, score_of, xml_text
from tablesmith.text import number

CORNERS = ("x1", "y1", "x2", "y2")


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("document")
    stem = file.path.stem.removesuffix("-result")
    if root is None or not (stem.endswith("-reg") or root.find("table/region") is not None):
        return None
    if root.find("table/region/cell") is not None and root.find("*/*/bounding-box") is None:
        return []  # a structure file, which repeats the region file's tables cell by cell
    stem = stem.removesuffix("-reg")
    pages: dict[int, list[Region]] = defaultdict(list)
    for region in root.iterfind("table/region"):
        box = region.find("bounding-box")
        if box is None:
            raise ValueError(f"the region on line {region.sourceline} has no bounding-box")
        corners = corners_box(box.attrib[corner] for corner in CORNERS)
        score = optional_number(region.get("score"))
        pages[int(number(region.attrib["page"]))].append(Region(corners, score=score))
    beside = file.path.with_name
    is_alternative = (
        stem.endswith("b")
        and beside(f"{stem[:-1]}a-reg.xml").exists()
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
