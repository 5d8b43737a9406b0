"""From a table's tagged content out to its rules and fills, which are seldom tagged."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import (
    OUTWARD,
    Box,
    Boxes,
    areas,
    as_box,
    as_boxes,
    enclosing,
    intersections,
    sides,
)
from tablesmith.detectors.tags.pieces import CONTENT, Piece, TaggedPage

# In points.
TOUCH = 1.6
REACH = 14  # from the last text to a rule that closes the table
MAX_HEADING = 90
THIN = 3.5
MAX_PANEL_MARGIN = 24  # a fill that stands out further on three sides is a background


class Frame(NamedTuple):
    """A tagged table's box, including its rules and fills."""

    box: Box
    shapes: Boxes  # the table's rules and fills
    has_strays: bool = False  # text in its cells that the tags put elsewhere


def outline(piece: Piece, page: TaggedPage) -> Frame:
    """Grow the box of a table's tagged content to include its rules and fills."""
    has_ink = any(each.kind in ("text", "picture") for each in piece.objects)
    anchors = piece.extent(*CONTENT)
    content = piece.extent("text", "picture") if has_ink else anchors
    others = page.other_text(piece)
    others = others[~_holds_centres(content, others)]
    if _holds_centres(anchors, others).any():
        anchors = content
    stands_out = (page.shapes - anchors) * OUTWARD > MAX_PANEL_MARGIN
    shapes = page.shapes[stands_out.sum(1) < 3]
    taken = np.zeros(len(shapes), bool)
    box = _with_touching_shapes(anchors, content, shapes, taken, others)
    box = _follow_columns(box, shapes, taken, others)
    may_run_on = page.tables_on(page.number - 1) or page.tables_on(page.number + 1)
    cage = _enclosing_grid(box, page) if may_run_on and len(others) else None
    strays = 0 if cage is None else int(_holds_centres(cage, others).sum())
    if cage is not None and 0 < strays <= _holds_centres(cage, page.loose_text()).sum():
        # Word tags a list outside its table, in a row that a page break parts.
        others = others[~_holds_centres(cage, others)]
        return Frame(
            as_box(_with_touching_shapes(cage, cage, shapes, taken, others)), shapes[taken], True
        )
    for side in range(4):
        box = _close_side(side, box, shapes, taken, others)
    return Frame(as_box(_with_repeated_heading(box, shapes, others, page)), shapes[taken])


def _with_touching_shapes(
    probe: Boxes, box: Boxes, shapes: Boxes, taken: NDArray[np.bool_], others: Boxes
) -> Boxes:
    """Take in every shape that touches the table, unless other text would come with it."""
    refused = np.zeros(len(shapes), bool)
    while True:
        near = intersections((probe + TOUCH * OUTWARD)[None], shapes)[0] > 0
        new = np.flatnonzero(near & ~taken & ~refused)
        if not len(new):
            return box
        for index in new[np.argsort(areas(shapes[new]))]:
            grown = enclosing(np.stack([box, shapes[index]]))
            if (grown != box).any() and _holds_centres(grown, others).any():
                refused[index] = True
            else:
                box, taken[index] = grown, True
        probe = box


def _follow_columns(box: Boxes, shapes: Boxes, taken: NDArray[np.bool_], others: Boxes) -> Boxes:
    """Rows whose tags are wrong are still the table's, if its inner rules run on through them."""
    width, height = sides(shapes).T
    x = shapes[:, 0]
    inner = (width < THIN) & (height > THIN) & (x > box[0] + THIN) & (x < box[2] - THIN)
    known = x[inner & taken]
    if not len(known):
        return box
    aligned = inner & (np.abs(x[:, None] - np.unique(known.round())).min(1) < TOUCH)
    grown = box.copy()
    while True:
        runs = shapes[
            aligned & (shapes[:, 1] < grown[3] + TOUCH) & (shapes[:, 3] > grown[1] - TOUCH)
        ]
        wider = enclosing(np.vstack([grown, runs]))
        if (wider == grown).all():
            return _with_touching_shapes(
                grown, grown, shapes, taken, others[~_holds_centres(grown, others)]
            )
        grown = wider


