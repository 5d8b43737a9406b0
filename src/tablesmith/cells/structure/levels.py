"""How far each row's label is indented, which shows the row that it belongs under."""

from itertools import pairwise

from tablesmith.cells.structure.types import Structure

STEP = 0.3  # text heights, from which a label counts as further in


def row_levels(structure: Structure, height: float) -> tuple[int, ...]:
    """Return each row's level: 0, or one more than that of the label that it is indented under.

    A row without a label has the level of the row above it.
    """
    extents = {}
    for cell, words in zip(structure.cells, structure.words, strict=True):
        if words and not cell.column and cell.row >= structure.heading_rows:
            # A label's later lines may hang, so its first line counts.
            first = [w.box for w in words if abs(w.box[1] - words[0].box[1]) < height / 2]
            extents[cell.row] = min(box[0] for box in first), max(box[2] for box in first)
    count = max((cell.row + cell.row_span for cell in structure.cells), default=0)
    if not _is_left_aligned(list(extents.values()), height):
        return (0,) * count
    levels, indents = [], list[float]()
    for row in range(count):
        if row in extents:
            left = extents[row][0]
            while indents and indents[-1] > left - STEP * height:
                indents.pop()
            indents.append(left)
        levels.append(max(0, len(indents) - 1))
    return tuple(levels)


def _is_left_aligned(extents: list[tuple[float, float]], height: float) -> bool:
    """Centred and right-aligned labels start at many places, and are not indented."""

    def places(values: list[float]) -> int:
        return sum(b - a > STEP * height for a, b in pairwise(sorted(values)))

    lefts, rights = [left for left, _ in extents], [right for _, right in extents]
    centres = [(left + right) / 2 for left, right in extents]
    return places(lefts) <= min(places(rights), places(centres))
