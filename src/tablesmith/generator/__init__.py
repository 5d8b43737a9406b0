"""Seeded pages with exact boxes: papers, reports, invoices, forms, slides and ledgers.

This generator draws a page in milliseconds with no further packages, so it can run inside every
training step. `recipes/typeset` makes more realistic pages for the base model, but it needs Typst
and system fonts, and is too slow for that.
"""

from collections.abc import Callable
from random import Random

from tablesmith.boxes import Boxes, as_boxes
from tablesmith.generator import diagrams, figures, prose
from tablesmith.generator.lettering import Font
from tablesmith.generator.placing import table_block
from tablesmith.generator.sheet import Sheet, Style
from tablesmith.generator.tables import draw_table
from tablesmith.pages import Pixels

Block = Callable[[Style, int, int], Sheet]

GENRES = {"paper": 36, "report": 22, "invoice": 12, "form": 8, "slide": 19, "ledger": 3}
FAMILY_WEIGHTS = {
    "times": 5,
    "modern": 2,
    "cambria": 2,
    "serif": 1,
    "lato": 5,
    "sans": 2,
    "mono": 0.8,
    "typewriter": 1.2,
    "cjk": 3,
}
WITHOUT_TABLES = 0.27
BLOCK_WEIGHTS: dict[Block, tuple[float, ...]] = {  # in the order of GENRES
    prose.paragraph: (12, 10, 2, 3, 1.5, 1),
    prose.heading: (2, 3, 1, 3, 0.5, 1),
    prose.listing: (1.5, 2, 0.3, 1, 5, 0),
    prose.contents: (0.3, 0.6, 0, 0, 0.3, 0),
    prose.formulas: (2, 0.1, 0, 0, 0.2, 0),
    prose.code: (1.2, 0.1, 0, 0, 0.6, 0),
    prose.call_out: (0.5, 1, 1, 1.5, 1, 0),
    prose.fields: (0, 0.1, 1, 8, 0, 0),
    prose.addresses: (0.3, 0.4, 3, 1, 0.7, 0),
    prose.letterhead: (0.1, 0.3, 1, 1, 0, 0),
    figures.chart: (3, 3, 0, 0, 2, 0),
    figures.panels: (1.2, 0.5, 0, 0, 0.3, 0),
    diagrams.diagram: (0.8, 0.7, 0, 0, 3, 0),
    diagrams.schematic: (1.2, 0.4, 0, 0, 0.8, 0),
    diagrams.signals: (0.5, 0.3, 0, 0, 0.3, 0),
    figures.photographs: (1, 0.6, 0.2, 0.1, 1.5, 0),
}


def generate_page(
    rng: Random, cutout: Callable[[Random], Pixels | None] | None = None
) -> tuple[Pixels, Boxes]:
    """Generate a grey page at the working size.

    Args:
        rng: Decides everything on the page.
        cutout: Supplies real tables to place among the drawn ones.

    Returns:
        The pixels, and the boxes of the tables.
    """
    genre = rng.choices(list(GENRES), list(GENRES.values()))[0]
    family = rng.choices(list(FAMILY_WEIGHTS), list(FAMILY_WEIGHTS.values()))[0]
    size = rng.randint(15, 28) if genre == "slide" else rng.randint(10, 15)
    paper = 255
    if genre == "slide" and rng.random() < 0.4:
        paper = rng.choice([rng.randint(10, 80), rng.randint(215, 250)])
    leading = rng.choice([1.2, 1.2, 1.3, 1.45, 1.9])
    style = Style(rng, Font(family, size), leading, genre, paper, cutout if paper == 255 else None)
    table_rate = 0 if style.chance(WITHOUT_TABLES) else rng.choice([0.2, 0.3, 0.5, 0.8])
    page = (_slide if genre == "slide" else _printed_page)(style, table_rate)
    return page.pixels, as_boxes(page.tables)


