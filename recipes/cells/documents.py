"""Tables of PDFs whose cells are known: from tags, ICDAR's XML, or `extract`'s lines."""

import json
from functools import cache

import numpy as np

from tablesmith import TablesmithError, load
from tablesmith.boxes import OUTWARD, Table, areas, as_box, as_boxes, enclosing, intersections
from tablesmith.cells.structure.labelled import LabelledTable, TrueCell, owners_of
from tablesmith.cells.structure.locating import words_by_box
from tablesmith.cells.text.reading import from_pdf
from tablesmith.evaluation.cell_truths import tagged_grids
from tablesmith.labels.parsing import LabelFile
from tablesmith.pages import open_content, open_document
from tablesmith.tables import Cell


def tagged_tables(name, content, most_pages):
    """Yield the tables of evenly spread pages of a tagged PDF."""
    try:
        with open_content(content, name) as document:
            tables = document.tagged_tables() or []
            numbers = sorted({page for table in tables for page in table.pages})
            for number in numbers[:: 1 + len(numbers) // (most_pages + 1)]:
                grids = [cells for _, cells in tagged_grids(document, number)]
                yield from _on_page(name, document, number, grids)
    except TablesmithError as error:
        print(f"Left out: {error}")


def icdar_tables(structure, pdf):
    """Yield the tables of a PDF with a `-str.xml` file."""
    pages = {}
    with open_document(pdf) as document:
        for region in LabelFile(structure, structure.parent).xml.iter("region"):
            number, cells = int(region.get("page")), []
            height = document.geometry(number).height
            for cell in region.iterfind("cell[bounding-box]"):
                row, column = (int(cell.get(f"start-{key}")) for key in ("row", "col"))
                rows = int(cell.get("end-row", row)) - row + 1
                columns = int(cell.get("end-col", column)) - column + 1
                x0, y0, x1, y1 = (float(cell[0].get(key)) for key in ("x1", "y2", "x2", "y1"))
                box = (x0, height - y0, x1, height - y1)
                cells.append(Cell(row + 1, column + 1, rows, columns, box, "?"))  # some start at -1
            pages.setdefault(number, []).append(cells)
        for number, grids in pages.items():
            yield from _on_page(pdf.stem, document, number, grids)


def family_tables(folder):
    """Yield the tables of a `report.pdf` whose `labels.jsonl` has `extract`'s lines."""
    with open_document(folder / "report.pdf") as document:
        for line in map(json.loads, (folder / "labels.jsonl").read_text().splitlines()):
            grids = [[Cell(**cell) for cell in table["grid"]] for table in line["tables"]]
            yield from _on_page(folder.name, document, line["page"], grids)


@cache
def _detector():
    return load("base-3", threads=1)


def _on_page(name, document, number, grids):
    """Each table is read from the detector's box, or from its own if the detector misses it."""
    grids = [filled for cells in grids if (filled := [cell for cell in cells if cell.text])]
    if not grids:
        return
    grids.sort(key=lambda cells: cells[0].box[1])
    page = document.page(number)
    true = as_boxes(enclosing(as_boxes(cell.box for cell in cells)) for cells in grids)
    found = as_boxes(table.box for table in _detector().find_tables(page))
    holds = intersections(found, true) > 0.6 * areas(true)
    members = [np.flatnonzero(own).tolist() for own in holds if own.any()]
    missed = np.flatnonzero(~holds.any(0)).tolist()
    boxes = np.vstack([found[holds.any(1)], true[missed] + 3 * OUTWARD])
    everywhere = as_boxes([(0, 0, page.width, page.height)])
    *shares, others = words_by_box(document.words(number, everywhere), boxes)
    for index, own in enumerate([*members, *([table] for table in missed)]):
        reading = from_pdf(page, Table(as_box(boxes[index])), shares[index], others)
        places = reading.view.to_page(as_boxes(word.box for word in reading.words))
        cells = [(order, cell) for order, table in enumerate(own) for cell in grids[table]]
        owners = owners_of(page.to_page_units(places), [cell.box for _, cell in cells], 2)
        truth = [TrueCell(*cell[:4], table=order) for order, cell in cells]
        table = LabelledTable(reading.words, owners, truth, reading.rules, reading.box)
        yield f"{name}, page {number}, box {index + 1}", table
