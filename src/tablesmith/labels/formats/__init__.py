"""The label formats, one module each.

A module's `read` returns None for a file of another format, and raises `ValueError` or `KeyError`
for a malformed file of its own. `labels.reading` turns those into findings.
"""

from collections.abc import Callable
from typing import NamedTuple

from tablesmith.labels.formats import (
    coco,
    csv_rows,
    ctdar,
    cvat,
    hugging_face,
    icdar2013,
    jsonl,
    label_studio,
    labelme,
    page_xml,
    textract,
    via,
    voc,
    yolo,
)
from tablesmith.labels.parsing import LabelFile
from tablesmith.labels.types import Entry, LabelledPage
from tablesmith.labels.writing import LabelFiles


class Format(NamedTuple):
    """A label format that can be written."""

    read: Callable[[LabelFile], list[Entry] | None]
    write: Callable[[list[LabelledPage]], LabelFiles]
    has_page_numbers: bool = False  # otherwise each page is written as an image of its own


FORMATS = {
    "icdar2013": Format(icdar2013.read, icdar2013.write, has_page_numbers=True),
    "ctdar": Format(ctdar.read, ctdar.write),
    "voc": Format(voc.read, voc.write),
    "page": Format(page_xml.read, page_xml.write),
    "cvat": Format(cvat.read, cvat.write),
    "coco": Format(coco.read, coco.write),
    "jsonl": Format(jsonl.read, jsonl.write, has_page_numbers=True),
    "label-studio": Format(label_studio.read, label_studio.write),
    "yolo": Format(yolo.read, yolo.write),
    "csv": Format(csv_rows.read, csv_rows.write),
}
READERS = {  # the first that knows a file reads it
    "labelme": labelme.read,
    "via": via.read,
    "hugging-face": hugging_face.read,
    "textract": textract.read,
    **{name: label_format.read for name, label_format in FORMATS.items()},
}
