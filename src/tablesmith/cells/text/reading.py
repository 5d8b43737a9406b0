"""The words and rules in and around one table's box, from the PDF's text or else by OCR."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from tablesmith.boxes import OUTWARD, Box, Boxes, Table, as_box, as_boxes, clipped
from tablesmith.cells.text import drawn_text, ocr, visible
from tablesmith.cells.text.phrases import text_height, word_lines
from tablesmith.cells.text.rules import Rules, find_rules
from tablesmith.cells.text.stamps import in_colour, without_stamps
from tablesmith.errors import TablesmithError
from tablesmith.pages import Page, Pixels
from tablesmith.pages.sheet import slight_skew
from tablesmith.pages.views import View, views_of
from tablesmith.pages.words import LEADER, Word
from tablesmith.tables import TableWarning

REACH = 4.5  # text heights above and below a box, in which a row may have been cut off
MARGIN = 3  # pixels around a box, which may hold its outer rules
OCR_LETTER_HEIGHT, OCR_SIDE, MAX_OCR_SIDE = 18, 2200, 9000  # pixels
OCR_REACH = 36  # pixels at the working size, above and below a box
LEAST_LETTER_HEIGHT = 7  # pixels of the image itself
MAX_DRAWN_LINES = 20
MAX_GARBLED, MAX_UNREAD_INK = 0.6, 0.85  # shares, past which the whole table goes to OCR

OcrMode = Literal["auto", "always", "never"]


@dataclass(frozen=True)
class Ocr:
    """When to use OCR, and the recogniser if it is not RapidOCR's own."""

    mode: OcrMode = "auto"
    model: Path | None = None

    def __post_init__(self) -> None:
        if self.mode not in ("auto", "always", "never"):
            raise TablesmithError(f"ocr is {self.mode!r}; choose auto, always or never")
        if self.model and not self.model.is_file():
            raise TablesmithError(f"{self.model}: no such file; give a recogniser's .onnx file")


@dataclass
class Reading:
    """Everything is in the pixels of `view`, in which the table's text is horizontal."""

    view: View
    words: list[Word]
    rules: Rules
    box: Box
    text_from: str = "pdf"
    warnings: list[TableWarning] = field(default_factory=list)
    source: tuple[list[Word], list[Word]] | None = None  # the page's words in the box, and near it
    turned: list[Box] = field(default_factory=list)  # where the words lie that were made horizontal


def read_table(
    page: Page, table: Table, own: list[Word], others: list[Word], options: Ocr, reads_nearby: bool
) -> Reading:
    """Read the words and rules of one table, from the PDF's text or by OCR.

    Args:
        page: The page that holds it.
        table: The detected table.
        own: The page's words inside its box.
        others: The page's words that lie in no table.
        options: When and how to use OCR.
        reads_nearby: Whether words just outside the box are read too.
    """
    if options.mode != "always":
        reading = from_pdf(page, table, own, others if reads_nearby else [])
        inside = [
            w for w in reading.words if reading.box[1] < w.box[3] and w.box[1] < reading.box[3]
        ]
        is_garbled = sum(word.is_garbled for word in inside) > MAX_GARBLED * len(inside)
        strokes, unread_share = _unread_ink(reading)
        has_unread_ink = not inside or unread_share > MAX_UNREAD_INK
        # A drawn chart has much ink beside its few words, and OCR would find no more in it.
        is_picture = has_unread_ink and (len(inside) < 6 or _has_picture(page, table))
        if options.mode == "never" or not (is_garbled or is_picture):
            if has_unread_ink and inside:
                message = "Most of what is drawn here is not in the PDF's text. Try --ocr always."
                reading.warnings.append(TableWarning("text_mismatch", message))
            elif inside:
                _read_drawn_lines(page, reading, strokes, options)
            return _with_garbled_words_read(page, reading, options)
    return _by_ocr(page, table, options, reads_nearby)


