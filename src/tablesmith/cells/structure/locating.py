"""From a detector's boxes to the tables themselves: their lines, and their corrected boxes.

A table whose box was corrected is read again from that box, as a user's box is read. So its cells
depend only on its final box, and giving `extract` its own boxes changes nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tablesmith.boxes import Box, Boxes, Table, as_box, as_boxes, clipped, rounded
from tablesmith.cells.structure.readers import Analysis, CellReader
from tablesmith.cells.structure.types import Uncertainty
from tablesmith.cells.text.phrases import Line, text_height, word_lines
from tablesmith.cells.text.reading import Ocr, Reading, nearby_words, read_table
from tablesmith.pages import Page
from tablesmith.pages.words import Word

SPACE = 0.6  # text heights; a word this close to a table's text goes on with it
MAX_GROWTHS = 2  # how often a box that has taken in all that was read around it is read again
ALIGNED, NEARBY = 0.25, 3.0  # text heights


@dataclass(frozen=True)
class Located:
    """One table, with the words and rules around it."""

    table: Table  # in the page's unit
    reading: Reading
    box: Box  # in the reading's pixels, as the lengths below are
    height: float  # of its text
    analysis: Analysis | None = None  # None if the box holds no text
    run: range = range(0)  # its own lines among those of the analysis
    doubts: tuple[Uncertainty, ...] = ()  # about which lines those are
    first_free_line: int = 0  # the lines before this one belong to a table above
    title_top: float = np.inf  # a line below this lay in the detector's box, so it may be a title


def locate_tables(
    page: Page,
    tables: Sequence[Table],
    words: list[Word],
    ocr: Ocr,
    reader: CellReader,
    keeps_boxes: bool,
) -> list[Located]:
    """Find the tables in and around some boxes.

    Args:
        page: The page that holds them.
        tables: The detected or given boxes.
        words: The page's own words.
        ocr: When and how to use OCR.
        reader: Decides which lines belong to a table.
        keeps_boxes: The boxes are the user's, so each is one table, as it is.

    Raises:
        TablesmithError: If a table is past a limit, or needs OCR that is not installed.
    """
    finder = _Finder(page, words, ocr, reader)
    if keeps_boxes:
        return [finder.as_given(table, tables) for table in tables]
    tables, found = _widened(tables, words), list[Located]()
    for index, table in enumerate(tables):
        others = [*(each.table for each in found), *tables[index + 1 :]]
        found += finder.corrected(table, others)
    final = [each.table for each in found]
    return [finder.settled(each, final) for each in found]


def words_by_box(words: list[Word], boxes: Boxes) -> list[list[Word]]:
    """Assign each word to the box that covers most of it.

    Returns:
        A list of words for each box, and a last list with the words of no box.
    """
    places = as_boxes(word.box for word in words)[:, None]
    sizes = np.maximum(places[..., 2:] - places[..., :2], 1e-3)
    inside = (
        np.minimum(places[..., 2:], boxes[:, 2:]) - np.maximum(places[..., :2], boxes[:, :2])
    ) / sizes
    is_sideways = np.array([word.turns % 2 for word in words], bool)[:, None]
    along, across = (np.where(is_sideways, inside[..., 1 - a], inside[..., a]) for a in (0, 1))
    shares = np.where((along > 0.1) & (across >= 0.5), along * across, 0)
    owners = np.where(shares.any(1), shares.argmax(1), len(boxes))
    return [[words[n] for n in np.flatnonzero(owners == box)] for box in range(len(boxes) + 1)]


def on_page(page: Page, reading: Reading, boxes: Boxes) -> Boxes:
    """Convert boxes from a reading's pixels to the page's unit."""
    return clipped(page.to_page_units(reading.view.to_page(boxes)), page.width, page.height)


class _Finder:
    def __init__(self, page: Page, words: list[Word], ocr: Ocr, reader: CellReader) -> None:
        self._page, self._words, self._ocr, self._reader = page, words, ocr, reader

    def as_given(self, table: Table, tables: Sequence[Table]) -> Located:
        reading = self._read(table, [other for other in tables if other is not table], True)
        located = self._analysed(table, reading, True)
        return replace(located, run=located.analysis.runs[0]) if located.analysis else located

    def corrected(self, table: Table, others: list[Table], growths: int = 0) -> Iterator[Located]:
        """One table; or several, if the box covers several."""
        whole = self._analysed(table, self._read(table, others, False), False)
        if not whole.analysis:
            yield whole
            return
        reading, (lines, runs, doubt, _) = whole.reading, whole.analysis
        boxes = [_corrected(reading, lines, run, whole.height) for run in runs]
        parts = [self._moved(table, reading, box) for box in boxes]
        for index, (run, box, own) in enumerate(zip(runs, boxes, parts, strict=True)):
            is_cut_above = run.start == 0 and lines[0].middle < reading.box[1]
            is_cut_below = run.stop == len(lines) and lines[-1].middle > reading.box[3]
            if (is_cut_above or is_cut_below) and growths < MAX_GROWTHS:
                siblings = [part for part in parts if part is not own]
                yield from self.corrected(own, [*others, *siblings], growths + 1)
                continue
            is_left_out = _is_row_left_out(lines, runs, run, whole.height)
            doubts = (Uncertainty("extent", max(doubt, 0.5) if is_left_out else doubt),)
            first_free_line = runs[index - 1].stop if index else 0
            yield replace(
                whole,
                table=own,
                box=box,
                run=run,
                doubts=doubts,
                first_free_line=first_free_line,
                title_top=reading.box[1],
            )

    def settled(self, located: Located, tables: list[Table]) -> Located:
        """OCR is too slow to repeat, and a reading from the same words need not be."""
        if located.reading.text_from != "pdf" or not located.analysis:
            return located
        own, around = self._share(
            located.table, [t for t in tables if t is not located.table], True
        )
        is_in_box = [
            located.box[1] < line.middle < located.box[3] for line in located.analysis.lines
        ]
        is_same = located.box == located.reading.box and located.reading.source == (own, around)
        if is_same and np.flatnonzero(is_in_box).tolist() == list(located.run):
            return replace(located, title_top=np.inf)
        return replace(self.as_given(located.table, tables), doubts=located.doubts)

    def _moved(self, table: Table, reading: Reading, box: Box) -> Table:
        if box == reading.box:
            return table
        edges = rounded(as_box(on_page(self._page, reading, as_boxes([box]))[0]))
        return replace(table, box=as_box(edges))

    def _share(
        self, table: Table, others: Sequence[Table], may_overlap: bool
    ) -> tuple[list[Word], list[Word]]:
        """The table's own words, and those of no table."""
        boxes = as_boxes(rounded(each.box) for each in (table, *others))
        shares = words_by_box(self._words, boxes)
        own = words_by_box(self._words, boxes[:1])[0] if may_overlap and others else shares[0]
        return own, nearby_words(as_box(boxes[0]), own, shares[-1])

    def _read(self, table: Table, others: Sequence[Table], is_given: bool) -> Reading:
        own, around = self._share(table, others, is_given)
        exact = replace(table, box=as_box(rounded(table.box)))  # as `extract` prints it
        reading = read_table(self._page, exact, own, around, self._ocr, True)
        reading.source = own, around
        if reading.text_from != "pdf":
            reading.words = _unclaimed(self._page, reading, as_boxes(t.box for t in others))
        return reading

    def _analysed(self, table: Table, reading: Reading, keeps_box: bool) -> Located:
        top, bottom = reading.box[1::2]
        inside = [
            word for word in reading.words if 2 * top < word.box[1] + word.box[3] < 2 * bottom
        ]
        height, analysis = text_height(inside), None
        if inside:
            analysis = self._reader.analyse(
                reading.words, reading.rules, reading.box, height, keeps_box
            )
        return Located(
            table, reading, reading.box, height, analysis if analysis and analysis.runs else None
        )


