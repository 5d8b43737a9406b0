"""ICDAR 2013's adjacency relations, pooled by page; and the share of tables that are exact."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import fmean

from tablesmith.tables import Cell

Grids = Mapping[int, Sequence[Sequence[Cell]]]  # a document's tables, by page
Relation = tuple[int, str, str, str]  # page, text, the neighbour's text, direction
Content = frozenset[tuple[int, int, str]]  # a table's texts, each with its row and column


def relations(grids: Grids) -> Counter[Relation]:
    """Count the adjacency relations: each non-empty cell with its right and its lower neighbour."""
    found: Counter[Relation] = Counter()
    for page, tables in grids.items():
        for cells in tables:
            texts = [_plain(cell.text) for cell in cells]
            lines: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)
            for index, c in enumerate(cells):
                for row in range(c.row, c.row + c.row_span) if texts[index] else ():
                    lines["right", row].append((c.column, index))
                for column in range(c.column, c.column + c.column_span) if texts[index] else ():
                    lines["below", column].append((c.row, index))
            pairs = {
                (a, b, way)
                for (way, _), line in lines.items()
                for (_, a), (_, b) in pairwise(sorted(line))
            }
            found.update((page, texts[a], texts[b], way) for a, b, way in pairs)
    return found


def texts_in_place(cells: Sequence[Cell]) -> Content:
    """Return each normalised text with its row and column, not counting empty ones."""
    filled = [(cell.row, cell.column, text) for cell in cells if (text := _plain(cell.text))]
    rows, columns = (
        {place: rank for rank, place in enumerate(sorted({cell[axis] for cell in filled}))}
        for axis in (0, 1)
    )
    return frozenset((rows[row], columns[column], text) for row, column, text in filled)


def whole_tables(grids: Grids) -> Counter[tuple[int, Content]]:
    """Count the tables that hold any text, by page and content."""
    contents = ((page, texts_in_place(cells)) for page, own in grids.items() for cells in own)
    return Counter((page, content) for page, content in contents if content)


def score(documents: Iterable[tuple[Sequence[Grids], Grids]]) -> dict[str, float]:
    """Precision, recall and F1 of the relations, and the share of true tables that are `exact`.

    Args:
        documents: For each document, its valid truths, of which the better counts, and the tables
            that were found.
    """
    figures, exact, tables = [], 0, 0
    for truths, grids in documents:
        found, wanted = relations(grids), [relations(truth) for truth in truths]
        if found or any(wanted):
            hits = [((found & truth).total(), truth.total()) for truth in wanted]
            figures.append(
                max(((h / max(1, found.total()), h / max(1, n)) for h, n in hits), key=sum)
            )
        ours = whole_tables(grids)
        counts = [((ours & own).total(), own.total()) for own in map(whole_tables, truths)]
        best = max(counts, key=lambda count: count[0] / max(1, count[1]), default=(0, 0))
        exact, tables = exact + best[0], tables + best[1]
    precision, recall = (fmean(values) for values in zip(*figures or [(0.0, 0.0)], strict=True))
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    return {"precision": precision, "recall": recall, "f1": f1, "exact": exact / max(1, tables)}


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).upper()))