def _enclosing_grid(box: Boxes, page: TaggedPage) -> Boxes | None:
    """The rules that touch the box, if they close on four sides and one parts them into columns."""
    rules = page.shapes[sides(page.shapes).min(1) < THIN]
    taken = np.zeros(len(rules), bool)
    cage = _with_touching_shapes(
        box + np.array([-REACH, 0, REACH, 0]), box, rules, taken, as_boxes([])
    )
    rules, size = rules[taken], cage[2:] - cage[:2]
    at_side = np.abs(np.tile(rules[:, :2], 2) - cage) < THIN
    lengths = sides(rules)[:, [1, 0, 1, 0]] / size[[1, 0, 1, 0]].clip(1)
    inner = lengths[~at_side[:, ::2].any(1) & (sides(rules)[:, 0] < THIN), 0]
    return cage if min(*(lengths * at_side).sum(0), inner.sum()) > 0.9 else None


def _with_repeated_heading(box: Boxes, shapes: Boxes, others: Boxes, page: TaggedPage) -> Boxes:
    """Word leaves a repeated heading untagged. A rule as wide as the table tops it."""
    untagged = as_boxes(d.box for d in page.objects if d.kind == "text" and d.mark is None)
    above = shapes[(shapes[:, 1] < box[1] - THIN) & (shapes[:, 1] > box[1] - MAX_HEADING)]
    if not page.tables_on(page.number - 1):
        return box
    for top in np.unique(above[:, 1]):
        rule = enclosing(above[np.abs(above[:, 1] - top) < TOUCH])
        heading = np.array([box[0], top, box[2], box[1]])
        texts = untagged[_holds_centres(heading, untagged)]
        if (
            np.abs(rule - box)[::2].max() < 2 * THIN
            and len(texts) > 1
            and texts[:, 1].min() - top < REACH
            and box[1] - texts[:, 3].max() < REACH
            and not _holds_centres(heading, others).any()
        ):
            return np.array([box[0], top, box[2], box[3]])
    return box


def _close_side(
    side: int, box: Boxes, shapes: Boxes, taken: NDArray[np.bool_], others: Boxes
) -> Boxes:
    """Where text is still the outermost thing, a rule or a tint just beyond it is the table's."""
    axis = side % 2
    along = slice(1 - axis, None, 2)
    low, high = box[along]
    shared = np.minimum(shapes[:, 3 - axis], high) - np.maximum(shapes[:, 1 - axis], low)
    is_closed = taken & (np.abs(shapes[:, side] - box[side]) < TOUCH) & (shared > THIN)
    if shared[is_closed].sum() > (high - low) / 2:
        return box
    gaps = (shapes[:, (side + 2) % 4] - box[side]) * OUTWARD[side]
    overhang = np.maximum(low - shapes[:, 1 - axis], shapes[:, 3 - axis] - high)
    has_rules = (sides(shapes[taken])[:, 1 - axis] > 2 * REACH).any()
    fits = ~taken & (gaps > 0) & (gaps < REACH) & (shared > THIN)
    fits &= overhang < (THIN * 2 if has_rules else max(REACH, (high - low) / 2))
    if not fits.any():
        return box
    fits &= gaps < gaps[fits].min() + TOUCH
    grown = enclosing(np.vstack([box, shapes[fits]]))
    if shared[fits].sum() < (high - low) / 8 or _holds_centres(grown, others).any():
        return box
    taken |= fits
    return _with_touching_shapes(grown, grown, shapes, taken, others)


def _holds_centres(box: Boxes, texts: Boxes) -> NDArray[np.bool_]:
    centres = (texts[:, :2] + texts[:, 2:]) / 2
    return np.asarray(((centres > box[:2]) & (centres < box[2:])).all(1))
