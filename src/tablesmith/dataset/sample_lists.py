"""Sample pages with labelled cells: price lists, as PDFs with a text layer.

They have a convention of their own, which the base model does not follow: an item's code and its
name are one cell, however far apart they stand. So training has something to learn in the cells.
"""

from io import BytesIO
from itertools import pairwise
from random import Random

from pikepdf import Name
from pikepdf.canvas import Canvas, Helvetica, Text

from tablesmith.boxes import Box
from tablesmith.labels.grids import Grid
from tablesmith.tables import Cell

PRICE_LIST = "price-list"  # the start of such a page's name
WIDTH, HEIGHT = 595, 842  # points, as the lengths below are
PADDING, CODE_WIDTH = 4, 62
HEADINGS = ("Item", "Stock", "Price", "Value")
MATERIALS = ("Brass", "Copper", "Nylon", "Oak", "Rubber", "Steel", "Zinc")
PARTS = ("bolt", "bracket", "clamp", "hinge", "pipe", "spring", "valve", "washer")
FONT = Name.Helvetica


def price_list(name: str) -> tuple[bytes, Box, Grid]:
    """Generate the price list with this name. Returns its PDF, its table's box and its cells."""
    rng = Random(name)
    rows = [HEADINGS, *(_item(rng) for _ in range(rng.randint(5, 12)))]
    size = rng.choice((9, 10, 11))
    left = rng.randint(50, 90)
    top = rng.randint(120, 420)
    pitch, first_width, width = rng.randint(17, 22), rng.randint(190, 230), rng.randint(60, 85)
    xs = [left, *(left + first_width + column * width for column in range(len(HEADINGS)))]
    ys = [top + row * pitch for row in range(len(rows) + 1)]
    canvas = Canvas(page_size=(WIDTH, HEIGHT))
    canvas.add_font(FONT, Helvetica())
    _write(canvas, f"Price list {rng.randint(100, 999)}", left, 70, 16)
    for y in (ys[0], ys[1], ys[-1]):
        canvas.do.line_width(0.7).line(xs[0], HEIGHT - y, xs[-1], HEIGHT - y)
    cells = []
    for row, (y0, y1) in enumerate(pairwise(ys)):
        for column, (x0, x1) in enumerate(pairwise(xs)):
            text = rows[row][column]
            baseline = (y0 + y1) / 2 + size / 3
            start, _, rest = text.partition(" ")
            _write(canvas, start, x0 + PADDING, baseline, size)
            if rest:
                _write(canvas, rest, x0 + PADDING + CODE_WIDTH, baseline, size)
            cells.append(Cell(row, column, 1, 1, (x0, y0, x1, y1), text))
    content = BytesIO()
    canvas.to_pdf().save(content, deterministic_id=True)
    return content.getvalue(), (xs[0], ys[0], xs[-1], ys[-1]), Grid(tuple(cells), header_rows=1)


def _item(rng: Random) -> tuple[str, str, str, str]:
    stock = rng.randint(1, 400)
    price = rng.randint(20, 9000) / 100
    name = f"SKU-{rng.randint(1000, 9999)} {rng.choice(MATERIALS)} {rng.choice(PARTS)}"
    return name, str(stock), f"{price:.2f}", f"{stock * price:,.2f}"


def _write(canvas: Canvas, text: str, x: float, baseline: float, size: float) -> None:
    shown = Text().font(FONT, size).move_cursor(x, HEIGHT - baseline).show(text.encode("ascii"))
    canvas.do.draw_text(shown)
