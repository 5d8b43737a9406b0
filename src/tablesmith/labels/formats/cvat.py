"""CVAT for images 1.1: one XML file for each task."""

from pathlib import Path

from lxml.builder import E

from tablesmith.labels.parsing import (
    Element,
    LabelFile,
    corners_box,
    optional_number,
    outline_box,
    stated_size,
    turned_box,
)
from tablesmith.labels.types import TABLE, Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, score_of, xml_text
from tablesmith.text import number

CORNERS = ("xtl", "ytl", "xbr", "ybr")
SHAPES = ("box", "polygon", "polyline", "ellipse", "mask")


def read(file: LabelFile) -> list[Entry] | None:
    """Return the file's entries, or None if it is not in this format."""
    root = file.xml_root("annotations")
    if root is None:
        return None
    if root.find("track") is not None:
        raise ValueError("it is CVAT's video format; export it as 'CVAT for images'")
    classes = tuple(name.text or "" for name in root.iterfind("meta//labels/label/name"))
    return [
        Entry(
            [f"{image.get('subset', '')}/{image.attrib['name']}"],
            [_region(shape) for shape in image.iterchildren(*SHAPES)],
            size=stated_size(image.get("width"), image.get("height")),
            classes=classes,
            subset=image.get("subset"),
            skipped=tuple(
                shape.tag for shape in image.iterchildren("points", "cuboid", "skeleton")
            ),
        )
        for image in root.iterfind("image")
    ]


def _region(shape: Element) -> Region:
    if shape.tag in ("polygon", "polyline"):
        box = outline_box(shape.attrib["points"])
    elif shape.tag == "ellipse":
        x, y, across, down = (number(shape.attrib[key]) for key in ("cx", "cy", "rx", "ry"))
        box = (x - across, y - down, x + across, y + down)
        box = turned_box(box, number(shape.get("rotation", 0)), (x, y))
    elif shape.tag == "mask":
        x, y, width, height = (number(shape.attrib[k]) for k in ("left", "top", "width", "height"))
        box = (x, y, x + width, y + height)
    else:
        box = corners_box(shape.attrib[corner] for corner in CORNERS)
        centre = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
        box = turned_box(box, number(shape.get("rotation", 0)), centre)
    return Region(box, shape.get("label"), optional_number(shape.get("score")))


def write(pages: list[LabelledPage]) -> LabelFiles:
    """Return the contents of the pages' label files, by relative path."""
    root = E.annotations(E.version("1.1"), E.meta(E.task(E.labels(E.label(E.name(TABLE))))))
    for index, page in enumerate(pages):
        name = Path(*page.file.parts[1:]).as_posix()
        size = {"width": figure(page.width), "height": figure(page.height)}
        image = E.image({"id": str(index), "name": name}, size)
        source = "auto" if page.is_prediction else "file"
        for table in page.tables:
            corners = dict(zip(CORNERS, map(figure, table.box), strict=True))
            image.append(
                E.box(corners, score_of(page, table), label=TABLE, source=source, occluded="0")
            )
        root.append(image)
    return {Path("annotations.xml"): xml_text(root)}
