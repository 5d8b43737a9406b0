"""Tran et al. 2015: tables from the vertical arrangement of text blocks. It needs no training."""

from tablesmith.boxes import Table, as_box, clipped
from tablesmith.detectors import Detector
from tablesmith.detectors.blocks.regions import find_regions
from tablesmith.detectors.blocks.text import analyse
from tablesmith.pages import Page


class BlocksDetector(Detector):
    """The detector behind `--method blocks`."""

    def find_tables(self, page: Page) -> list[Table]:
        """Return the page's tables with their text blocks as cells, from top to bottom."""
        tables = []
        for region in find_regions(analyse(page.pixels)):
            box = clipped(page.to_page_units(region.box[None]), page.width, page.height)[0]
            cells = tuple(map(as_box, page.to_page_units(region.cells)))
            tables.append(Table(as_box(box), region.score, cells))
        return sorted(tables, key=lambda table: table.box[1::-1])
