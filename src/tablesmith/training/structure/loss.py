"""The structure network's loss: binary cross-entropy on each token and each pair."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from tablesmith.cells.structure.network.odds import TOKEN_OUTPUTS
from tablesmith.training.structure.examples import CELL_COLUMNS, UNKNOWN

# Of TOKEN_OUTPUTS. One wrong line spoils a table, while a heading or a span only guides.
TOKEN_WEIGHTS = (1.0, 0.5, 0.15, 0.15, 0.15)
# How much all of a token's pairs weigh, for each of PAIR_OUTPUTS.
PAIR_WEIGHTS = (4.0, 3.0, 3.0)


def structure_losses(outputs: tuple[Tensor, Tensor], labels: Tensor) -> dict[str, Tensor]:
    """Return the mean losses of a batch's tokens.

    Args:
        outputs: The network's log odds for each token, and for each pair.
        labels: Each token's line, its true `TOKEN_OUTPUTS` and its `CELL_COLUMNS`.
    """
    of_tokens, of_pairs = outputs
    lines, targets, cells = labels.split([1, len(TOKEN_OUTPUTS), len(CELL_COLUMNS)], -1)
    lines, count = lines[..., 0].float(), (lines >= 0).sum()
    distance = (lines[:, :, None] - lines[:, None]).abs()
    # A title of one token is as important as a row of ten.
    lone = 1 + 3 / (distance == 0).sum(2, keepdim=True)
    weights = (targets != UNKNOWN) * targets.new_tensor(TOKEN_WEIGHTS, dtype=torch.float32) * lone
    losses = binary_cross_entropy_with_logits(of_tokens, (targets > 0).float(), reduction="none")
    means = {"token": (losses * weights).sum() / count}

    columns = cells.permute(2, 0, 1).contiguous()
    a = dict(zip(CELL_COLUMNS, columns[..., None], strict=True))
    b = dict(zip(CELL_COLUMNS, columns[:, :, None], strict=True))
    is_other = ~torch.eye(lines.shape[1], dtype=torch.bool, device=lines.device)
    is_pair = (a["table"] == b["table"]) & (a["table"] != UNKNOWN) & is_other

    def meet(name: str) -> Tensor:
        return torch.logical_and(a[name] <= b[f"{name}_end"], b[name] <= a[f"{name}_end"])

    row, column, cell = meet("row_sure"), meet("column_sure"), a["cell"] == b["cell"]
    # Nearly all mistakes are between neighbouring lines.
    nearness = 1 / (1 + (distance - 1).clamp(min=0))
    truths = {
        "row": (row, nearness**2 * (row | ~meet("row_possible"))),
        "column": (column, (0.3 + nearness) * (column | ~meet("column_possible"))),
        "cell": (cell, nearness**2 * (0.15 + meet("column_possible"))),
    }
    for index, (name, (truth, weight)) in enumerate(truths.items()):
        weight = weight * is_pair
        losses = binary_cross_entropy_with_logits(
            of_pairs[:, index], truth.float(), reduction="none"
        )
        by_token = (losses * weight).sum(2) / weight.sum(2).clamp(min=1)
        means[name] = PAIR_WEIGHTS[index] * (by_token * lone[..., 0]).sum() / count
    return means
