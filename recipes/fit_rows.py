"""Fit the trees that tell a new row from a wrapped line: python recipes/fit_rows.py

They learn from `tagged/train`, ICDAR 2013's practice set and `financial`, each table also without
its rules, and in lower case. A fifth of the documents is held out first, to compare the trees with
plain geometry.
"""

import json
import os
import zlib
from pathlib import Path

import cv2
import numpy as np
from safetensors.numpy import save_file
from sklearn.ensemble import HistGradientBoostingClassifier

from tablesmith.boxes import Table, as_boxes
from tablesmith.cells.extraction import upright
from tablesmith.cells.grid import lay_out, text_height
from tablesmith.cells.phrases import OPENS
from tablesmith.cells.rows import TREES, row_signs
from tablesmith.cells.rules import Rules, find_rules
from tablesmith.evaluation.cell_truths import tagged_grids
from tablesmith.labels.parsing import LabelFile
from tablesmith.pages import open_document
from tablesmith.pages.words import LEADER, Word
from tablesmith.system.workers import in_processes, usable_cores

DATA = Path(os.environ.get("TABLESMITH_DATA", "../shared/data"))
PAGES_A_DOCUMENT, DEPTH = 12, 6


def examples(pixels, words, rows):
    """`rows` holds each word's true row, or -1."""
    if len(words) < 4:
        return
    # Terms and identifiers begin in lower case, as wrapped lines do, and these sets have few.
    lower = [word._replace(text=word.text.lower()) for word in words]
    row_of = dict(zip(words + lower, rows * 2, strict=True))
    rules = find_rules(pixels, as_boxes(word.box for word in words), text_height(words))
    none = as_boxes([])
    for weight, text, shown in (
        (1, words, rules),
        (0.2, words, Rules(rules.level, none)),
        (0.2, words, Rules(none, none)),
        (0.15, lower, Rules(none, rules.upright)),
    ):
        layout = lay_out(text, shown)
        reached = [max(row_of[w] for p in line.phrases for w in p.words) for line in layout.lines]
        if len(reached) > 1:
            known = np.minimum(reached[1:], reached[:-1]) >= 0
            starts = np.diff(np.maximum.accumulate(reached)) > 0
            yield row_signs(*layout)[known], starts[known], weight


def rows_by_place(words, boxes, rows):
    middles = as_boxes(word.box for word in words).reshape(-1, 2, 2).mean(1)[:, None]
    inside = ((middles > boxes[:, :2] - 1) & (middles < boxes[:, 2:] + 1)).all(2)
    return np.where(inside.any(1), np.array(rows)[inside.argmax(1)], -1).tolist()


def from_pdf(document, number, box, boxes, rows):
    words = document.words(number)
    words = [
        w
        for w, own in zip(words, rows_by_place(words, as_boxes([box]), [0]), strict=True)
        if not own
    ]
    view, turned, _ = upright(document.page(number), Table(box), words)
    return examples(view.pixels, turned, rows_by_place(words, boxes, rows))


