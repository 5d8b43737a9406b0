"""Tables: ruled, partly ruled, unruled and shaded."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from tablesmith.generator.lettering import NUMERIC, Font
from tablesmith.generator.sheet import MID_GREY, Sheet, Style

LOOKS = ("grid", "booktabs", "rows", "columns", "frame", "bare", "sums", "striped", "tiles")
OPEN_LOOKS = ("bare", "booktabs", "sums")
LOOK_WEIGHTS = {
    "paper": (8, 6, 2, 2, 2, 1, 0.3, 0.7, 0.3),
    "report": (5, 3, 3, 1, 1, 3, 5, 3, 1),
    "invoice": (4, 3, 4, 4, 1, 1.5, 1, 2, 1),
    "form": (8, 1, 1, 2, 0.5, 0.3, 0, 1, 1),
    "slide": (5, 1, 3, 0.3, 0.3, 0.3, 0, 3, 7),
    "ledger": (3, 0, 0, 2, 0, 0, 0, 0, 0),
}


@dataclass(frozen=True)
class Grid:
    """The layout of a generated table: its column and row borders, and its kinds of content."""

    xs: list[int]
    ys: list[int]
    kinds: list[str]  # of each column's content
    lines: list[int]  # of text in each row
    font: Font
    padding: int
    sections: frozenset[int] = frozenset()  # rows that hold a section's name, or nothing


def draw_table(style: Style, width: int, room: int, fill_room: bool = False) -> Sheet:
    """Draw a table in a random style, within `width` and the height `room`."""
    look = style.rng.choices(LOOKS, LOOK_WEIGHTS[style.genre])[0]
    has_banner = look in ("grid", "frame") and style.chance(0.2)
    spare = 3 * style.font.height + 10 if has_banner else 0
    table = _drawn(style, _lay_out(style, look, width - 3, room - 3 - spare, fill_room), look)
    return _with_banner(style, table) if has_banner else table


def draw_small_table(style: Style, width: int) -> Sheet:
    """Draw a table of a few short cells, such as a truth table."""
    rng, font = style.rng, style.font.styled(style.rng.uniform(0.75, 1))
    kinds = [rng.choice(["title", "count"])] + [rng.choice(["count", *NUMERIC[:3]])] * rng.choice(
        [1, 1, 2, 2, 3, 4, 7]
    )
    sizes = [rng.uniform(3.5, 8) if kind == "title" else rng.uniform(2.4, 4.2) for kind in kinds]
    scale = min(font.size, (width - 3) / sum(sizes))
    xs = [round(scale * edge) for edge in accumulate(sizes, initial=0.0)]
    rows, padding = rng.choice([2, 2, 2, 3, 3, 4, 5]), rng.choice([1, 1, 2, 3])
    ys = [row * (font.height + 2 * padding) for row in range(rows + 1)]
    look = rng.choices(["grid", "booktabs", "columns", "frame"], [6, 2, 2, 1])[0]
    return _drawn(style, Grid(xs, ys, kinds, [1] * rows, font, padding), look)


def _drawn(style: Style, grid: Grid, look: str) -> Sheet:
    sheet = style.sheet(grid.xs[-1] + 3, grid.ys[-1] + 3)
    _shade(style, sheet, grid, look)
    _rule(style, sheet, grid, look)
    _write(style, sheet, grid, look)
    return sheet.as_table(style.paper)


def _with_banner(style: Style, table: Sheet) -> Sheet:
    """A title or a note inside the frame, where it belongs to the table."""
    rng, is_title = style.rng, style.chance(0.6)
    font = style.font.styled(0.9, bold=is_title and style.chance(0.7))
    lines, align = rng.choice([1, 1, 2, 3]), rng.choice([0, 0, 0.5]) * is_title
    banner = style.sheet(table.width, lines * font.height + 10)
    if is_title and style.chance(0.3):
        banner.fill(0, 0, banner.width, banner.height, rng.choice([50, 110, 200, 225]))
    for line in range(lines):
        length = (table.width - 10) * (1 if line < lines - 1 else rng.uniform(0.3, 1))
        x = 5 + align * (table.width - 10)
        banner.text(font.run(rng, length), x, 5 + line * font.height, align)
    banner.frame(0, 0, banner.width, banner.height)
    parts = [banner.pixels[:-1], table.pixels] if is_title else [table.pixels, banner.pixels[1:]]
    sheet = style.sheet(table.width, table.height + banner.height - 1)
    sheet.pixels[:] = np.vstack(parts)
    sheet.frame(0, 0, sheet.width, sheet.height)
    return sheet.as_table(style.paper)


def _lay_out(style: Style, look: str, width: int, room: int, fill_room: bool) -> Grid:
    rng = style.rng
    font = style.font.styled(rng.uniform(0.78, 1.03))
    wordy = style.chance(0.45 if style.genre in ("slide", "form") else 0.18) and look != "sums"
    wordy |= look == "bare" and style.chance(0.2)
    most = max(2, min(14, width // (font.size * (8 if wordy else 5))))
    count = round(rng.triangular(2, most, most if fill_room else min(4, most)))
    count = max(count, min(3, most)) if look in ("bare", "sums") else count
    usual = rng.choice(NUMERIC[:5])
    kinds = [usual if style.chance(0.7) else rng.choice([*NUMERIC, "title"]) for _ in range(count)]
    kinds = [rng.choice(["prose", "prose", "title"]) for _ in kinds] if wordy else kinds
    if style.chance(0.85):
        kinds[count > 3 and style.chance(0.25)] = "title"
    shares = [rng.uniform(1, 1.3) if k in NUMERIC else rng.uniform(1.2, 3.2) for k in kinds]
    if look == "sums":
        shares[0] *= 2
    if not fill_room and style.chance(0.55 if style.genre == "paper" else 0.15):
        width = min(width, round(sum(shares) * font.size * rng.uniform(3.5, 6)))
    xs = [round(width * edge / sum(shares)) for edge in accumulate(shares, initial=0)]

    padding = round(font.size * rng.choice([0.05, 0.1, 0.15, 0.25, 0.35, 0.55])) + 1
    if look in OPEN_LOOKS and style.chance(0.12):
        padding = round(font.size * rng.uniform(0.6, 1.1))
    rows = 99 if fill_room else round(2 + rng.expovariate(1 / 5)) + (look in ("bare", "sums"))
    if not fill_room and look == "grid" and style.chance(0.15):  # the stub before a page break
        rows = rng.randint(1, 2)
    elif not fill_room and look in ("grid", "booktabs", "frame") and style.chance(0.1):
        rows = 2
    lines, ys, sections = [], [0], set()
    section_rate = 0.15 if look == "sums" else rng.choice([0, 0, 0.15])
    section_gap = rng.choice([0, 0, 1, 2]) * (look in OPEN_LOOKS)
    for row in range(rows):
        tall = rng.choice([1, 1, 2, 2, 3, 5]) if wordy or style.genre == "ledger" else 1
        if 0 < row < rows - 1 and row - 1 not in sections and style.chance(section_rate):
            sections.add(row)
            tall = 1 + section_gap * (row > 2)
        lines.append(rng.choice([1, 1, 1, 1, 2, 2, 3, 4]) if row == 0 else tall)
        ys.append(ys[-1] + lines[-1] * font.height + 2 * padding)
        if ys[-1] > room and row > 1:
            del lines[-1], ys[-1]
            break
    if style.genre in ("invoice", "form") and look == "columns":  # room for items never listed
        ys[-1] = max(ys[-1], min(room, ys[-1] + rng.randint(0, 250)))
    return Grid(xs, ys, kinds, lines, font, padding, frozenset(sections - {len(lines) - 1}))


def _shade(style: Style, sheet: Sheet, grid: Grid, look: str) -> None:
    rng, right = style.rng, grid.xs[-1]
    toward_ink = -1 if style.paper > MID_GREY else 1
    tints = [style.paper + toward_ink * rng.randint(*span) for span in ((10, 25), (25, 60))]
    for row, (top, bottom) in enumerate(pairwise(grid.ys)):
        if look == "tiles" or (look == "striped" and row % 2 == 0):
            sheet.fill(0, top, right, bottom, tints[row % 2])
    if look in ("tiles", "striped") or style.chance(0.08 if style.genre == "paper" else 0.35):
        heading = rng.choice([rng.randint(20, 120), rng.randint(165, 235)])
        sheet.fill(0, 0, right, grid.ys[1], heading)
        if look in ("tiles", "grid") and style.chance(0.2):
            sheet.fill(0, 0, grid.xs[1], grid.ys[-1], heading)


def _rule(style: Style, sheet: Sheet, grid: Grid, look: str) -> None:
    rng, xs, ys = style.rng, grid.xs, grid.ys
    grey = abs(sheet.ink - rng.choice([0, 0, 0, 60, 110, 160, 195]))
    grey = style.paper if look == "tiles" else grey
    some = [y for y in ys[2:-1] if style.chance(0.15)]
    across = {
        "grid": ys if style.chance(0.85) else ys[1:-1],
        "tiles": ys[1:-1],
        "rows": ys[style.chance(0.4) :],
        "booktabs": [ys[0], ys[1], *some, ys[-1]],
        "frame": [ys[0], ys[1], *some, ys[-1]],
        "columns": [ys[0], ys[1], ys[-1]] if style.chance(0.8) else [ys[1]],
        "bare": [ys[1]] if style.chance(0.5) else [],
        "striped": [ys[-1]] if style.chance(0.6) else [],
    }.get(look, [])
    closed = ys[0] in across and style.chance(0.8)
    down = {
        "grid": xs if closed else xs[1:-1],
        "columns": xs if closed else xs[1:-1],
        "tiles": xs[1:-1],
        "frame": [xs[0], *xs[1:2] * style.chance(0.5), xs[-1]],
    }.get(look, [])
    outer = rng.choice([1, 1, 2])
    for y in across:
        sheet.fill(0, y, xs[-1] + 1, y + (outer if y in (ys[0], ys[-1]) else 1), grey)
    merged_heading = style.chance(0.2) and len(ys) > 4
    for index, x in enumerate(down):
        top = ys[1] if merged_heading and 0 < index < len(down) - 1 and index % 2 == 0 else 0
        sheet.fill(x, top, x + (outer if x in (xs[0], xs[-1]) else 1), ys[-1] + 1, grey)
    if look == "sums":
        gap = rng.choice([0, grid.font.size])
        for y in (ys[1], *some, ys[-2], ys[-1], ys[-1] + 2):
            for left, right in pairwise(xs[1:]):
                sheet.fill(left + gap, y, right, y + 1, grey)


def _write(style: Style, sheet: Sheet, grid: Grid, look: str) -> None:
    rng, font = style.rng, grid.font
    heading = font.styled(bold=style.chance(0.6))
    body = Font("italic", font.size) if style.genre == "ledger" else font
    numbers_align = 1 if look == "sums" else rng.choice([0.5, 0.5, 1, 1, 0])
    words_align = rng.choice([0, 0, 0, 0.5])
    blank = rng.choice([0, 0, 0, 0.05, 0.25])
    if look == "grid" and style.genre in ("form", "ledger", "invoice"):
        blank = rng.choice([0, 0.3, 0.9])
    empty_corner = style.chance(0.35)
    section_align = rng.choice([None, 0, 0, 0.5] if look in OPEN_LOOKS else [0])
    has_leaders = look in ("sums", "bare") and not words_align and style.chance(0.2)
    inset = max(2, font.size // 3)
    for row, (top, lines) in enumerate(zip(grid.ys, grid.lines, strict=False)):
        top += grid.padding
        if row in grid.sections:
            if section_align is not None:
                name = heading.run(rng, grid.xs[-1 if section_align else 1] - inset, "title", 4)
                x = inset + section_align * grid.xs[-1]
                sheet.text(name, x, top + lines // 2 * font.height, section_align)
            continue
        for column, (left, right) in enumerate(pairwise(grid.xs)):
            if (row == column == 0 and empty_corner) or (row and column and style.chance(blank)):
                continue
            kind = grid.kinds[column]
            align = numbers_align if kind in NUMERIC else words_align
            kind, face = (kind, body) if row else ("title", heading)
            space = right - left - 2 * inset
            count = 1 if kind in NUMERIC else rng.randint(1 + lines // 2 * (kind == "prose"), lines)
            first = lines - count if row == 0 and look in OPEN_LOOKS else 0
            for y in (top + line * font.height for line in range(first, first + count)):
                tokens = 1 if kind in NUMERIC else 99 if kind == "prose" else rng.randint(1, 4)
                ink = face.run(rng, space, kind, tokens)
                sheet.text(ink, left + inset + align * space, y, align)
                if has_leaders and row and not column and not align:
                    sheet.leaders(inset + ink.shape[1] + 4, right, y, font.size)
