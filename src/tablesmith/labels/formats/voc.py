"""Pascal VOC: one XML file for each image. Corners are read as written, with no shift by one."""

from lxml.builder import E

from tablesmith.labels.parsing import LabelFile, corners_box, optional_number, stated_size
from tablesmith.labels.types import TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, label_path, score_of, xml_text

CORNERS = ("xmin", "ymin", "xmax", "ymax")


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("annotation")
    if root is None:
        return None
    regions = [
        Region(
            corners_box(item.findtext(f"bndbox/{corner}", f"no {corner}") for corner in CORNERS),
            item.findtext("name"),
            optional_number(item.findtext("score")),
        )
        for item in root.iterfind("object")
    ]
    size = stated_size(root.findtext("size/width"), root.findtext("size/height"))
    return [Entry(file.own_names(root.findtext("filename")), regions, size=size)]


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    files = {}
    for page in pages:
        size = E.size(E.width(figure(page.width)), E.height(figure(page.height)), E.depth("3"))
        root = E.annotation(E.filename(page.file.name), size)
        for table in page.tables:
            corners = (E(tag, figure(edge)) for tag, edge in zip(CORNERS, table.box, strict=True))
            score = (E(tag, text) for tag, text in score_of(page, table).items())
            root.append(E.object(E.name(TABLE), E.difficult("0"), E.bndbox(*corners), *score))
        files[label_path(page, "Annotations", ".xml")] = xml_text(root)
    return files
