"""How many held-out tables are read exactly, and how well the warnings pick out the others."""

from collections import defaultdict

import numpy as np

from recipes.cells.examples import UNKNOWN
from tablesmith.cells.extent import table_runs
from tablesmith.cells.grid import Uncertainty, checked_lines, read_structure, text_height
from tablesmith.cells.phrases import word_lines
from tablesmith.cells.uncertainty import structure_warnings
from tablesmith.metrics.cells import texts_in_place
from tablesmith.tables import Cell


def true_cells(table):
    texts, owner = defaultdict(list), dict(zip(table.words, table.owners, strict=True))
    for line in word_lines(table.words, text_height(table.words)):
        for word in line:
            texts[owner[word]].append(word.text)
    return [
        Cell(*table.cells[n], table.box, " ".join(own)) for n, own in texts.items() if n != UNKNOWN
    ]


def read(table):
    """The first table's cells and uncertainties."""
    height = text_height([w for w in table.words if table.box[1] < w.box[3] < table.box[3]])
    lines = checked_lines(table.words, table.rules, height)
    runs, uncertainty = table_runs(lines, table.rules, table.box, height)
    own = lines[runs[0].start : runs[0].stop]
    box = (table.box[0], own[0].top, table.box[2], own[-1].bottom)
    structure = read_structure(own, table.rules, box, height)
    return structure.cells, [Uncertainty("extent", uncertainty), *structure.uncertainties]


def validate(tables):
    results = defaultdict(list)
    for table in tables:
        cells, uncertainties = read(table)
        is_exact = texts_in_place(cells) == texts_in_place(true_cells(table))
        result = (
            is_exact,
            any(structure_warnings(uncertainties)),
            max(d.probability for d in uncertainties),
        )
        results[table.group.split()[0]].append(result)
    for source, own in results.items():
        exact, warned, uncertainty = np.array(own).T
        print(
            f"{source}: {exact.mean():.3f} of {len(own)} exact. Inexact and exact with a warning:"
        )
        for name, flagged in [
            ("as set", warned),
            *((f"from {p}", uncertainty >= p) for p in (0.1, 0.2, 0.3, 0.4)),
        ]:
            print(f"  {name}: {flagged[exact == 0].mean():.0%}, {flagged[exact == 1].mean():.0%}")