def _printed_page(style: Style, table_rate: float) -> Sheet:
    rng, short_side = style.rng, style.rng.choice([724, 724, 791, 791, 680])
    landscape = style.chance(0.5 if style.genre == "ledger" else 0.06)
    page = style.sheet(*((1024, short_side) if landscape else (short_side, 1024)))
    margin, top, bottom = rng.randint(25, 115), rng.randint(45, 115), rng.randint(40, 110)
    width, room = page.width - 2 * margin, page.height - top - bottom
    for y, rule in ((top - 36, top - 16), (page.height - bottom + 18, page.height - bottom + 12)):
        if style.genre != "paper" and style.chance(0.08):
            page.paste(prose.letterhead(style, width, 30), margin, y - 6)
        elif style.chance(0.6):
            page.paste(prose.addresses(style, width, style.pitch), margin, y)
        if style.chance(0.25):
            page.fill(margin, rule, margin + width, rule + 1)
    if table_rate and style.chance(1 if style.genre == "ledger" else 0.08):
        turned = style.chance(0.25) and not landscape
        table = draw_table(style, *((room, width) if turned else (width, room)), fill_room=True)
        page.paste(table.sideways() if turned else table, margin, top)
        return page
    columns = {"paper": [1, 1, 2, 2, 2, 3], "report": [1, 1, 1, 1, 2, 3]}.get(style.genre, [1])
    count = rng.choice(columns)
    opening = []
    if style.genre in ("invoice", "form"):
        opening = [prose.heading(style, width, room), prose.addresses(style, width, room)]
    elif count > 1 and style.chance(0.3):
        opening = [_block(style, width, room // 2, table_rate * 2)]
    for block in opening:
        page.paste(block, margin + (width - block.width) / 2, top)
        top += block.height + rng.randint(12, 40)
    room = round((page.height - top - bottom) * rng.choice([1, 1, 1, rng.uniform(0.3, 1)]))
    page.paste(_columns(style, width, room, count, table_rate), margin, top)
    return page


def _slide(style: Style, table_rate: float) -> Sheet:
    rng = style.rng
    page = style.sheet(1024, rng.choice([576, 576, 768, 709]))
    margin, top = rng.randint(20, 110), rng.randint(85, 170)
    if style.chance(0.35):
        page.fill(0, 0, page.width, top - 15, rng.randint(20, 230))
    elif style.chance(0.35):
        page.fill(margin, top - 16, page.width - margin, top - rng.randint(11, 15))
    if style.chance(0.35):
        page.fill(0, page.height - rng.randint(8, 36), page.width, page.height, rng.randint(0, 230))
    title = Font(style.font.family, rng.choice([28, 34, 42]), style.chance(0.6))
    page.text(title.run(rng, 800, "title", rng.randint(2, 6)), margin, top - 25 - title.height)
    page.text(style.font.styled(0.6).run(rng, 300), margin, page.height - 26)
    width, room = page.width - 2 * margin, page.height - top - 42
    if table_rate and style.chance(0.4):
        table = draw_table(style, width, round(room * rng.uniform(0.6, 1)), fill_room=True)
        page.paste(table, (page.width - table.width) / 2, top)
    else:
        page.paste(_columns(style, width, room, rng.choice([1, 1, 2]), table_rate), margin, top)
    return page


def _columns(style: Style, width: int, room: int, count: int, table_rate: float) -> Sheet:
    rng, sheet, gutter = style.rng, style.sheet(width, room), style.rng.randint(14, 36)
    across = (width - gutter * (count - 1)) // count
    for left in range(0, count * (across + gutter), across + gutter):
        y, align = 0, rng.choice([0, 0.5, 0.5])
        while room - y > 5 * style.pitch:
            block = _block(style, across, room - y, table_rate)
            sheet.paste(block, left + align * (across - block.width), y)
            y += block.height + round(
                style.font.size * rng.uniform(0.9 if block.tables else 0.5, 2.4)
            )
    return sheet


def _block(style: Style, width: int, room: int, table_rate: float) -> Sheet:
    if not style.chance(table_rate):
        genre = list(GENRES).index(style.genre)
        weights = [by_genre[genre] for by_genre in BLOCK_WEIGHTS.values()]
        return style.rng.choices(list(BLOCK_WEIGHTS), weights)[0](style, width, room)
    return table_block(style, width, room)
