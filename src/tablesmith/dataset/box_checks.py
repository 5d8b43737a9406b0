"""Checks of labelled boxes against the page's ink."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial

import cv2
import numpy as np

from tablesmith.boxes import Boxes, as_boxes
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.files import json_hash, read_cache, write_json
from tablesmith.labels.findings import Finding
from tablesmith.pages import Page, Pixels
from tablesmith.pages.tone import measure_tone, to_ink
from tablesmith.system.source_code import code_fingerprint
from tablesmith.system.workers import in_processes, processes_for
from tablesmith.terminal import progress

BLANK_SHARE = 0.001  # of a box's pixels are ink
WORD_HEIGHTS = (5, 24)  # at the working size
CUT_WORDS = 5  # an edge may graze a few
CUT_DEPTH = 0.3  # of a word lies on each side of the edge


def check_pages(pages: Sequence[DatasetPage], store: PageStore) -> list[Finding]:
    """Check the boxes of all pages.

    Results are cached until a page, its boxes or this code change.
    """
    record, code = store.folder / "box-checks.json", code_fingerprint(__name__)
    keyed = [
        (json_hash([code, p.id, p.name, p.width, p.tables])[:20], p) for p in pages if p.tables
    ]
    known = read_cache(record)
    new = {key: page for key, page in keyed if key not in known}
    with progress("Checking boxes", len(new)) as advance:
        results = in_processes(partial(_check, store), new.values(), processes_for(new))
        for key, findings in zip(new, results, strict=True):
            known[key] = [*map(asdict, findings)]
            advance()
    write_json(record, {key: known[key] for key, _ in keyed}, indent=None)
    return [Finding(**finding) for key, _ in keyed for finding in known[key]]


def _check(store: PageStore, page: DatasetPage) -> list[Finding]:
    return list(check_boxes(page.name, store.page(page), page.boxes))


def check_boxes(name: str, page: Page, boxes: Boxes) -> Iterator[Finding]:
    """Yield a finding for each box that lies over blank paper or cuts through words."""
    ink = np.abs(to_ink(page.pixels, measure_tone(page.pixels)))
    words = _words((ink > 0.35).view(np.uint8))
    for box, in_pixels in zip(boxes, page.to_pixels(boxes), strict=True):
        x0, y0, x1, y1 = in_pixels.round().astype(int)
        where = f"{name}: the box ({', '.join(f'{edge:.0f}' for edge in box)})"
        inside = ink[y0:y1, x0:x1]
        if np.count_nonzero(inside > 0.15) <= BLANK_SHARE * inside.size:
            yield Finding("blank_box", "warning", [name], f"{where} lies over blank paper")
        elif (cut := _words_cut(words, in_pixels)) >= CUT_WORDS:
            yield Finding("cuts_text", "warning", [name], f"{where} cuts through {cut} words")


def _words(ink: Pixels) -> Boxes:
    rules = [
        cv2.morphologyEx(ink, cv2.MORPH_OPEN, np.ones(s, np.uint8)) for s in ((1, 31), (31, 1))
    ]
    text = cv2.subtract(ink, cv2.dilate(cv2.bitwise_or(*rules), np.ones((3, 3), np.uint8)))
    joined = cv2.morphologyEx(text, cv2.MORPH_CLOSE, np.ones((1, 3), np.uint8))
    x, y, width, height = cv2.connectedComponentsWithStats(joined)[2][1:, :4].T
    is_word = (height >= WORD_HEIGHTS[0]) & (height <= WORD_HEIGHTS[1]) & (width >= height)
    return as_boxes(np.stack([x, y, x + width, y + height], 1)[is_word])


def _words_cut(words: Boxes, box: Boxes) -> int:
    """The most words that any one edge passes through."""
    counts = []
    for axis in (0, 1):
        start, end = words[:, axis], words[:, axis + 2]
        alongside = (words[:, 1 - axis] >= box[1 - axis]) & (words[:, 3 - axis] <= box[3 - axis])
        depth = np.maximum(2, CUT_DEPTH * np.minimum(end - start, 12))
        for edge in (box[axis], box[axis + 2]):
            counts.append(int((alongside & (start + depth <= edge) & (end - depth >= edge)).sum()))
    return max(counts)
