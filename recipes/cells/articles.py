"""The tables of JATS articles, as contents to typeset: python -m recipes.cells.articles FILE"""

import json
import re
import sys
from pathlib import Path

from lxml import etree

from recipes.cells.collect import PARAMS
from recipes.cells.repositories import content_of, paths_in
from tablesmith.files import write_file

OPEN_LICENCE = re.compile(rb"creativecommons.org/(licenses/by/|publicdomain/zero)")
MAX_SPAN = 40


def _cells(table):
    """Each is a row, a column, its two spans, whether it is a heading, and its text."""
    taken = set()
    for row, line in enumerate(table.iter("tr")):
        column = 0
        for cell in line.iterchildren("td", "th"):
            while (row, column) in taken:
                column += 1
            spans = (cell.get(name, "1") for name in ("rowspan", "colspan"))
            rows, columns = (min(MAX_SPAN, max(1, int(n))) if n.isdigit() else 1 for n in spans)
            taken |= {(row + r, column + c) for r in range(rows) for c in range(columns)}
            for mark in cell.iter("break"):
                mark.text = " "
            text = " ".join("".join(cell.itertext()).split())
            yield row, column, rows, columns, line.getparent().tag == "thead", text
            column += columns


def main(path):
    tables = {}  # as a set that keeps its order; one repository holds some articles twice
    parser = etree.XMLParser(recover=True, resolve_entities=False)
    for source in PARAMS["sources"]["articles"]:
        for name in paths_in(source, source["paths"]):
            content = content_of(source, name) or b""
            licence = re.search(rb"<permissions>.*?</permissions>", content, re.DOTALL)
            if licence and OPEN_LICENCE.search(licence[0]) and b"<table " in content:
                for table in etree.fromstring(content, parser).iter("table"):
                    tables[json.dumps(list(_cells(table))) + "\n"] = None
    write_file(path, "".join(tables))
    print(f"{len(tables):,} tables of articles")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
