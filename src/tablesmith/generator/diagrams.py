"""Drawings of boxes and lines, which have a table's parts without being one."""

from itertools import pairwise

import numpy as np

from tablesmith.generator.figures import figure_sheet
from tablesmith.generator.sheet import Sheet, Style


def diagram(style: Style, width: int, room: int) -> Sheet:
    """Draw labelled boxes on a loose grid, joined by lines, like a flow chart."""
    rng, sheet = style.rng, figure_sheet(style, width, room)
    font = style.font.styled(0.85)
    columns = rng.randint(2, max(2, min(5, sheet.width // (7 * font.size))))
    rows = rng.randint(1, max(1, min(5, sheet.height // (4 * font.size))))
    across, down = sheet.width / columns, sheet.height / rows
    half_width, half_height = across * rng.uniform(0.25, 0.4), down * rng.uniform(0.2, 0.33)
    centres = [((c + 0.5) * across, (r + 0.5) * down) for r in range(rows) for c in range(columns)]
    centres = [centre for centre in centres if style.chance(0.7)]
    if style.chance(0.75):
        sheet.line(centres or [(0, 0)])
    grey = rng.choice([style.paper, rng.randint(40, 235)])
    lines = max(1, min(rng.randint(1, 5), int(2 * half_height // font.height)))
    for x, y in centres:
        box = (x - half_width, y - half_height, x + half_width, y + half_height)
        sheet.fill(*box, grey)
        sheet.frame(*box, None if grey == style.paper else grey)
        for line in range(lines):
            ink = font.run(rng, 2 * half_width - 6, "title", 3)
            sheet.text(ink, x, y + (line - lines / 2) * font.height, 0.5)
    return sheet


def schematic(style: Style, width: int, room: int) -> Sheet:
    """Draw boxes of all sizes with wires between them, like a class diagram."""
    rng, sheet = style.rng, figure_sheet(style, width, room)
    font = style.font.styled(0.75)
    corners = [
        (rng.uniform(0, 0.8) * sheet.width, rng.uniform(0, 0.8) * sheet.height)
        for _ in range(rng.randint(4, 11))
    ]
    for (x0, y0), (x1, y1) in pairwise(corners):
        sheet.line([(x0, y0), *([(x1, y0)] if style.chance(0.7) else []), (x1, y1)])
    titled = style.chance(0.6)
    for x, y in corners:
        lines = rng.randint(1, 6)
        right = min(sheet.width, x + rng.uniform(4, 13) * font.size)
        bottom = min(sheet.height, y + lines * font.height + 8)
        sheet.fill(x, y, right, bottom, style.paper)
        if titled and lines > 1:
            sheet.fill(x, y, right, y + font.height + 2, rng.choice([style.paper, 200]))
            sheet.fill(x, y + font.height + 2, right, y + font.height + 3)
        sheet.frame(x, y, right, bottom)
        for line in range(lines):
            ink = font.run(rng, right - x - 6, "title", rng.randint(1, 3))
            sheet.text(ink, x + 3, y + line * font.height + (5 if line else 1))
    if style.chance(0.3):
        sheet.frame(0, 0, sheet.width, sheet.height)
    return sheet


def signals(style: Style, width: int, room: int) -> Sheet:
    """Draw named rows of square waves or bars, like a timing diagram or a schedule."""
    rng, sheet = style.rng, figure_sheet(style, width, room)
    font, as_bars = style.font.styled(0.8), style.chance(0.35)
    xs = np.linspace(sheet.width * 0.2, sheet.width - 2, rng.randint(6, 20)).tolist()
    for x in xs if style.chance(0.5) else ():
        sheet.fill(x, 0, x + 1, sheet.height, 170)
    for top in range(2, sheet.height - font.height, round(font.height * rng.uniform(1.4, 2.4))):
        sheet.text(font.run(rng, xs[0] - 6, "title", 2), xs[0] - 4, top, 1)
        edges = [xs[0], *sorted(rng.sample(xs[1:-1], rng.randint(2, len(xs) - 2))), xs[-1]]
        if as_bars:
            sheet.fill(edges[1], top, edges[2], top + font.height, rng.randint(0, 190))
        else:
            steps = enumerate(pairwise(edges))
            sheet.line([(x, top + n % 2 * font.height) for n, ends in steps for x in ends])
    if style.chance(0.4):
        sheet.frame(0, 0, sheet.width, sheet.height)
    return sheet
