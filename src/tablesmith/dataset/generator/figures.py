"""Figures, whose frames, grid lines and aligned labels invite false alarms."""

from itertools import pairwise

import cv2
import numpy as np

from tablesmith.dataset.generator.sheet import Sheet, Style


def _figure_sheet(style: Style, width: int, room: int) -> Sheet:
    width = max(60, round(width * style.rng.uniform(0.65, 1)))
    return style.sheet(width, max(50, min(room, width * style.rng.uniform(0.35, 0.8))))


def chart(style: Style, width: int, room: int) -> Sheet:
    rng, sheet = style.rng, _figure_sheet(style, width, room)
    font = style.font.styled(0.75)
    kind = rng.choice(["bars", "bars", "lines", "curves", "curves", "dots", "ranking", "ranking"])
    left = sheet.width * 0.3 if kind == "ranking" else 3.5 * font.size
    right, top, bottom = sheet.width - 8, font.size, sheet.height - 2 * font.height
    xs = np.linspace(left, right, rng.randint(5, 13)).tolist()
    ys = np.linspace(top, bottom, rng.randint(5, 11)).tolist()
    if style.chance(0.15):
        sheet.fill(0, 0, sheet.width, sheet.height, rng.randint(170, 240))
    if style.chance(0.2):
        sheet.fill(left, top, right, bottom, rng.randint(170, 255))
    grid, across, down = rng.randint(60, 215), style.chance(0.65), style.chance(0.35)
    for y in ys:
        sheet.fill(left, y, right if across else left + 4, y + 1, grid)
        label = font.run(rng, left - 6, *(("title", 3) if kind == "ranking" else ("count", 1)))
        sheet.text(label, left - 4, y - font.size / 2, 1)
    for x in xs:
        sheet.fill(x, top if down else bottom - 4, x + 1, bottom, grid)
        sheet.text(font.run(rng, xs[1] - xs[0], "count", 1), x, bottom + 3, 0.5)
    sheet.line([(left, top), (left, bottom), (right, bottom)])
    if style.chance(0.5):
        sheet.frame(*rng.choice([(left, top, right, bottom), (0, 0, sheet.width, sheet.height)]))
    _plot(style, sheet, kind, xs, ys)
    if style.chance(0.4) and sheet.width > 16 * font.size:
        x, entries = right - 9 * font.size, rng.randint(2, 5)
        legend = (x, top + 4, right - 4, top + 8 + entries * font.height)
        sheet.fill(*legend, style.paper)
        sheet.frame(*legend)
        for y in (top + 6 + entry * font.height for entry in range(entries)):
            sheet.fill(x + 4, y + 4, x + 2 * font.size, y + 6, rng.randint(0, 180))
            sheet.text(font.run(rng, 5.5 * font.size, "title"), x + 2.5 * font.size, y)
    return sheet


def _plot(style: Style, sheet: Sheet, kind: str, xs: list[float], ys: list[float]) -> None:
    rng, series = style.rng, style.rng.randint(1, 4)
    for index in range(series):
        grey, level = rng.randint(0, 200), rng.random()
        points = []
        for x in np.linspace(xs[0], xs[-1], 50 if kind == "dots" else len(xs)).tolist():
            level = min(1, max(0.05, level + rng.gauss(0, 0.15)))
            points.append((x, ys[-1] - level * (ys[-1] - ys[0])))
        if kind == "curves":  # flat for most of their length, much like a table's rules
            along = np.linspace(0, 1, 30)
            heights = level + (rng.random() - level) * np.exp(-rng.uniform(1, 25) * along)
            across, down = xs[0] + along * (xs[-1] - xs[0]), ys[-1] - heights * (ys[-1] - ys[0])
            sheet.line(list(zip(across, down, strict=True)), grey)
        elif kind in ("lines", "dots"):
            if kind == "lines":
                sheet.line(points, grey)
            for x, y in points:
                sheet.fill(x - 1, y - 1, x + 2, y + 2, grey)
        elif kind == "bars":
            bar = (xs[1] - xs[0]) / (series + 1)
            for x, y in points[:-1]:
                sheet.fill(x + (index + 0.5) * bar, y, x + (index + 1.5) * bar, ys[-1], grey)
        else:
            for y, below in pairwise(ys):
                sheet.fill(xs[0], y, rng.uniform(xs[1], xs[-1]), y + (below - y) * 0.6, grey)


def diagram(style: Style, width: int, room: int) -> Sheet:
    """Labelled boxes on a loose grid, joined by lines: a flow chart, or a slide's cards."""
    rng, sheet = style.rng, _figure_sheet(style, width, room)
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


def photographs(style: Style, width: int, room: int) -> Sheet:
    rng, sheet = style.rng, _figure_sheet(style, width, room)
    noise = np.random.default_rng(rng.getrandbits(32))
    columns, rows = rng.choice([(1, 1), (1, 1), (2, 1), (3, 1), (3, 2), (4, 3)])
    across, down = sheet.width // columns, sheet.height // rows
    tones = (255 * np.linspace(0, 1, 256) ** rng.choice([0.25, 1, 1, 4])).astype(np.uint8)
    gap = rng.choice([0, 2, 5, 5])
    for y in range(0, rows * down, down):
        for x in range(0, columns * across, across):
            blobs = noise.integers(0, 256, (rng.randint(2, 14), rng.randint(2, 14)), np.uint8)
            picture = cv2.resize(blobs, (across - gap, down - gap), interpolation=cv2.INTER_CUBIC)
            sheet.paste(Sheet(cv2.LUT(picture, tones)), x, y)
    return sheet


def panels(style: Style, width: int, room: int) -> Sheet:
    """Small charts in rows and columns."""
    columns = 2 + (width > 600 and style.chance(0.4))
    across = width // columns
    down = min(room, round(across * 0.7))
    rows = max(1, min(style.rng.randint(1, 3), room // down))
    sheet = style.sheet(width, rows * down)
    for row in range(rows):
        for column in range(columns):
            sheet.paste(chart(style, across - 4, down - 4), column * across, row * down)
    return sheet