def from_pdf(page: Page, table: Table, own: list[Word], others: list[Word]) -> Reading:
    """Read a table's visible words from the PDF's own text, and find its rules."""
    turns = _main_turns(own)
    view, words, box = upright(page, table, own + nearby_words(table.box, own, others), turns)
    height = text_height([word for word in words[: len(own)] if not word.turns and not word.slant])
    is_scan = visible.is_text_layer(words)
    if is_scan and (degrees := slight_skew(view.pixels)):
        before, view = view, _deskewed(view, degrees)
        boxes = as_boxes(word.box for word in words)
        middles = np.tile(boxes.reshape(-1, 2, 2).mean(1), 2)
        boxes += _into(view, before.to_page(middles)) - middles
        words = [w._replace(box=as_box(b)) for w, b in zip(words, boxes.tolist(), strict=True)]
    leaders = as_boxes(w.box for w in words if LEADER.match(w.text) and w.text[0] != "_")
    words = [word for word in words if not LEADER.match(word.text)]
    words = visible.without_hidden(words, view.pixels, height)
    words, typed = visible.without_typed_rules(words, height)
    words = visible.with_drawn_minus_signs(visible.with_raised_marks(words), view.pixels)
    boxes = as_boxes(word.box for word in words if not word.slant)
    drawn = find_rules(view.pixels, boxes, height, is_scan, leaders)
    rules = Rules(*(np.vstack(pair) for pair in zip(drawn, typed, strict=True)))
    turned = [word.box for word in words if word.turns or word.slant]
    return Reading(view, visible.made_horizontal(words, height), rules, as_box(box), turned=turned)


def upright(
    page: Page, table: Table, words: list[Word], turns: int | None = None
) -> tuple[View, list[Word], Boxes]:
    """Return the table's pixels, words and box, turned so that most of its text is horizontal."""
    turns = _main_turns(words) if turns is None else turns
    edges = page.to_pixels(as_boxes([table.box, *(word.box for word in words)]))
    pixels = page.detail() if page.detail else page.pixels
    scale = max(pixels.shape) / max(page.pixels.shape)
    x0, y0 = (edges[:, :2].min(0) * scale - 2 * MARGIN).clip(0).astype(int).tolist()
    x1, y1 = (edges[:, 2:].max(0) * scale + 2 * MARGIN + 1).astype(int).tolist()
    crop = View(pixels[y0:y1, x0:x1], np.array([[1, 0, x0], [0, 1, y0], [0, 0, scale]], float))
    view = _turned(crop, turns)
    placed = _into(view, edges)
    boxes = zip(words, placed[1:].tolist(), strict=True)
    return (
        view,
        [Word(as_box(b), w.text, (w.turns - turns) % 4, *w[3:]) for w, b in boxes],
        placed[0],
    )


def _main_turns(words: list[Word]) -> int:
    """Return the direction of the text that covers the largest area, in quarter turns."""
    areas = {
        turns: np.ptp(as_boxes(w.box for w in words if w.turns == turns).reshape(-1, 2), 0).prod()
        for turns in {word.turns for word in words}
    }
    return max(areas, key=lambda turns: areas[turns], default=0)


def nearby_words(box: Box, own: list[Word], others: list[Word]) -> list[Word]:
    """Return those of `others` just above and below the box, with the rest of their sentences."""
    turns = _main_turns(own)
    order = (1, 0, 3, 2) if turns % 2 else (0, 1, 2, 3)

    def unturned(edges: Box) -> Box:
        return edges[order[0]], edges[order[1]], edges[order[2]], edges[order[3]]

    x0, y0, x1, y1 = unturned(box)
    height = text_height([Word(unturned(word.box), "") for word in own if word.turns == turns])
    placed = {}
    for word in others if own else ():
        edges = unturned(word.box)
        distance = abs(edges[1] + edges[3] - y0 - y1) / 2 - (y1 - y0) / 2
        if 0 < distance < REACH * height and word.turns == turns and not word.slant:
            placed[Word(edges, word.text)] = word
    found = set()
    for line in word_lines(list(placed), height):
        taken = [word.box[2] > x0 and word.box[0] < x1 for word in line]
        gaps = [b.box[0] - a.box[2] < height for a, b in pairwise(line)]
        for n in [*range(len(gaps)), *reversed(range(len(gaps)))]:
            if gaps[n] and (taken[n] or taken[n + 1]):
                taken[n] = taken[n + 1] = True
        found |= {placed[word] for word, is_taken in zip(line, taken, strict=True) if is_taken}
    return [word for word in placed.values() if word in found]


