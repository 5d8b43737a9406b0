"""One version of the dataset, as `artifacts/dataset.json` holds it."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from tablesmith.boxes import Box, Boxes, as_boxes
from tablesmith.files import json_hash, read_json, write_json
from tablesmith.labels.findings import Finding, page_name
from tablesmith.labels.grids import Grid
from tablesmith.labels.layout import SPLITS, Split

SAMPLES = "samples"  # the source of generated pages


class DatasetPage(BaseModel, frozen=True):
    """One labelled page, with its document and split. Its boxes are in the page's unit."""

    id: str  # of its pixels
    sketch: str  # the stored name of `perceptual_hash`
    source: str
    file: str
    number: int
    document: str
    split: Split
    width: float
    height: float
    unit: str
    tables: list[Box]
    alternative: list[Box] | None = None
    copies: list[str] = []  # the ids of its duplicates, which were left out
    grids: list[Grid | None] | None = None  # the cells of each table, if any table has them

    @property
    def perceptual_hash(self) -> str:
        """A hash that changes little when the page is rescaled or compressed."""
        return self.sketch

    @property
    def name(self) -> str:
        return page_name(self.file, self.number)

    @property
    def boxes(self) -> Boxes:
        return as_boxes(self.tables)


class Dataset(BaseModel):
    """All of a project's pages after checking and splitting, and the findings of the checks."""

    version: Literal[1] = 1
    is_sample: bool = False
    pages: list[DatasetPage]
    findings: list[Finding] = []

    @classmethod
    def load(cls, path: Path) -> "Dataset":
        """Read a dataset from its JSON file."""
        return cls.model_validate(read_json(path))

    def save(self, path: Path) -> None:
        """Write the dataset as JSON."""
        write_json(path, self.model_dump(), indent=None)  # takes names that are not UTF-8, too

    @cached_property
    def hash(self) -> str:
        boxes = [(p.id, p.source, p.split, p.tables, p.alternative) for p in self.pages]
        return json_hash([*boxes, *((page.id, page.grids) for page in self.pages if page.grids)])

    def split(self, name: Split) -> list[DatasetPage]:
        """Return the pages of one split."""
        return [page for page in self.pages if page.split == name]

    def split_hash(self, name: Split) -> str:
        """Hash what the detector's stages read of a split. File names and cells do not count."""
        unread = {"file", "number", "copies", "grids"}
        return json_hash(
            [self.is_sample, *(p.model_dump(exclude=unread) for p in self.split(name))]
        )

    def cells_hash(self) -> str:
        """Hash what the structure stage reads: the pages with cells that are not for testing."""
        pages = (page for page in self.pages if page.grids and page.split != "test")
        return json_hash([(page.id, page.split, page.tables, page.grids) for page in pages])

    def counts(self) -> dict[str, dict[str, int]]:
        """Count the pages by source and split."""
        counts = Counter((page.source, page.split) for page in self.pages)
        sources = sorted({source for source, _ in counts})
        return {source: {split: counts[source, split] for split in SPLITS} for source in sources}
