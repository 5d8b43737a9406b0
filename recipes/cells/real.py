"""Real tables with known cells: `tagged/train`, ICDAR 2013's practice set and `financial`."""

import csv
import json
import os
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from recipes.cells.examples import ALL_SPANS, UNKNOWN, KnownTable
from tablesmith import load
from tablesmith.boxes import OUTWARD, Table, as_box, as_boxes, enclosing, iou
from tablesmith.cells.extraction import words_by_box
from tablesmith.cells.grid import text_height
from tablesmith.cells.patterns import CURRENCY
from tablesmith.cells.reading import from_pdf
from tablesmith.cells.rules import find_rules
from tablesmith.evaluation.cell_truths import tagged_grids
from tablesmith.labels.parsing import LabelFile
from tablesmith.pages import open_document
from tablesmith.pages.words import LEADER, Word

DATA = Path(os.environ.get("TABLESMITH_DATA", "../shared/data"))
PAGES_A_DOCUMENT = 15


def jobs():
    with (DATA / "tagged/sources.csv").open() as file:
        sources = [row for row in csv.DictReader(file) if row["file"].startswith("train/")]
    structures = sorted((DATA / "icdar2013-cells/practice").rglob("*-str.xml"))
    crops = (DATA / "financial/tables.jsonl").read_text().splitlines()
    return [
        *((tagged, source) for source in sources),
        *((icdar, file) for file in structures),
        *((financial, json.loads(line)) for line in crops),
    ]


def tagged(source):
    with open_document(DATA / "tagged" / source["file"]) as document:
        spans = (("merge_down", "filled"),)  # Word leaves spans out of its tags
        numbers = sorted({page for table in document.tagged_tables() for page in table.pages})
        for number in numbers[:: 1 + len(numbers) // PAGES_A_DOCUMENT]:
            truths = [
                (box, [cell[:4] for cell in cells], as_boxes(cell.box for cell in cells))
                for box, cells in tagged_grids(document, number)
            ]
            yield from _on_page(f"tagged {source['repository']}", document, number, truths, spans)


def icdar(file):
    pdf = next((DATA / "icdar2013/practice").rglob(file.name.replace("-str.xml", ".pdf")), None)
    if not pdf:
        return
    pages = {}
    with open_document(pdf) as document:
        for region in LabelFile(file, file.parent).xml.iter("region"):
            number, places, corners = int(region.get("page")), [], []
            for cell in region.iter("cell"):
                row, column = (int(cell.get(f"start-{key}")) for key in ("row", "col"))
                if cell.find("bounding-box") is not None and min(row, column) >= 0:
                    ends = int(cell.get("end-row", row)), int(cell.get("end-col", column))
                    places.append((row, column, ends[0] - row + 1, ends[1] - column + 1))
                    box = cell.find("bounding-box")
                    corners.append([float(box.get(key)) for key in ("x1", "y2", "x2", "y1")])
            boxes = as_boxes(corners) * [1, -1, 1, -1] + [0, document.geometry(number).height] * 2
            pages.setdefault(number, []).append((enclosing(boxes) + 3 * OUTWARD, places, boxes))
        for number, truths in pages.items():
            yield from _on_page(f"icdar {pdf.stem}", document, number, truths, ALL_SPANS)


def financial(crop):
    """Its labels extend headings over empty places by rule, so those spans are not used."""
    x0, y0, x1, y1 = crop["table"]
    words = [Word(as_box(w[:4]), LEADER.sub("", w[4]).strip()) for w in crop["words"]]
    all_boxes = as_boxes(w[:4] for w in crop["words"])
    words = [w for w in words if w.text.strip(". ") and x0 - 2 < w.box[2] and w.box[0] < x1 + 2]
    rows, columns = as_boxes(crop["rows"]), as_boxes(crop["columns"])
    cells, boxes = [], []
    for box in as_boxes(span[:4] for span in crop["spans"]):
        own = [
            np.flatnonzero(
                (box[a] < parts[:, a::2].mean(1)) & (parts[:, a::2].mean(1) < box[a + 2])
            )
            for parts, a in ((rows, 1), (columns, 0))
        ]
        if all(map(len, own)) and len(own[1]) < len(columns):
            cells.append((own[0][0], own[1][0], *map(len, own)))
            boxes.append(box)
    for r, row in enumerate(rows):
        for c, column in enumerate(columns):
            if not any(
                a <= r < a + n and b <= c < b + m for a, b, n, m in cells[: len(crop["spans"])]
            ):
                cells.append((r, c, 1, 1))
                boxes.append((column[0], row[1], column[2], row[3]))
    owners = _owners(words, as_boxes(boxes), 0)
    for index, word in enumerate(words[:-1]):  # a currency sign belongs to the amount after it
        after = words[index + 1]
        if CURRENCY.fullmatch(word.text) and abs(after.box[1] - word.box[1]) < 4:
            owners[index] = owners[index + 1]
    for index, (before, word) in enumerate(zip(words, words[1:], strict=False), 1):  # noqa: RUF007
        is_spaced = 0 <= word.box[0] - before.box[2] < 5 and abs(word.box[1] - before.box[1]) < 3
        is_spaced &= (before.text[-1] + word.text[0]).isalpha()
        if is_spaced and owners[index - 1] != UNKNOWN:
            owners[index] = owners[index - 1]  # a long text runs on over the next column
    if sum(owner != UNKNOWN for owner in owners) > 3:
        pixels = cv2.imread(str(DATA / "financial" / crop["file"]), 0)
        rules = find_rules(pixels, all_boxes, text_height(words), True)
        bottom = max((header[3] for header in crop["header"]), default=0)
        headings = int(np.sum(rows[:, 1::2].mean(1) < bottom))
        group = f"financial {crop['file'].partition('_')[0]}"
        box, spans = (x0, y0, x1, y1), (("merge_across", "all"), ("merge_down", "body"))
        yield KnownTable(group, words, owners, cells, rules, box, headings, spans)


@cache
def _detector():
    return load("base", threads=1)


def _on_page(group, document, number, truths, known_spans):
    page = document.page(number)
    everywhere = as_boxes([(0, 0, page.width, page.height)])
    found = as_boxes(table.box for table in _detector().find_tables(page))
    boxes = as_boxes(box for box, _, _ in truths)
    for index, (_, cells, places) in enumerate(truths):
        own = boxes.copy()
        overlaps = iou(own[index : index + 1], found)[0]
        if overlaps.max(initial=0) > 0.6:
            own[index] = found[overlaps.argmax()]
        *shares, others = words_by_box(document.words(number, everywhere), own)
        reading = from_pdf(page, Table(as_box(own[index])), shares[index], others)
        on_page = page.to_page_units(reading.view.to_page(as_boxes(w.box for w in reading.words)))
        owners = _owners([Word(as_box(box), "") for box in on_page], places, 2)
        if sum(owner != UNKNOWN for owner in owners) > 3:
            parts = (reading.words, owners, cells, reading.rules, reading.box)
            yield KnownTable(group, *parts, None, known_spans)


def _owners(words, boxes, slack):
    """The smallest box that holds each word's middle."""
    middles = as_boxes(word.box for word in words).reshape(-1, 2, 2).mean(1)[:, None]
    outside = np.maximum(boxes[:, :2] - middles, middles - boxes[:, 2:]).max(2).clip(0)
    sizes = (boxes[:, 2:] - boxes[:, :2]).prod(1)
    best = (outside + 1e-9 * sizes).argmin(1)
    return np.where(outside.min(1) <= slack, best, UNKNOWN).tolist()
