"""What a label file says (`Entry`), and what that means for a real page (`LabelledPage`)."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from tablesmith.boxes import Box, Table
from tablesmith.labels.findings import page_name
from tablesmith.labels.grids import Grid
from tablesmith.labels.layout import Split
from tablesmith.pages.lines import Line

TABLE = "table"  # the class name that we write
NO_CLASS = ""  # of a box that was drawn without one, where others have theirs


@dataclass(frozen=True)
class Region:
    """One box in a label file, with its class."""

    box: Box
    label: str | None = None  # None in a format that knows only tables
    score: float | None = None
    number: str | None = None  # the class's, where it has a name too
    parent: str | None = None  # the class above its own
    grid: Grid | None = None  # its cells, if they were asked for


@dataclass(frozen=True)
class Entry:
    """One page's labels, still in the label file's own terms."""

    names: list[str]  # what the page's file may be called, best guess first
    regions: list[Region]
    page: int | None = None
    size: tuple[float, float] | None = None  # as stated
    frame: Literal["page", "relative", "upward"] = "page"
    classes: tuple[str, ...] = ()  # all that the file or its set declares, used or not
    covers_document: bool = False  # the document's other pages have no table
    is_alternative: bool = False  # ICDAR 2013's second valid truth
    is_prediction: bool = False  # a pre-annotation that nobody has confirmed
    lines: tuple[Line, ...] = field(default=(), compare=False)  # ruling lines, or cell edges
    subset: str | None = None  # what the label file calls its split
    skipped: tuple[str, ...] = ()  # the kind of each shape that makes no box
    supersedes: bool = False  # other labels of this page in the same file

    @property
    def key(self) -> str:
        """Tells the pages of one label file apart."""
        return f"{self.names[0]}#{self.page or 1}"


@dataclass(frozen=True)
class LabelledPage:
    """A page of a file with its tables, in the page's own unit."""

    file: Path
    number: int
    width: float
    height: float
    unit: str
    tables: list[Table]
    alternative: list[Table] | None = field(default=None, compare=False)
    is_prediction: bool = field(default=False, compare=False)
    lines: tuple[Line, ...] = field(default=(), compare=False)
    split: Split | None = field(default=None, compare=False)  # if stated, but not by its folder
    label_file: Path | None = field(default=None, compare=False)
    label_key: str = field(default="", compare=False)  # the `key` of its entry in that file
    grids: list[Grid | None] | None = field(default=None, compare=False)  # of each table

    @property
    def name(self) -> str:
        return page_name(self.file, self.number)
