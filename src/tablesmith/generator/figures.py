"""Figures, whose frames, grid lines and aligned labels invite false alarms."""

from itertools import pairwise, product

import cv2
import numpy as np

from tablesmith.generator.sheet import Sheet, Style


def figure_sheet(style: Style, width: int, room: int) -> Sheet:
    """Return a blank sheet of a random size that fits `width` and the height `room`."""
    width = max(60, round(width * style.rng.uniform(0.65, 1)))
    return style.sheet(width, max(50, min(room, width * style.rng.uniform(0.35, 0.8))))


def chart(style: Style, width: int, room: int) -> Sheet:
    """Draw a bar, line or scatter chart."""
    rng, sheet = style.rng, figure_sheet(style, width, room)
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
    if style.chance(0.5):
        key = _legend(style, right - left)
        sheet.paste(key, rng.uniform(left, right - key.width), rng.choice([0, top + 4]))
    return sheet


def _legend(style: Style, width: float) -> Sheet:
    rng, font = style.rng, style.font.styled(0.75)
    across = font.size * rng.uniform(6, 11)
    columns = max(1, min(rng.choice([1, 1, 2, 3, 4]), int(width // across)))
    rows = rng.randint(2, 6) if columns == 1 else rng.randint(1, 3)
    sheet = style.sheet(columns * across, rows * font.height + 6)
    thickness = rng.choice([1, 2, font.size * 0.6])
    for column, row in product(range(columns), range(rows)):
        x, y = column * across, row * font.height + 3
        sheet.fill(x + 4, y + 3, x + 2 * font.size, y + 3 + thickness, rng.randint(0, 180))
        sheet.text(font.run(rng, across - 3 * font.size, "title"), x + 2.5 * font.size, y)
    if style.chance(0.75):
        sheet.frame(0, 0, sheet.width, sheet.height)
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


def photographs(style: Style, width: int, room: int) -> Sheet:
    """Draw a grid of blurred noise that stands in for photographs."""
    rng, sheet = style.rng, figure_sheet(style, width, room)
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
    """Draw small charts in rows and columns."""
    columns = 2 + (width > 600 and style.chance(0.4))
    across = width // columns
    down = min(room, round(across * 0.7))
    rows = max(1, min(style.rng.randint(1, 3), room // down))
    sheet = style.sheet(width, rows * down)
    for row in range(rows):
        for column in range(columns):
            sheet.paste(chart(style, across - 4, down - 4), column * across, row * down)
    return sheet