def _into(view: View, boxes: Boxes) -> Boxes:
    return View(view.pixels, np.linalg.inv(view.matrix).astype(float)).to_page(boxes)


def _turned(view: View, turns: int) -> View:
    for _ in range(turns):
        turn = np.array([[0, -1, view.pixels.shape[1]], [1, 0, 0], [0, 0, 1]], float)
        view = view.then(np.ascontiguousarray(np.rot90(view.pixels)), turn)
    return view


def _deskewed(view: View, degrees: float) -> View:
    rows, columns = view.pixels.shape
    turn = cv2.getRotationMatrix2D((columns / 2, rows / 2), -degrees, 1)
    return view.warped((columns, rows), np.vstack([turn, [0, 0, 1]]))


def _unread_ink(reading: Reading) -> tuple[Pixels, float]:
    """The strokes in the box that belong to no word and no rule, and their share."""
    strokes = np.abs(np.diff(reading.view.pixels.astype(np.int16), axis=1)) > 60
    strokes[: max(0, int(reading.box[1]))] = strokes[int(reading.box[3]) :] = False

    def erase(boxes: Boxes) -> int:
        for x0, y0, x1, y1 in (boxes + 2.5 * OUTWARD).clip(0).astype(int).tolist():
            strokes[y0:y1, x0:x1] = False
        return int(np.count_nonzero(strokes))

    total = erase(np.vstack(reading.rules))
    unread = erase(as_boxes([*reading.turned, *(word.box for word in reading.words)]))
    return strokes, unread / max(1, total)


def _read_drawn_lines(page: Page, reading: Reading, strokes: Pixels, options: Ocr) -> None:
    height = text_height(reading.words)
    bands = drawn_text.unread_lines(strokes, reading.words, height)
    if not bands:
        return
    if not _may_use_ocr(options):
        message = "A line of this table is not in the PDF's text, and only OCR could read it."
        reading.warnings.append(TableWarning("text_mismatch", message))
        return
    pixels, scale = _enlarged(page, reading)
    for top, bottom in bands[:MAX_DRAWN_LINES]:
        band = (top * scale, bottom * scale)
        for word in drawn_text.read_line(pixels, band, height * scale, options.model):
            box = as_box(edge / scale for edge in word.box)
            reading.words.append(word._replace(box=box))
            reading.rules = Rules(*(drawn_text.outside(rules, box) for rules in reading.rules))


def _may_use_ocr(options: Ocr) -> bool:
    return options.mode != "never" and bool(options.model or ocr.is_installed())


def _enlarged(page: Page, reading: Reading) -> tuple[Pixels, float]:
    """The reading's pixels at the size that suits OCR, and how many times larger that is."""
    assert page.document
    long_side = max(page.pixels.shape)
    in_view = np.hypot(*reading.view.matrix[:2, 0]) / reading.view.matrix[2, 2]
    zoom = 2.2 * OCR_LETTER_HEIGHT / text_height(reading.words) / in_view
    sharp = page.document.grey(page.number, min(MAX_OCR_SIDE, round(long_side * zoom)))
    zoom = max(sharp.shape) / long_side
    scale = zoom * in_view
    size = (round(reading.view.pixels.shape[1] * scale), round(len(reading.view.pixels) * scale))
    matrix = np.diag([zoom, zoom, 1]) @ reading.view.matrix @ np.diag([1 / scale, 1 / scale, 1])
    return View(sharp).warped(size, matrix).pixels, scale


