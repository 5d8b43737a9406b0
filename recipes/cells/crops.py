"""FinTabNet's and PubTables' crops, which have VOC rows, columns and spans, and words."""

import json
from collections import defaultdict
from itertools import pairwise
from pathlib import PurePath

import cv2
import numpy as np
from lxml import etree

from recipes.cells.repositories import content_of
from tablesmith.boxes import as_box, as_boxes
from tablesmith.cells.structure.labelled import OUTSIDE, LabelledTable, TrueCell, owners_of
from tablesmith.cells.text.phrases import text_height
from tablesmith.cells.text.rules import find_rules
from tablesmith.pages.words import LEADER, Word


def crop_tables(source, split, path):
    """Yield the table of one label file, unless its words or its picture are missing."""
    stem = PurePath(path).stem
    listed = content_of(source, f"{source['words'].format(split)}/{stem}_words.json")
    picture = content_of(source, f"{source['images'].format(split)}/{stem}.jpg")
    if not listed or not picture:
        return
    parts = defaultdict(list)
    for part in etree.fromstring(content_of(source, path)).iterfind("object"):
        corners = [part.findtext(f"bndbox/{key}") for key in ("xmin", "ymin", "xmax", "ymax")]
        parts[part.findtext("name")].append(as_box(corners))
    printed = [Word(as_box(word["bbox"]), word["text"]) for word in json.loads(listed)]
    words = [word for word in map(_without_leader, printed) if word.text.strip(". ")]
    cells, boxes = _cells(parts)
    box = parts["table"][0]
    # A crop's margin shows bits of the next column of text, which a reading never has.
    words = [word for word in words if word.box[2] > box[0] and word.box[0] < box[2]]
    owners = owners_of(as_boxes(word.box for word in words), boxes)
    for index, (before, word) in enumerate(pairwise(words), 1):
        is_spaced = 0 <= word.box[0] - before.box[2] < 5 and abs(word.box[1] - before.box[1]) < 3
        is_prose = (before.text[-1] + word.text[0]).isalpha()
        if is_spaced and is_prose and owners[index - 1] != OUTSIDE:
            owners[index] = owners[index - 1]  # a long text runs on over the next column
    pixels = cv2.imdecode(np.frombuffer(picture, np.uint8), cv2.IMREAD_GRAYSCALE)
    rules = find_rules(pixels, as_boxes(word.box for word in printed), text_height(words), True)
    yield stem, LabelledTable(words, owners, cells, rules, box)


def _without_leader(word):
    text = LEADER.sub("", word.text).strip()
    x0, y0, x1, y1 = word.box
    if text != word.text and word.text.startswith(text):
        x1 = min(x1, x0 + 0.42 * (y1 - y0) * len(text))
    return Word((x0, y0, x1, y1), text)


def _cells(parts):
    rows = as_boxes(sorted(parts["table row"], key=lambda box: box[1]))
    columns = as_boxes(sorted(parts["table column"]))
    ys, xs = rows[:, 1::2].mean(1), columns[:, ::2].mean(1)
    heading_end = max((box[3] for box in parts["table column header"]), default=0)
    cells, boxes, taken = [], [], np.zeros((len(rows), len(columns)), bool)
    for box in parts["table spanning cell"] + parts["table projected row header"]:
        down = np.flatnonzero((ys > box[1]) & (ys < box[3])).tolist()
        across = np.flatnonzero((xs > box[0]) & (xs < box[2])).tolist()
        if down and across and not taken[np.ix_(down, across)].any():
            taken[np.ix_(down, across)] = True
            is_heading = bool(ys[down[0]] < heading_end)
            cells.append(TrueCell(down[0], across[0], len(down), len(across), is_heading))
            boxes.append(box)
    for row, column in np.argwhere(~taken).tolist():
        cells.append(TrueCell(row, column, is_heading=bool(ys[row] < heading_end)))
        boxes.append((columns[column, 0], rows[row, 1], columns[column, 2], rows[row, 3]))
    return cells, boxes
