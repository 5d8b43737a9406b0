"""A piece of paper to draw on. Blocks are sheets that get pasted into larger ones."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import cv2
import numpy as np

from tablesmith.boxes import Box
from tablesmith.generator.lettering import Font
from tablesmith.pages import Pixels

MID_GREY = 135  # text on anything darker is light


@dataclass(frozen=True)
class Style:
    """What the blocks of one page share."""

    rng: Random
    font: Font
    leading: float
    genre: str
    paper: int = 255
    cutout: Callable[[Random], Pixels | None] | None = None  # draws a real table

    @property
    def pitch(self) -> int:
        return round(self.font.size * self.leading)

    def chance(self, probability: float) -> bool:
        """Return True with this probability."""
        return self.rng.random() < probability

    def sheet(self, width: float, height: float) -> "Sheet":
        """Return a blank sheet in this style's paper colour."""
        return Sheet(np.full((max(1, int(height)), max(1, int(width))), self.paper, np.uint8))


class Sheet:
    """A grey image to draw on, with the boxes of the tables in it."""

    def __init__(self, pixels: Pixels) -> None:
        self.pixels = pixels
        self.height, self.width = pixels.shape
        self.tables: list[Box] = []
        self.ink = 0 if pixels[0, 0] > MID_GREY else 255

    def text(self, ink: Pixels, x: float, y: float, align: float = 0) -> None:
        """Draw rendered text.

        `align` is 0 to start at `x`, 0.5 to centre on it, and 1 to end there.
        """
        left, top = max(0, int(x - align * ink.shape[1])), max(0, int(y))
        ground = self.pixels[top : top + ink.shape[0], left : left + ink.shape[1]]
        if ground.size:
            blend = cv2.subtract if ground[len(ground) // 2, 0] > MID_GREY else cv2.add
            ground[:] = blend(ground, ink[: ground.shape[0], : ground.shape[1]])

    def leaders(self, x0: int, x1: int, top: int, size: int) -> None:
        """Draw a row of dots along the baseline of text of this size."""
        y = top + int(size * 0.85)
        self.pixels[y : y + 1, x0 : max(0, x1) : max(3, size // 3)] = self.ink

    def fill(self, x0: float, y0: float, x1: float, y1: float, grey: int | None = None) -> None:
        """Fill a rectangle, by default with the ink's colour."""
        rows, columns = (slice(max(0, int(a)), max(0, int(b))) for a, b in ((y0, y1), (x0, x1)))
        self.pixels[rows, columns] = self.ink if grey is None else grey

    def frame(self, x0: float, y0: float, x1: float, y1: float, grey: int | None = None) -> None:
        """Draw a rectangle's outline."""
        corners = (int(x0), int(y0)), (int(x1) - 1, int(y1) - 1)
        cv2.rectangle(self.pixels, *corners, self.ink if grey is None else grey)

    def line(self, points: list[tuple[float, float]], grey: int | None = None) -> None:
        """Draw a line through the points."""
        path = np.array(points, np.int32)
        cv2.polylines(
            self.pixels, [path], False, self.ink if grey is None else grey, 1, cv2.LINE_AA
        )

    def paste(self, block: "Sheet", x: float, y: float) -> None:
        """Paste a block with its tables.

        One that does not fit is left out, so no table is ever cut.
        """
        left, top = int(x), int(y)
        if min(left, top, self.width - left - block.width, self.height - top - block.height) < 0:
            return
        self.pixels[top : top + block.height, left : left + block.width] = block.pixels
        self.tables += [(a + left, b + top, c + left, d + top) for a, b, c, d in block.tables]

    def as_table(self, paper: int) -> "Sheet":
        """Crop the sheet to what was drawn, and label all of it as one table."""
        x, y, width, height = cv2.boundingRect((self.pixels != paper).view(np.uint8))
        if not width:
            return self
        table = Sheet(self.pixels[y : y + height, x : x + width])
        table.tables = [(0, 0, width, height)]
        return table

    def sideways(self) -> "Sheet":
        """Return the sheet and its tables, turned by a quarter."""
        turned = Sheet(np.ascontiguousarray(np.rot90(self.pixels)))
        turned.tables = [(b, self.width - c, d, self.width - a) for a, b, c, d in self.tables]
        return turned
