"""Tables as they stand on a page: captioned, in pairs, in series, or cut from real pages."""

import cv2
import numpy as np

from tablesmith.generator import prose
from tablesmith.generator.sheet import Sheet, Style
from tablesmith.generator.tables import draw_small_table, draw_table
from tablesmith.pages import Pixels
from tablesmith.pages.tone import resized

SMALL_TABLES = (0.06, 0.2)  # of the tables: elsewhere, and in papers


def table_block(style: Style, width: int, room: int) -> Sheet:
    """Draw one captioned table, two side by side, or several above each other."""
    if width > 26 * style.font.size and style.chance(0.1):
        return _pair(style, width, room)
    return (_series if style.chance(0.1) else _captioned)(style, width, room)


def _pair(style: Style, width: int, room: int) -> Sheet:
    half = width // 2 - style.rng.randint(8, 24)
    pair = [_captioned(style, half, room) for _ in range(2)]
    sheet = style.sheet(width, max(table.height for table in pair))
    sheet.paste(pair[0], 0, 0)
    sheet.paste(pair[1], width - half, 0)
    return sheet


def _series(style: Style, width: int, room: int) -> Sheet:
    """Draw similar tables close together, which only their headings tell apart."""
    table = _captioned(style, width, room // 2)
    pitch = table.height + round(style.font.size * style.rng.uniform(0.7, 2))
    sheet = style.sheet(width, pitch * max(1, min(style.rng.randint(2, 4), room // pitch)))
    for top in range(0, sheet.height, pitch):
        sheet.paste(table, 0, top)
    if style.chance(0.15):
        sheet.pixels[:] = sheet.pixels * style.rng.uniform(0.8, 0.95)
    return sheet


def _captioned(style: Style, width: int, room: int) -> Sheet:
    above = [prose.caption(style, width)] if style.chance(0.55) else []
    below = [prose.caption(style, width)] if style.chance(0.35) else []
    gap = round(style.font.size * style.rng.uniform(0.3, 1.3))
    room -= sum(caption.height + gap for caption in above + below)
    if style.chance(SMALL_TABLES[style.genre == "paper"]):
        table = draw_small_table(style, width)
    else:
        table = _real_table(style, width, room) or draw_table(style, width, room)
    parts = [*above, table, *below]
    sheet = style.sheet(width, sum(part.height + gap for part in parts) - gap)
    y, align = 0, style.rng.choice([0, 0.5, 0.5])
    for part in parts:
        sheet.paste(part, align * (width - part.width), y)
        y += part.height + gap
    return sheet


def _real_table(style: Style, width: int, room: int) -> Sheet | None:
    pixels = style.cutout(style.rng) if style.cutout and style.chance(0.5) else None
    if pixels is None:
        return None
    if len(pixels) > room or style.chance(0.4):
        pixels = _with_fewer_rows(style, pixels)
    if pixels.shape[1] > 300 and (pixels.shape[1] > 1.3 * width or style.chance(0.15)):
        pixels = cv2.transpose(_with_fewer_rows(style, cv2.transpose(pixels), least=0.45))
    rows, columns = pixels.shape
    scale = min(width / columns, room / rows, style.rng.uniform(0.85, 1.2) * style.font.size / 12)
    if scale < 0.6:
        return None
    across = min(width, columns * scale * style.rng.uniform(0.85, 1.25))
    sheet = Sheet(resized(pixels, max(1, int(across)), max(1, int(rows * scale))))
    sheet.tables = [(0, 0, sheet.width, sheet.height)]
    return sheet


def _with_fewer_rows(style: Style, pixels: Pixels, least: float = 0.15) -> Pixels:
    """Takes out a band between two lines without text. The heading and the last row stay."""
    ink = 255 - pixels.mean(1)
    gaps = np.flatnonzero(ink <= np.quantile(ink, 0.2))
    gaps = gaps[(gaps > max(45, least * len(ink))) & (gaps < len(ink) - 25)].tolist()
    if len(gaps) < 2:
        return pixels
    top, bottom = sorted(style.rng.sample(gaps, 2))
    return np.vstack([pixels[:top], pixels[bottom:]])
