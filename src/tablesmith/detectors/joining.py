"""Joining the boxes that were found in the overlapping parts of a long page."""

from collections.abc import Sequence

import numpy as np

from tablesmith.boxes import Boxes, as_boxes, enclosing, iou
from tablesmith.detectors.decoding import Scores

SAME_TABLE_IOU = 0.4  # within what two parts both show
JOINING_SCORE = 0.25
NEAR_CUT = 0.1  # of the overlap


def join_parts(frames: Boxes, found: Sequence[tuple[Boxes, Scores]]) -> tuple[Boxes, Scores]:
    """Join the boxes of a page's parts. `frames` are the parts' places on the page, in order.

    Returns:
        The page's boxes and their scores, from the highest.
    """
    axis = int(np.ptp(frames[:, 1]) > np.ptp(frames[:, 0]))
    tables = [(box, score) for box, score in zip(*found[0], strict=True)]
    for before, frame, part in zip(frames, frames[1:], found[1:], strict=False):
        start, end = frame[axis], before[axis + 2]
        slack = NEAR_CUT * (end - start)

        def shared(box: Boxes, start: float = start, end: float = end) -> Boxes:
            cut = box.copy()
            cut[axis::2] = cut[axis::2].clip(start, end)
            return cut[None]

        new = []
        waiting = [(box, score) for box, score in tables if box[axis + 2] > start]
        tables = [(box, score) for box, score in tables if box[axis + 2] <= start]
        for box, score in zip(*part, strict=True):
            fits = [
                iou(shared(box), shared(other))[0, 0] * (min(score, sure) >= JOINING_SCORE)
                for other, sure in waiting
            ]
            if max(fits, default=0) > SAME_TABLE_IOU:
                other, sure = waiting.pop(int(np.argmax(fits)))
                new.append((enclosing(np.stack([box, other])), max(score, sure)))
            # A stub at a cut lies whole in the other part, which has judged it better.
            elif box[axis] > start + slack or box[axis + 2] > end - slack:
                new.append((box, score))
        tables += new + [
            (box, score)
            for box, score in waiting
            if box[axis + 2] < end - slack or box[axis] < start + slack
        ]
    tables.sort(key=lambda table: -table[1])
    return as_boxes(box for box, _ in tables), np.array([score for _, score in tables])
