"""Grids to score: true ones, from `-str.xml` files or tagged PDFs, and those of `extract`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from tablesmith.boxes import as_box, as_boxes, enclosing, intersections
from tablesmith.detectors.tags import TagsDetector, declared_tables
from tablesmith.detectors.tags.pieces import Piece, TaggedPage
from tablesmith.errors import TablesmithError
from tablesmith.files import walk
from tablesmith.labels.parsing import LabelFile
from tablesmith.labels.reading import MALFORMED
from tablesmith.metrics.cells import Grids
from tablesmith.pages.pdf import PdfDocument
from tablesmith.pages.words import Word
from tablesmith.tables import Cell
from tablesmith.text import number, read_text

NOWHERE, MAX_SPAN = (0.0, 0.0, 0.0, 0.0), 10_000


def grids_by_document(truth: Path, predictions: Path) -> dict[str, tuple[Sequence[Grids], Grids]]:
    """Pair each document's true grids with the extracted ones.

    Args:
        truth: A `-str.xml` file, lines like `extract`'s or a tagged PDF, or a folder of them.
        predictions: The output of `extract`.

    Returns:
        By its file's stem, each document's alternative truths and its extracted grids.

    Raises:
        TablesmithError: If there is no truth, two documents share a name, or none has predictions.
    """
    files = walk(truth) if truth.is_dir() else [truth]
    truths: dict[str, list[Grids]] = defaultdict(list)
    structures = {f.name.removesuffix("-str.xml"): f for f in files if f.name.endswith("-str.xml")}
    found = read_extracted(predictions)
    for stem, file in structures.items():
        is_second = stem.endswith("b") and f"{stem[:-1]}a" in structures and stem not in found
        truths[f"{stem[:-1]}a" if is_second else stem].append(read_structure(file))
    for file in files:
        is_other = file.suffix.lower() == ".jsonl" and (
            file == truth or not file.samefile(predictions)
        )
        if is_other and '"grid"' in read_text(file):
            for stem, grids in read_extracted(file).items():
                if stem in truths:
                    raise TablesmithError(f"{truth}: two label files describe a document {stem}")
                truths[stem].append(grids)
    pdfs = [] if truths else [file for file in files if file.suffix.lower() == ".pdf"]
    for file in pdfs:
        truths[file.stem].append(read_tags(file))
    if len(structures) < sum(f.name.endswith("-str.xml") for f in files) or len(truths) < len(pdfs):
        raise TablesmithError(
            f"{truth}: two documents share a name; score their folders separately"
        )
    if not truths:
        raise TablesmithError(f"{truth}: holds no -str.xml files, lines with cells or tagged PDFs")
    if not truths.keys() & found.keys():
        raise TablesmithError(f"{predictions}: names none of the documents in {truth}")
    return {stem: (own, found.get(stem, {})) for stem, own in truths.items()}


def read_extracted(path: Path) -> dict[str, Grids]:
    """Read `extract`'s output, by document stem. An image `NAME-page-3` is that page of NAME.

    Raises:
        TablesmithError: If the file is not `extract`'s output.
    """
    found: dict[str, dict[int, list[list[Cell]]]] = defaultdict(dict)
    try:
        for record in LabelFile(path, path.parent).records:
            stem, mark, page = Path(record["source"]).stem.rpartition("-page-")
            place = (
                (stem, int(page))
                if mark and page.isdigit()
                else (stem + mark + page, int(record["page"]))
            )
            found[place[0]][place[1]] = [
                [
                    _cell(
                        c["row"],
                        c["column"],
                        c.get("row_span", 1),
                        c.get("column_span", 1),
                        c["text"],
                    )
                    for c in t["grid"]
                ]
                for t in record["tables"]
            ]
    except MALFORMED as error:
        raise TablesmithError(
            f"{path}: not the output of `tablesmith extract` ({error})"
        ) from error
    return dict(found)


def read_structure(path: Path) -> Grids:
    """Read the true grids in an ICDAR 2013 `-str.xml` file.

    Raises:
        TablesmithError: If the file is not in that format.
    """
    grids = defaultdict(list)
    try:
        root = LabelFile(path, path.parent).xml
        for table in root.iterfind("table"):  # type: ignore[union-attr]
            pages = defaultdict(list)
            for region in table.iterfind("region"):
                down, across = (
                    int(number(region.get(f"{k}-increment", 0))) for k in ("row", "col")
                )
                for cell in region.iterfind("cell"):
                    row, column = (int(number(cell.attrib[f"start-{k}"])) for k in ("row", "col"))
                    rows = int(number(cell.get("end-row", row))) - row + 1
                    columns = int(number(cell.get("end-col", column))) - column + 1
                    text = cell.findtext("content", "")
                    pages[int(region.attrib["page"])].append(
                        _cell(row + down, column + across, rows, columns, text)
                    )
            for page, cells in pages.items():
                grids[page].append(cells)
    except MALFORMED as error:
        raise TablesmithError(f"{path}: not ICDAR 2013's structure XML ({error})") from error
    return grids


def read_tags(path: Path) -> Grids:
    """Read the true grids in a tagged PDF."""
    with PdfDocument(path) as document:
        numbers = sorted({page for table in declared_tables(document) for page in table.pages})
        return {n: [cells for _, cells in tagged_grids(document, n)] for n in numbers}


def tagged_grids(
    document: PdfDocument, number: int
) -> Iterator[tuple[tuple[float, ...], list[Cell]]]:
    """Yield the box and the cells of each table that `--method tags` finds on the page."""
    boxes = as_boxes(table.box for table in TagsDetector().find_tables(document.page(number)))
    page, words = TaggedPage(document, number), document.words(number)
    words = [word for word in words if not word.slant]  # a watermark belongs to no cell
    pieces = [p for table in page.tables_on(number) if not table.parent for p in page.pieces(table)]
    pieces = sorted(
        (p for p in pieces if any(d.letters for d in p.objects)), key=lambda p: p.extent("text")[1]
    )
    for box in boxes:
        cells: list[Cell] = []
        for piece in pieces:
            extent = piece.extent("text")
            if intersections(box[None], extent[None]) > 0.5 * np.prod(extent[2:] - extent[:2]):
                cells += _piece_cells(
                    piece, words, 1 + max((cell.row for cell in cells), default=-1)
                )
        if cells:
            yield tuple(box), cells


def _cell(row: int, column: int, rows: int, columns: int, text: str) -> Cell:
    if max(rows, columns) > MAX_SPAN:
        raise ValueError(f"a cell spans more than {MAX_SPAN:,}")
    return Cell(int(row), int(column), max(1, int(rows)), max(1, int(columns)), NOWHERE, str(text))


def _piece_cells(piece: Piece, words: list[Word], first_row: int) -> list[Cell]:
    """Return a tagged table's cells.

    Microsoft Word does not tag spans, so they are inferred from the positions of the text.
    """
    middles = as_boxes(word.box for word in words).reshape(-1, 2, 2).mean(1)[:, None]
    rows, count = [], piece.table.columns
    for _, group in groupby(piece.table.cells, lambda cell: cell.row):
        row = []
        for cell in group:
            drawn = as_boxes(
                d.box for d in piece.cells.get(cell, ()) if d.kind == "text"
            ) + np.array([-1, -2.5, 1, 2.5])
            own = np.flatnonzero(
                ((middles > drawn[:, :2]) & (middles < drawn[:, 2:])).all(2).any(1)
            ).tolist()
            box = as_box(enclosing(as_boxes(words[n].box for n in own))) if own else NOWHERE
            row.append((box, " ".join(words[n].text for n in own)))
        if any(text for _, text in row):
            rows.append(row)
    full = [
        [box for box, text in column if text]
        for column in zip(*(r for r in rows if len(r) == count), strict=True)
    ]
    extents = [enclosing(as_boxes(boxes))[::2] if boxes else np.full(2, np.nan) for boxes in full]
    cells = []
    for index, row in enumerate(rows, first_row):
        starts = list(range(len(row)))
        for place, (box, text) in enumerate(row if len(row) < count and extents else ()):
            least = starts[place - 1] + 1 if place else 0
            reached = (
                next((n for n, (_, end) in enumerate(extents) if end > box[0]), least)
                if text
                else least
            )
            is_alone = len(row) == 1
            starts[place] = 0 if is_alone else min(max(least, reached), count - len(row) + place)
        for (box, text), start, end in zip(row, starts, [*starts[1:], count], strict=True):
            cells.append(Cell(index, start, 1, end - start, box, text))
    return cells
