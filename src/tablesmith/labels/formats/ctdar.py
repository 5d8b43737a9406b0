"""The XML of ICDAR 2017 POD and ICDAR 2019 cTDaR: one file for each page."""

from lxml.builder import E

from tablesmith.labels.parsing import LabelFile, coords_box, optional_number, stated_size
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, label_path, outline, score_of, xml_text


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("document")
    if root is None:
        return None
    regions = [
        Region(coords_box(table), score=optional_number(table.get("score")))
        for table in root.iter("table", "tableRegion")
    ]
    size = stated_size(root.get("width"), root.get("height"))
    return [Entry(file.own_names(root.get("filename")), regions, size=size)]


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    return {
        label_path(page, "annotations", ".xml"): xml_text(
            E.document(
                *(E.table(E.Coords(points=outline(t.box)), score_of(page, t)) for t in page.tables),
                filename=page.file.name,
                width=figure(page.width),
                height=figure(page.height),
            )
        )
        for page in pages
    }