def _widened(tables: Sequence[Table], words: list[Word]) -> list[Table]:
    """A box that hugs the text can cut the end off a heading, so it takes in the rest of it."""
    *shares, others = words_by_box(words, as_boxes(table.box for table in tables))
    widened = []
    for table, own in zip(tables, shares, strict=True):
        left, top, right, bottom = table.box
        upright = [word for word in own if not word.turns and not word.slant]
        height = text_height(upright)
        beside = [w for w in others if top < (w.box[1] + w.box[3]) / 2 < bottom and not w.turns]
        taken = {id(word) for word in upright}
        for line in word_lines([*upright, *beside], height) if upright and beside else ():
            pairs = [
                pair for pair in pairwise(line) if pair[1].box[0] - pair[0].box[2] < SPACE * height
            ]
            for first, second in [*pairs, *pairs[::-1]]:
                if (id(first) in taken) != (id(second) in taken):
                    taken |= {id(first), id(second)}
                    left, right = min(left, first.box[0]), max(right, second.box[2])
        widened.append(replace(table, box=(left, top, right, bottom)))
    return widened


def _unclaimed(page: Page, reading: Reading, claimed: Boxes) -> list[Word]:
    """Without the words outside the box that lie in another table."""
    boxes = as_boxes(word.box for word in reading.words)
    middles = on_page(page, reading, boxes).reshape(-1, 2, 2).mean(1)[:, None]
    is_taken = ((middles > claimed[:, :2]) & (middles < claimed[:, 2:])).all(2).any(1)
    ys = boxes[:, 1::2].mean(1)
    is_kept = ((ys > reading.box[1]) & (ys < reading.box[3])) | ~is_taken
    return [word for word, stays in zip(reading.words, is_kept, strict=True) if stays]


