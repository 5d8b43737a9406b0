"""A page as every detector and the trainer see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Box, Boxes, as_box, as_boxes, scaled

if TYPE_CHECKING:
    from tablesmith.pages.words import Word

WORKING_SIZE = 1024  # the long side of a page's pixels
TALL, WIDE = 2.3, 3.2  # long side over short, from which a page is read in parts
MIN_WIDTH, MIN_HEIGHT = 100, {"px": 700, "pt": 500}
PART_WIDTH, MAX_DETAIL = 724, 48_000  # pixels

Pixels = NDArray[Any]  # uint8; OpenCV's own annotations are no narrower


@dataclass(frozen=True)
class Geometry:
    """A page's size as a viewer shows it."""

    width: float
    height: float
    unit: str
    orientation: int = 1  # the EXIF value that made it upright


class TextLine(NamedTuple):
    """A run of text and its box."""

    box: Box
    text: str


@dataclass(frozen=True)
class Page:
    """Upright grey pixels at the working size, and the size that boxes are stated in."""

    source: str
    number: int
    width: float
    height: float
    unit: str
    pixels: Pixels
    own_text: Callable[[], list[TextLine]] = list  # in page units; works while its file is open
    document: "Document | None" = field(default=None, compare=False, repr=False)
    detail: Callable[[], Pixels] | None = None  # of a long page, which its pixels show too small

    def text_lines(self) -> list[TextLine]:
        """Return the text that the file holds for this page, placed in pixels."""
        lines = self.own_text()
        boxes = self.to_pixels(as_boxes(line.box for line in lines))
        return [TextLine(as_box(box), line.text) for box, line in zip(boxes, lines, strict=True)]

    def to_page_units(self, boxes: Boxes) -> Boxes:
        """Convert boxes from working pixels to the page's own unit."""
        rows, columns = self.pixels.shape
        return scaled(boxes, self.width / columns, self.height / rows)

    def to_pixels(self, boxes: Boxes) -> Boxes:
        """Convert boxes from the page's own unit to working pixels."""
        rows, columns = self.pixels.shape
        return scaled(boxes, columns / self.width, rows / self.height)


class Document(ABC):
    """An open file of pages, which count from 1."""

    source: str

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def geometry(self, number: int) -> Geometry:
        """Return the size and unit of page `number`, counted from 1."""

    @abstractmethod
    def grey(self, number: int, long_side: int = WORKING_SIZE) -> Pixels:
        """Return the page in grey, scaled to that long side, with square pixels."""

    @abstractmethod
    def colour(self, number: int) -> Pixels:
        """Return the page in RGB, at full detail."""

    @abstractmethod
    def close(self) -> None:
        """Release the file."""

    def page(self, number: int, long_side: int = WORKING_SIZE) -> Page:
        """Decode page `number` in the form that a detector takes."""
        size = self.geometry(number)
        pixels, text = self.grey(number, long_side), partial(self.text_lines, number)
        side = detail_side(size, pixels)
        detail = partial(self.grey, number, side) if side else None
        return Page(
            self.source, number, size.width, size.height, size.unit, pixels, text, self, detail
        )

    @property
    def is_one_image(self) -> bool:
        """Such a file is known by its pixels, and any other by its bytes."""
        return len(self) == 1 and self.geometry(1).unit == "px"

    def text_lines(self, number: int) -> list[TextLine]:
        """Return the runs of the file's own text. A wide gap ends a run, as between two cells."""
        return []

    def words(self, number: int, near: Boxes | None = None) -> "list[Word]":
        """Return the words that the file holds as text. `page_words` describes `near`."""
        return []

    def has_picture(self, number: int, box: Box) -> bool:
        """Tell whether a raster image fills a good part of the box."""
        return True

    def characters(self, number: int) -> NDArray[np.float64]:
        """Return the (x, y) centre of each character that the file holds as text."""
        return np.empty((0, 2))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def detail_side(size: Geometry, pixels: Pixels) -> int:
    """Return the long side at which a long page is read in parts, or 0 for an ordinary page."""
    rows, columns = pixels.shape
    aspect = max(rows, columns) / min(rows, columns)
    # A wide strip is one table, unless it is as high as a page.
    is_wide = aspect > WIDE and size.height >= MIN_HEIGHT[size.unit]
    is_long = is_wide if columns > rows else aspect > TALL and size.width >= MIN_WIDTH
    return min(MAX_DETAIL, round(PART_WIDTH * aspect)) if is_long else 0


def working_size(width: float, height: float, long_side: int = WORKING_SIZE) -> tuple[int, int]:
    """Scale `width` and `height` so that the longer of them is `long_side`."""
    scale = long_side / max(width, height)
    return max(1, round(width * scale)), max(1, round(height * scale))