def tagged(file):
    with open_document(file) as document:
        numbers = sorted({page for table in document.tagged_tables() for page in table.pages})
        for number in numbers[:: 1 + len(numbers) // PAGES_A_DOCUMENT]:
            for box, cells in tagged_grids(document, number):
                boxes = as_boxes(cell.box for cell in cells)
                yield from from_pdf(document, number, box, boxes, [cell.row for cell in cells])


def icdar(file):
    pdf = next((DATA / "icdar2013/practice").rglob(file.name.replace("-str.xml", ".pdf")), None)
    if not pdf:
        return
    with open_document(pdf) as document:
        for region in LabelFile(file, file.parent).xml.iter("region"):
            number = int(region.get("page"))
            cells = [cell for cell in region.iter("cell") if cell.find("bounding-box") is not None]
            corners = [
                [float(cell.find("bounding-box").get(k)) for k in ("x1", "y2", "x2", "y1")]
                for cell in cells
            ]
            boxes = as_boxes(corners) * [1, -1, 1, -1] + [0, document.geometry(number).height] * 2
            box = (*(boxes[:, :2].min(0) - 3), *(boxes[:, 2:].max(0) + 3))
            yield from from_pdf(
                document, number, box, boxes, [int(cell.get("start-row")) for cell in cells]
            )


def financial(crop):
    x0, y0, x1, y1 = crop["table"]
    words = [Word(tuple(map(float, w[:4])), LEADER.sub("", w[4]).strip()) for w in crop["words"]]
    words = [
        w
        for w in words
        if w.text and y0 < (w.box[1] + w.box[3]) / 2 < y1 and x0 - 2 < w.box[0] < x1
    ]
    rows = rows_by_place(
        words, as_boxes(crop["rows"]) + np.array([0, 1, 0, -1]), range(len(crop["rows"]))
    )
    rows = [
        -1 if OPENS.fullmatch(word.text) else row for word, row in zip(words, rows, strict=True)
    ]
    yield from examples(cv2.imread(str(DATA / "financial" / crop["file"]), 0), words, rows)


def collect(job):
    read, item = job
    name = item["file"].partition("_")[0] if read is financial else item.name
    weight = {financial: 0.35, tagged: 1, icdar: 2}[read]
    return [
        (
            s,
            t,
            np.full(len(t), w * weight),
            np.full(len(t), zlib.crc32(name.encode()) % 5 == 0 and w == 1),
            np.full(len(t), zlib.crc32(name.encode()) % 5 > 0),
        )
        for s, t, w in read(item)
    ]


def fit(signs, starts, weights):
    trees = HistGradientBoostingClassifier(
        max_iter=120,
        learning_rate=0.12,
        max_depth=DEPTH,
        max_leaf_nodes=24,
        max_features=0.4,
        min_samples_leaf=30,
        l2_regularization=2,
        early_stopping=False,
        random_state=0,
    )
    return trees.fit(signs, starts, weights)


def save(trees):
    parts = [predictor.nodes for (predictor,) in trees._predictors]
    roots = np.cumsum([0, *map(len, parts[:-1])])
    nodes, offsets = np.concatenate(parts), np.repeat(roots, [*map(len, parts)])
    arrays = {
        side: np.where(nodes["is_leaf"], np.arange(len(nodes)), nodes[side] + offsets)
        for side in ("left", "right")
    }
    arrays |= {
        "roots": roots,
        "sign": nodes["feature_idx"],
        "depth": [DEPTH],
        "format_version": [1],
    }
    arrays = {name: np.array(values, np.int32) for name, values in arrays.items()}
    numbers = {
        "threshold": nodes["num_threshold"],
        "value": nodes["value"],
        "bias": trees._baseline_prediction.ravel(),
    }
    save_file(
        arrays | {name: np.array(values, np.float64) for name, values in numbers.items()}, TREES
    )


if __name__ == "__main__":
    jobs = [(tagged, file) for file in sorted((DATA / "tagged/train").glob("*.pdf"))]
    jobs += [
        (icdar, file) for file in sorted((DATA / "icdar2013-cells/practice").rglob("*-str.xml"))
    ]
    jobs += [
        (financial, json.loads(line))
        for line in (DATA / "financial/tables.jsonl").read_text().splitlines()
    ]
    found = [each for own in in_processes(collect, jobs, usable_cores()) for each in own]
    signs, starts, weights, scored, trains = map(np.concatenate, zip(*found, strict=True))
    # A rule parts rows; without many rules, so does text in the first column or a number under one.
    geometry = (signs[:, 0] > 0.5) | (
        (signs[:, 27] < 0.2) & ((signs[:, 46] > 0) | (signs[:, 11] > 0))
    )
    guessed = fit(signs[trains], starts[trains], weights[trains]).predict(signs)
    for name, guess in (("geometry", geometry), ("trees", guessed)):
        wrong = np.mean((guess != starts)[scored])
        print(f"{name}: wrong on {wrong:.1%} of {scored.sum()} held-out pairs of lines")
    save(fit(signs, starts, weights))
