"""The training targets for a page's boxes."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tablesmith.boxes import Boxes, sides
from tablesmith.training.anchors import MATCH_FACTOR, Sizes
from tablesmith.training.network import ANCHORS_PER_SCALE, STRIDES


class Targets(NamedTuple):
    """One row for each candidate that should find a table, and each page's masks."""

    pages: Tensor
    candidates: Tensor
    boxes: Tensor
    masks: Tensor
    weights: Tensor  # of each row
    tables: Tensor  # (batch, most tables, 4), padded with empty boxes
    slack: Tensor | None = None  # of each row: by how many pixels an edge may be off at no loss

    def to(self, device: torch.device, non_blocking: bool = False) -> "Targets":
        """Move the tensors to a `device`. With `non_blocking`, the host does not wait for that."""
        moved = (t if t is None else t.to(device, non_blocking=non_blocking) for t in self)
        return Targets(*moved)  # type: ignore[arg-type]


def build_targets(
    pages: Sequence[Boxes], anchors: Sizes, size: int, slack: Sequence[float] = ()
) -> Targets:
    """Build a batch's targets.

    Args:
        pages: Each page's boxes, in input pixels.
        anchors: The network's nine anchors.
        size: The network's input size.
        slack: For each page, by how many pixels an edge may be off at no loss.
    """
    assigned = [assign(boxes, anchors, size) for boxes in pages]
    rows = [(page, *pair) for page, pairs in enumerate(assigned) for pair in pairs.items()]
    # A small table fits few anchors, and would have little say without a weight.
    counts = Counter((page, box) for page, _, box in rows)
    weights = torch.tensor([counts[page, box] ** -0.5 for page, _, box in rows])
    tables = np.zeros((len(pages), max(1, *map(len, pages)), 4), np.float32)
    for padded, boxes in zip(tables, pages, strict=True):
        padded[: len(boxes)] = boxes
    return Targets(
        torch.tensor([page for page, _, _ in rows], dtype=torch.long),
        torch.tensor([candidate for _, candidate, _ in rows], dtype=torch.long),
        torch.from_numpy(
            np.array([pages[p][box] for p, _, box in rows], np.float32).reshape(-1, 4)
        ),
        torch.from_numpy(np.stack([_masks(boxes, size) for boxes in pages])),
        weights / weights.mean(),
        torch.from_numpy(tables),
        torch.tensor([slack[page] if slack else 0 for page, _, _ in rows], dtype=torch.float32),
    )


def assign(boxes: Boxes, anchors: Sizes, size: int) -> dict[int, int]:
    """Map each positive candidate to its box: every fitting anchor, in the four nearest cells."""
    cells = [size // stride for stride in STRIDES]
    starts = np.cumsum([0, *np.repeat(np.square(cells), ANCHORS_PER_SCALE)]).tolist()
    stretch = np.abs(np.log(sides(boxes).clip(1)[:, None] / anchors[None])).max(2)
    fits = (stretch < np.log(MATCH_FACTOR)) | (stretch == stretch.min(1, keepdims=True))
    claims: dict[int, tuple[float, int]] = {}
    for box, anchor in np.argwhere(fits).tolist():
        count = cells[anchor // ANCHORS_PER_SCALE]
        x, y = ((boxes[box, :2] + boxes[box, 2:]) / 2 * count / size - 0.5).tolist()
        for row in (int(y // 1), int(y // 1) + 1):
            for column in (int(x // 1), int(x // 1) + 1):
                if 0 <= row < count and 0 <= column < count:
                    # A cell between two tables learns the nearer one.
                    claim = (abs(row - y) + abs(column - x), box)
                    candidate = starts[anchor] + row * count + column
                    claims[candidate] = min(claim, claims.get(candidate, claim))
    return {candidate: box for candidate, (_, box) in claims.items()}


def _masks(boxes: Boxes, size: int) -> NDArray[np.float32]:
    """How much of each cell lies in a table, and how near it is to a table's outline."""
    centres = np.arange(size // STRIDES[0]) + 0.5
    masks = np.zeros((2, len(centres), len(centres)), np.float32)
    for x0, y0, x1, y1 in boxes / STRIDES[0]:
        across = np.minimum(centres - x0, x1 - centres)
        down = np.minimum(centres - y0, y1 - centres)
        depth = np.minimum(down[:, None], across[None])
        masks = np.maximum(masks, np.stack([depth + 0.5, 1 - np.abs(depth)]).astype(np.float32))
    return masks.clip(0, 1)
