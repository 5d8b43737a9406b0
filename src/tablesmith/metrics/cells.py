"""The shares of tables that are correct and exact, and ICDAR 2013's adjacency relations."""

import unicodedata
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise, product
from statistics import fmean

from tablesmith.metrics.counting import ScoredPage
from tablesmith.tables import Cell

Grids = Mapping[int, Sequence[Sequence[Cell]]]  # a document's tables, by page
Relation = tuple[int, str, str, str]  # page, text, the neighbour's text, direction
Content = frozenset[tuple[int, int, str]]  # a table's texts, each with its row and column
Span = tuple[range, range]  # a cell's rows and columns


def relations(grids: Grids) -> Counter[Relation]:
    """Count the adjacency relations: each non-empty cell with its right and its lower neighbour."""
    found: Counter[Relation] = Counter()
    for page, tables in grids.items():
        for cells in tables:
            texts = [plain_text(cell.text) for cell in cells]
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
    filled = [(cell.row, cell.column, text) for cell in cells if (text := plain_text(cell.text))]
    rows, columns = (
        {place: rank for rank, place in enumerate(sorted({cell[axis] for cell in filled}))}
        for axis in (0, 1)
    )
    return frozenset((rows[row], columns[column], text) for row, column, text in filled)


def whole_tables(grids: Grids) -> Counter[tuple[int, Content]]:
    """Count the tables that hold any text, by page and content."""
    contents = ((page, texts_in_place(cells)) for page, own in grids.items() for cells in own)
    return Counter((page, content) for page, content in contents if content)


def is_correct(truth: Sequence[Cell], found: Sequence[Cell]) -> bool:
    """Tell whether a table was read correctly, however far its cells run over empty positions.

    Rows and columns in which no text starts are dropped. The two grids must then be of one size,
    and their texts must pair off so that each pair shares a row and a column.
    """
    (shape, ours), (other_shape, theirs) = _spans_by_text(truth), _spans_by_text(found)
    if shape != other_shape or ours.keys() != theirs.keys():
        return False
    return all(_pair_off(ours[text], theirs[text]) for text in ours)


def correct_tables(
    truth: Sequence[Sequence[Cell]], found: Sequence[Sequence[Cell]]
) -> dict[int, int]:
    """Return the index of each true table of a page that is correct, with that of its match."""
    matches: dict[int, int] = {}
    for index, cells in enumerate(truth):
        unused = (n for n in range(len(found)) if n not in matches.values())
        match = next((n for n in unused if is_correct(cells, found[n])), None)
        if match is not None and has_text(cells):
            matches[index] = match
    return matches


def has_text(cells: Sequence[Cell]) -> bool:
    """Tell whether a table has a letter or a digit. One that has none is not scored."""
    return any(plain_text(cell.text) for cell in cells)


def best_truth(truths: Sequence[Grids], grids: Grids) -> tuple[Grids, int, int]:
    """Return the one of a document's truths that suits best, with its correct and all tables."""
    scored: list[tuple[Grids, int, int]] = []
    for truth in truths:
        correct = sum(len(correct_tables(own, grids.get(page, []))) for page, own in truth.items())
        scored.append((truth, correct, sum(has_text(t) for own in truth.values() for t in own)))
    return max(scored, key=lambda each: each[1] / max(1, each[2]), default=({}, 0, 0))


def score(documents: Iterable[tuple[Sequence[Grids], Grids]]) -> dict[str, float]:
    """The shares of true tables that are `correct` and `exact`, and the relations' F1.

    Args:
        documents: For each document, its valid truths, of which the better counts, and the tables
            that were found.
    """
    figures, exact, tables, correct, judged = [], 0, 0, 0, 0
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
        _, right, count = best_truth(truths, grids)
        correct, judged = correct + right, judged + count
    precision, recall = (fmean(values) for values in zip(*figures or [(0.0, 0.0)], strict=True))
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    shares = {"correct": correct / max(1, judged), "exact": exact / max(1, tables)}
    return shares | {"precision": precision, "recall": recall, "f1": f1}


def score_pages(pages: Sequence[ScoredPage]) -> dict[str, float]:
    """Do what `score` does for the pages that have labelled cells. Without any, it is empty."""
    truths: dict[str, dict[int, list[list[Cell]]]] = defaultdict(dict)
    found: dict[str, dict[int, list[list[Cell]]]] = defaultdict(dict)
    for index, page in enumerate(pages):
        if page.cells:
            truths[page.document][index], found[page.document][index] = page.cells
    tables = sum(has_text(t) for page in pages if page.cells for t in page.cells.truth)
    figures = score(([truths[document]], found[document]) for document in truths)
    return figures | {"tables": tables} if tables else {}


def _spans_by_text(cells: Sequence[Cell]) -> tuple[tuple[int, int], dict[str, list[Span]]]:
    filled = [(cell, text) for cell in cells if (text := plain_text(cell.text))]
    rows = sorted({cell.row for cell, _ in filled})
    columns = sorted({cell.column for cell, _ in filled})
    spans = defaultdict(list)
    for c, text in filled:
        down = range(bisect_left(rows, c.row), bisect_left(rows, c.row + c.row_span))
        across = range(
            bisect_left(columns, c.column), bisect_left(columns, c.column + c.column_span)
        )
        spans[text].append((down, across))
    return (len(rows), len(columns)), spans


def _pair_off(ours: list[Span], theirs: list[Span]) -> bool:
    """Find a perfect matching of overlapping spans, by augmenting paths."""
    at = defaultdict(list)
    for index, span in enumerate(theirs):
        for place in product(*span):
            at[place].append(index)
    partners: dict[int, int] = {}

    def assign(index: int, tried: set[int]) -> bool:
        for other in (n for place in product(*ours[index]) for n in at[place] if n not in tried):
            tried.add(other)
            if other not in partners or assign(partners[other], tried):
                partners[other] = index
                return True
        return False

    return len(ours) == len(theirs) and all(assign(n, set()) for n in range(len(ours)))


def plain_text(text: str) -> str:
    """Keep only the letters and digits of a text, in capitals, as texts are compared."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).upper()))
