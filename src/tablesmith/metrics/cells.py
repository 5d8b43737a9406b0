"""ICDAR 2013's adjacency relations, pooled by page."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import fmean

from tablesmith.boxes import Cell

Grids = Mapping[int, Sequence[Sequence[Cell]]]  # a document's tables, by page
Relation = tuple[int, str, str, str]  # page, text, the neighbour's text, direction


def relations(grids: Grids) -> Counter[Relation]:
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


def score(documents: Iterable[tuple[Sequence[Grids], Grids]]) -> dict[str, float]:
    """Each document has its valid truths, of which the better counts, and what was found."""
    figures = []
    for truths, grids in documents:
        found, wanted = relations(grids), [relations(truth) for truth in truths]
        if found or any(wanted):
            hits = [((found & truth).total(), truth.total()) for truth in wanted]
            figures.append(
                max(((h / max(1, found.total()), h / max(1, n)) for h, n in hits), key=sum)
            )
    precision, recall = (fmean(values) for values in zip(*figures or [(0.0, 0.0)], strict=True))
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    return {"precision": precision, "recall": recall, "f1": f1}


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).upper()))
