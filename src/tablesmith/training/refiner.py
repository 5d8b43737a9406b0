"""The edge refiner: given a strip across a box's side, it says in which row the edge lies."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tablesmith.training.layers import ConvBlock

CHANNELS = 48
DILATIONS = (1, 2, 4, 8, 16, 32)
TARGET_SPREAD = 1.0  # rows; labels are not exact to the pixel


def _layer(convolution: nn.Conv2d) -> nn.Sequential:
    return ConvBlock(convolution, nn.BatchNorm2d(convolution.out_channels), nn.ReLU(True))


class EdgeRefiner(nn.Module):
    """The edge refiner's network."""

    def __init__(self) -> None:
        super().__init__()
        self.along = nn.Sequential(
            _layer(nn.Conv2d(1, 16, (3, 4), (1, 4), (1, 0), bias=False)),
            _layer(nn.Conv2d(16, 24, 3, (1, 2), 1, bias=False)),
            _layer(nn.Conv2d(24, CHANNELS // 2, 3, (1, 2), 1, bias=False)),
        )
        self.across = nn.ModuleList(
            _layer(nn.Conv2d(CHANNELS, CHANNELS, (1, 3), 1, (0, step), (1, step), bias=False))
            for step in DILATIONS
        )
        self.head = nn.Conv2d(CHANNELS, 1, 1)

    def forward(self, strips: Tensor) -> Tensor:
        """Return for each strip one logit for each of its rows."""
        features = self.along(strips)
        rows = torch.cat([features.mean(3), features.amax(3)], 1)
        # As an image one pixel high, which CPU kernels take faster than a narrow one.
        rows = rows[:, :, None].contiguous(memory_format=torch.channels_last)
        for layer in self.across:
            rows = rows + layer(rows)
        logits: Tensor = self.head(rows)
        return logits.flatten(1).float()


def refiner_losses(logits: Tensor, edge_rows: Tensor) -> dict[str, Tensor]:
    """Return the cross entropy against a narrow Gaussian around each true edge."""
    distance = torch.arange(logits.shape[1], device=logits.device) - edge_rows[:, None]
    wanted = (-0.5 * (distance / TARGET_SPREAD).square()).softmax(1)
    return {"edge": functional.cross_entropy(logits, wanted)}
