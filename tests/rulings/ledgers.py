"""A ledger with known lines: bent, broken, pencilled across, and written over."""

from random import Random

import cv2
import numpy as np
from PIL import Image

from tablesmith.generator.lettering import Font
from tablesmith.generator.sheet import Sheet
from tablesmith.pages.lines import HORIZONTAL, VERTICAL, Line, draw_lines

SIZE = (2000, 1400)
XS, YS = (150, 420, 800, 1050, 1500, 1850), (140, 300, 520, 700, 930, 1260)


def ledger(seed=0):
    rng, along = Random(seed), np.linspace(0, 1, 40)

    def bent(x, y):
        return np.stack([x + 0.008 * y, y + 0.006 * x + 9 * np.sin(x / 400)], 1)

    lines = [Line(HORIZONTAL, bent(XS[0] + along * (XS[-1] - XS[0]), 0 * along + y)) for y in YS]
    lines += [Line(VERTICAL, bent(0 * along + x, YS[0] + along * (YS[-1] - YS[0]))) for x in XS]
    sheet = Sheet(np.full(SIZE[::-1], 215, np.uint8))
    for line in lines:
        drawn = draw_lines([line], sheet.pixels.shape, width=2) > 0
        gap = line.points[rng.randint(5, 34)].astype(int)
        drawn[gap[1] - 35 : gap[1] + 35, gap[0] - 35 : gap[0] + 35] = False
        sheet.pixels[drawn] = 175 if line.direction == HORIZONTAL else 90
    for row, column in np.ndindex(len(YS) - 1, len(XS) - 1):
        for top in range(YS[row] + 25, YS[row + 1] - 20, 62):
            ink = Font("italic", 36).run(rng, (XS[column + 1] - XS[column]) * rng.uniform(0.3, 1.1))
            sheet.text(ink // 2, XS[column] + 25, top + rng.randint(0, 18))
    grain = np.random.default_rng(seed).normal(0, 4, sheet.pixels.shape)
    pixels = cv2.GaussianBlur(sheet.pixels + grain, (0, 0), 0.8)
    return Image.fromarray(pixels.clip(0, 255).astype(np.uint8)), lines
