"""A page's tables with their grids: from the PDF's own words where they serve, else by OCR."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from tablesmith.boxes import OUTWARD, Boxes, ExtractedTable, PageTables, Table, as_box, as_boxes
from tablesmith.cells import ocr
from tablesmith.cells.grid import build_grid, text_height
from tablesmith.cells.rules import Rules, find_rules
from tablesmith.errors import TablesmithError
from tablesmith.pages import Page
from tablesmith.pages.sheet import slight_skew
from tablesmith.pages.tone import measure_tone
from tablesmith.pages.views import View, views_of
from tablesmith.pages.words import Word

MARGIN = 3  # pixels around a box, which may hold its outer rules
OCR_LETTER_HEIGHT, OCR_SIDE, MAX_OCR_SIDE = 18, 2200, 9000  # pixels
RUNNING_HEAD = 0.11  # of the page's height, at its top and bottom


def with_grids(page: Page, found: PageTables) -> PageTables:
    """`page` must come from a document that is still open."""
    if not found.tables or page.document is None:
        return found
    words = page.document.words(page.number)
    boxes = as_boxes(table.box for table in found.tables)
    middles = as_boxes(word.box for word in words).reshape(-1, 2, 2).mean(1)
    tables: list[Table] = []
    try:
        for table, own in zip(found.tables, _shared_out(words, boxes), strict=True):
            view, turned, box = upright(page, table, own)
            source, rules = (
                "pdf",
                find_rules(view.pixels, as_boxes(w.box for w in turned), text_height(turned)),
            )
            if _needs_ocr(view, turned, rules):
                source, (view, turned, box) = "ocr", _by_ocr(page, table)
                rules = find_rules(
                    view.pixels, as_boxes(w.box for w in turned), text_height(turned), True
                )
            grid = build_grid(turned, rules, as_box(box))
            places = page.to_page_units(view.to_page(as_boxes(cell.box for cell in grid)))
            grid = [
                cell._replace(box=as_box(place))
                for cell, place in zip(grid, places.tolist(), strict=True)
            ]
            opens, closes = _at_the_ends(page, table, middles, boxes)
            tables.append(
                ExtractedTable(
                    table.box, table.score, table.cells, tuple(grid), source, False, opens, closes
                )
            )
    except TablesmithError as error:
        raise TablesmithError(f"{page.source}: page {page.number}: {error}") from error
    return replace(found, tables=tables)


def upright(page: Page, table: Table, words: list[Word]) -> tuple[View, list[Word], Boxes]:
    """The table's pixels, words and box, turned so that most of its text is level."""
    edges = page.to_pixels(as_boxes([table.box, *(word.box for word in words)]))
    pixels = page.detail() if page.detail else page.pixels
    scale = max(pixels.shape) / max(page.pixels.shape)
    x0, y0 = (edges[:, :2].min(0) * scale - MARGIN).clip(0).astype(int).tolist()
    x1, y1 = (edges[:, 2:].max(0) * scale + MARGIN + 1).astype(int).tolist()
    crop = View(pixels[y0:y1, x0:x1], np.array([[1, 0, x0], [0, 1, y0], [0, 0, scale]], float))
    areas = {  # headings set sideways may hold more letters than the body, but fill less room
        turns: np.ptp(as_boxes(w.box for w in words if w.turns == turns).reshape(-1, 2), 0).prod()
        for turns in {word.turns for word in words}
    }
    view = _turned(crop, max(areas, key=lambda turns: areas[turns], default=0))
    box, *places = View(view.pixels, np.linalg.inv(view.matrix).astype(float)).to_page(edges)
    return view, [w._replace(box=as_box(p)) for w, p in zip(words, places, strict=True)], box


def _shared_out(words: list[Word], boxes: Boxes) -> Iterator[list[Word]]:
    """Each table's words, whole: those on its lines that reach into its box."""
    places = as_boxes(word.box for word in words)[:, None]
    sizes = np.maximum(places[..., 2:] - places[..., :2], 1e-3)
    inside = (
        np.minimum(places[..., 2:], boxes[:, 2:]) - np.maximum(places[..., :2], boxes[:, :2])
    ) / sizes
    is_sideways = np.array([word.turns % 2 for word in words], bool)[:, None]
    along, across = (np.where(is_sideways, inside[..., 1 - a], inside[..., a]) for a in (0, 1))
    shares = np.where((along > 0.1) & (across >= 0.5), along * across, 0)
    for index in range(len(boxes)):
        is_own = (shares[:, index] > 0) & (shares.argmax(1) == index)
        yield list(dict.fromkeys(words[n] for n in np.flatnonzero(is_own).tolist()))


