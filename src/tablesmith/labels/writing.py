"""What the writers share. A writer maps pages, whose files lie under `images/`, to label files."""

from pathlib import Path

from lxml import etree

from tablesmith.boxes import Box, Table
from tablesmith.labels.parsing import Element
from tablesmith.labels.types import LabelledPage

LabelFiles = dict[Path, str]


def figure(value: float) -> str:
    """Format a number with at most two decimals."""
    return f"{value:.2f}".rstrip("0").rstrip(".")


def outline(box: Box, whole: bool = True) -> str:
    """Format `box` as its four corner points. With `whole`, they are integers."""
    x0, y0, x1, y1 = (str(round(edge)) if whole else figure(edge) for edge in box)
    return f"{x0},{y0} {x0},{y1} {x1},{y1} {x1},{y0}"


def score_of(page: LabelledPage, table: Table) -> dict[str, str]:
    """Return the XML attribute for a predicted table's score. A label has none."""
    return {"score": f"{table.score:.4f}"} if page.is_prediction else {}


def label_path(page: LabelledPage, folder: str, ending: str) -> Path:
    """Return the path of a page's label file in `folder`, mirroring its place in `images/`."""
    return Path(folder, *page.file.parts[1:-1], page.file.stem + ending)


def xml_text(root: Element) -> str:
    """Serialise an element as an indented XML document."""
    text: bytes = etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
    return text.decode()