def _corrected(reading: Reading, lines: list[Line], run: range, height: float) -> Box:
    """The box, with an edge moved to the table's last line or rule where it was elsewhere."""
    x0, top, x1, bottom = reading.box
    horizontal = reading.rules.horizontal
    rules = horizontal[horizontal[:, 2] - horizontal[:, 0] > (x1 - x0) / 2, 1::2].mean(1)
    first, last = lines[run.start], lines[run.stop - 1]
    before = lines[run.start - 1].middle if run.start else -np.inf
    after = lines[run.stop].middle if run.stop < len(lines) else np.inf
    if not before <= top < first.middle:
        near = rules[(rules > max(before, first.top - height)) & (rules < first.middle)]
        top = near.min(initial=max(first.top, (before + first.middle) / 2))
    if not last.middle < bottom <= after:
        near = rules[(rules < min(after, last.bottom + height)) & (rules > last.middle)]
        bottom = near.max(initial=min(last.bottom, (after + last.middle) / 2))
    # A line that was taken in may be wider than the box.
    for line in (
        line
        for line in lines[run.start : run.stop]
        if not reading.box[1] < line.middle < reading.box[3]
    ):
        x0, x1 = min(x0, line.phrases[0].left), max(x1, line.phrases[-1].right)
    return as_box((x0, top, x1, bottom))


def _is_row_left_out(lines: list[Line], runs: list[range], run: range, height: float) -> bool:
    """Tell whether a line just outside a table has several texts that line up with its columns."""
    own = lines[run.start : run.stop]
    edges = np.array([(p.left, p.right) for line in own for p in line.phrases])
    for index, neighbour in ((run.start - 1, own[0]), (run.stop, own[-1])):
        if not 0 <= index < len(lines) or any(index in other for other in runs):
            continue
        line = lines[index]
        theirs = np.array([(phrase.left, phrase.right) for phrase in line.phrases])
        offsets = theirs[:, None] - edges
        is_aligned = (
            np.minimum(np.abs(offsets).min(2), np.abs(offsets.mean(2))).min(1) < ALIGNED * height
        )
        is_near = abs(line.middle - neighbour.middle) < NEARBY * height
        has_amount = len(theirs) == 1 and line.phrases[0].kind.is_amount
        if is_near and is_aligned.all() and (len(theirs) > 1 or has_amount):
            return True
    return False