def _has_picture(page: Page, table: Table) -> bool:
    return bool(page.document and page.document.has_picture(page.number, table.box))


def _with_garbled_words_read(page: Page, reading: Reading, options: Ocr) -> Reading:
    """A word that OCR does not read stays garbled, and gets a warning."""
    garbled = [n for n, word in enumerate(reading.words) if word.is_garbled and not word.turns]
    if not garbled or not _may_use_ocr(options):
        return reading
    pixels, scale = _enlarged(page, reading)
    for index in garbled[: ocr.MAX_PHRASES]:
        word = reading.words[index]
        text, confidence = ocr.read_box(pixels, as_box(e * scale for e in word.box), options.model)
        if text and confidence >= ocr.SURE:
            text = word.text if text.casefold() == word.text.casefold() else text
            reading.words[index] = word._replace(text=text, is_garbled=False, confidence=confidence)
    return reading


def _by_ocr(page: Page, table: Table, options: Ocr, reads_nearby: bool) -> Reading:
    assert page.document
    views, place = views_of(page), page.to_pixels(as_boxes([table.box]))
    seen = views[0] if len(views) == 1 else View(page.pixels)
    inner = seen.from_page(place)
    margins = np.array([MARGIN, OCR_REACH if reads_nearby and not page.detail else MARGIN] * 2)
    x0, y0, x1, y1 = clipped(inner + margins * OUTWARD, *seen.pixels.shape[::-1])[0]
    aspect = max(page.pixels.shape) / min(page.pixels.shape)
    side = min(MAX_OCR_SIDE, round(OCR_SIDE * max(1, aspect / 1.5)))
    for _ in range(3):  # again, if its letters come out too small or too large
        sharp = page.document.grey(page.number, side)
        zoom = max(sharp.shape) / max(page.pixels.shape)
        to_page = seen.matrix @ np.array([[1 / zoom, 0, x0], [0, 1 / zoom, y0], [0, 0, 1]])
        size = (max(8, round((x1 - x0) * zoom)), max(8, round((y1 - y0) * zoom)))
        view = View(sharp, np.diag([1 / zoom, 1 / zoom, 1])).warped(
            size, np.diag([zoom, zoom, 1]) @ to_page
        )
        letters = ocr.letter_height(view.pixels)
        if 0.6 < OCR_LETTER_HEIGHT / letters < 1.4:
            break
        side = int(np.clip(side * OCR_LETTER_HEIGHT / letters, 500, MAX_OCR_SIDE))
    warnings = []
    colour = in_colour(page, view)
    if (unstamped := without_stamps(colour, view.pixels, letters)) is not None:
        view = View(unstamped, view.matrix)
        message = "A coloured stamp lies on this table. Check the cells under it."
        warnings.append(TableWarning("low_confidence", message))
    if degrees := slight_skew(view.pixels):
        view = _deskewed(view, degrees)
    turned_back = _turned(View(view.pixels), ocr.quarter_turns(view.pixels, options.model))
    box = _into(turned_back, (inner - np.array([x0, y0, x0, y0])) * zoom)[0]
    view = view.then(turned_back.pixels, turned_back.matrix)
    words = [word for word, _ in ocr.read_words(view.pixels, model=options.model)]
    rules = find_rules(view.pixels, as_boxes(w.box for w in words), text_height(words), True)
    reading = Reading(view, words, rules, as_box(box), "ocr", warnings)
    letters *= max(page.width, page.height) / max(sharp.shape)
    if page.unit == "px" and letters < LEAST_LETTER_HEIGHT:
        message = (
            f"The letters are only {letters:.0f} pixels high. Scan the page at 200 dpi or more."
        )
        reading.warnings.append(TableWarning("low_resolution", message))
    return reading