def _turned(view: View, turns: int) -> View:
    for _ in range(turns):
        turn = np.array([[0, -1, view.pixels.shape[1]], [1, 0, 0], [0, 0, 1]], float)
        view = view.then(np.ascontiguousarray(np.rot90(view.pixels)), turn)
    return view


def _needs_ocr(view: View, words: list[Word], rules: Rules) -> bool:
    """The text is garbled, or most of the table's writing is a picture."""
    unreadable = sum(
        word.is_garbled
        or any(unicodedata.category(c) in ("Cc", "Co", "Cn") or c == "\ufffd" for c in word.text)
        for word in words
        if len(word.text) > 1
    )
    if not words or unreadable > 0.3 * len(words):
        return True
    strokes = np.abs(np.diff(view.pixels.astype(np.int16), axis=1)) > 60
    for x0, y0, x1, y1 in (
        (np.vstack(rules) + np.array([-3, -2, 3, 2])).clip(0).astype(int).tolist()
    ):
        strokes[y0:y1, x0:x1] = False
    total = np.count_nonzero(strokes)
    for x0, y0, x1, y1 in (
        (as_boxes(w.box for w in words) + np.array([-2, -1, 2, 2])).clip(0).astype(int).tolist()
    ):
        strokes[y0:y1, x0:x1] = False
    return bool(np.count_nonzero(strokes) > 0.85 * total)


def _by_ocr(page: Page, table: Table) -> tuple[View, list[Word], Boxes]:
    assert page.document
    views, place = views_of(page), page.to_pixels(as_boxes([table.box]))
    seen = views[0] if len(views) == 1 else View(page.pixels)
    x0, y0, x1, y1 = seen.from_page(place)[0] + MARGIN * OUTWARD
    aspect = max(page.pixels.shape) / min(page.pixels.shape)
    side = min(MAX_OCR_SIDE, round(OCR_SIDE * max(1, aspect / 1.5)))
    for _ in range(2):  # again, if its letters come out too small or too large
        sharp = page.document.grey(page.number, side)
        zoom = max(sharp.shape) / max(page.pixels.shape)
        to_page = seen.matrix @ np.array([[1 / zoom, 0, x0], [0, 1 / zoom, y0], [0, 0, 1]])
        size = (max(8, round((x1 - x0) * zoom)), max(8, round((y1 - y0) * zoom)))
        view = View(sharp, np.diag([1 / zoom, 1 / zoom, 1])).warped(
            size, np.diag([zoom, zoom, 1]) @ to_page
        )
        factor = OCR_LETTER_HEIGHT / ocr.lettering(view.pixels)[1]
        if 0.6 < factor < 1.4:
            break
        side = int(np.clip(side * factor, 500, MAX_OCR_SIDE))
    if degrees := slight_skew(view.pixels):
        turn = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), -degrees, 1)
        view = view.warped(size, np.vstack([turn, [0, 0, 1]]))
    view = _turned(view, ocr.quarter_turns(view.pixels))
    rows, columns = view.pixels.shape
    inset = MARGIN * zoom
    words = [word for word, _ in ocr.read_words(view.pixels)]
    return view, words, np.array([inset, inset, columns - inset, rows - inset])


def _at_the_ends(page: Page, table: Table, words: Boxes, tables: Boxes) -> tuple[bool, bool]:
    """Whether nothing but a running head stands above it; and nothing but footnotes below."""
    _, top, _, bottom = table.box
    start, end = RUNNING_HEAD * page.height, (1 - 2 * RUNNING_HEAD) * page.height
    if len(words):
        middles = words[:, 1]
    else:
        tone = measure_tone(page.pixels)
        is_inked = (np.abs(page.pixels - tone.paper) > 0.5 * abs(tone.contrast)).mean(1) > 0.01
        middles = np.flatnonzero(is_inked) * page.height / len(page.pixels)
    gap = 0.005 * page.height
    caption = top - 0.03 * page.height  # one just above it is no running head
    is_first = not ((middles > min(start, caption)) & (middles < top - gap)).any()
    is_last = not ((middles > bottom + gap) & (middles < end)).any()
    return is_first and top == tables[:, 1].min(), is_last and bottom == tables[:, 3].max()
