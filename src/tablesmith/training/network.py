"""YOLOv3 for one class on grey pages. Width 32 and depth [1, 2, 8, 8, 4] give Darknet-53."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from tablesmith.project.params import NetworkParams
from tablesmith.training.layers import ConvBlock

STRIDES = (8, 16, 32)
ANCHORS_PER_SCALE = 3
FIELDS = 5  # centre x, centre y, width, height, objectness
MAX_LOG_SCALE = 4.0  # keeps exp() finite while the head is still wild
INITIAL_OBJECTNESS = -5.0


class Prediction(NamedTuple):
    """Candidates ordered by scale, anchor, row and column."""

    boxes: Tensor  # (batch, candidates, 4), corners in input pixels
    logits: Tensor  # (batch, candidates)
    masks: Tensor  # (batch, 2, size / 8, size / 8), logits of table area and outline


def conv(inputs: int, outputs: int, kernel: int = 1, stride: int = 1) -> nn.Sequential:
    """Build a convolution with batch norm and a leaky ReLU."""
    return ConvBlock(
        nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, bias=False),
        nn.BatchNorm2d(outputs),
        nn.LeakyReLU(0.1, inplace=True),
    )


class Residual(nn.Module):
    """Darknet's residual block."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.body = nn.Sequential(conv(channels, channels // 2), conv(channels // 2, channels, 3))

    def forward(self, features: Tensor) -> Tensor:
        """Add the block's output to its input."""
        change: Tensor = self.body(features)
        return features + change


class PageContext(nn.Module):
    """Shows each cell its surroundings (SPP), its row and its column: a table can span the page."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.reduce = conv(channels, channels // 4)
        self.mix = conv(5 * (channels // 4), channels)

    def forward(self, features: Tensor) -> Tensor:
        """Add the pooled context to the features."""
        cell = self.reduce(features)
        near = functional.max_pool2d(cell, 5, 1, 2)
        far = functional.max_pool2d(near, 5, 1, 2)
        row = cell.mean(3, keepdim=True).expand_as(cell)
        column = cell.mean(2, keepdim=True).expand_as(cell)
        change: Tensor = self.mix(torch.cat([cell, near, far, row, column], 1))
        return features + change


def backbone_stage(params: NetworkParams, level: int) -> nn.Sequential:
    """Build the layers that end at stride 2 ** (level + 1)."""
    channels = params.width * 2 ** (level + 1)
    entry: list[nn.Module] = [conv(channels // 2, channels, 3, 2)]
    if level == 0 and params.stem_stride == 1:
        entry.insert(0, conv(1, params.width, 3))
    elif level == 0 and params.stem_stride == 2:
        entry = [conv(1, channels, 3, 2)]
    elif level == 0:
        return nn.Sequential()
    elif level == 1 and params.stem_stride == 4:
        # Folding 4 x 4 pixels into channels loses nothing and skips the costliest layers.
        entry = [nn.PixelUnshuffle(4), conv(16, channels, 3)]
    return nn.Sequential(*entry, *(Residual(channels) for _ in range(params.depth[level])))


def neck(inputs: int, channels: int, layers: int) -> nn.Sequential:
    """Build one scale's alternating 1 x 1 and 3 x 3 convolutions."""
    blocks = [conv(inputs, channels // 2)]
    for _ in range(layers // 2):
        blocks += [conv(channels // 2, channels, 3), conv(channels, channels // 2)]
    return nn.Sequential(*blocks)


class Yolo(nn.Module):
    """The detector's network: a backbone, three necks and heads, and a head for table masks."""

    anchors: Tensor

    def __init__(self, params: NetworkParams, anchors: Sequence[Sequence[float]]) -> None:
        """Build the network.

        `anchors` are nine (width, height) pairs in input pixels, smallest first.
        """
        super().__init__()
        self.register_buffer("anchors", torch.tensor(anchors, dtype=torch.float32))
        fine, middle, coarse = (params.width * stride for stride in STRIDES)
        self.backbone = nn.ModuleList(backbone_stage(params, level) for level in range(5))
        self.context = PageContext(coarse) if params.context else nn.Identity()
        self.necks = nn.ModuleList(
            neck(inputs, channels, params.neck_layers)
            for inputs, channels in (
                (fine + middle // 4, fine),
                (middle + coarse // 4, middle),
                (coarse, coarse),
            )
        )
        self.laterals = nn.ModuleList(conv(c // 2, c // 4) for c in (middle, coarse))
        self.towers = nn.ModuleList(conv(c // 2, c, 3) for c in (fine, middle, coarse))
        self.heads = nn.ModuleList(
            nn.Conv2d(c, ANCHORS_PER_SCALE * FIELDS, 1) for c in (fine, middle, coarse)
        )
        self.mask_head = nn.Conv2d(fine, 2, 1)
        with torch.no_grad():
            for bias in self._head_biases():
                bias.zero_()
                bias[:, 4] = INITIAL_OBJECTNESS

    def forward(self, ink: Tensor) -> Prediction:
        """Predict candidates and masks for a batch of shape (pages, 1, size, size)."""
        levels = []
        for stage in self.backbone:
            ink = stage(ink)
            levels.append(ink)
        routes = [self.necks[2](self.context(levels[4]))]
        for scale in (1, 0):
            above = functional.interpolate(self.laterals[scale](routes[0]), scale_factor=2.0)
            routes.insert(0, self.necks[scale](torch.cat([levels[scale + 2], above], 1)))
        features = [tower(route) for tower, route in zip(self.towers, routes, strict=True)]
        decoded = torch.cat(
            [self._decode(head(features[i]).float(), i) for i, head in enumerate(self.heads)], 1
        )
        return Prediction(decoded[..., :4], decoded[..., 4], self.mask_head(features[0]).float())

    @torch.no_grad()
    def adopt_anchors(self, anchors: Sequence[Sequence[float]]) -> None:
        """Switch anchors and shift the head's biases, so that predictions stay as they were."""
        new = self.anchors.new_tensor(anchors)
        shifts = torch.log(self.anchors / new).split(ANCHORS_PER_SCALE)
        for bias, shift in zip(self._head_biases(), shifts, strict=True):
            bias[:, 2:4] += shift
        self.anchors.copy_(new)

    def _head_biases(self) -> list[Tensor]:
        return [head.get_parameter("bias").view(ANCHORS_PER_SCALE, FIELDS) for head in self.heads]

    def _decode(self, raw: Tensor, scale: int) -> Tensor:
        rows, columns = (int(side) for side in raw.shape[2:])
        raw = raw.reshape(-1, ANCHORS_PER_SCALE, FIELDS, rows, columns).permute(0, 1, 3, 4, 2)
        x = torch.arange(columns, device=raw.device, dtype=raw.dtype).expand(rows, columns)
        y = torch.arange(rows, device=raw.device, dtype=raw.dtype)[:, None].expand(rows, columns)
        # Wider than the paper's sigmoid, so that the four nearest cells all reach a centre.
        centre = (raw[..., :2].sigmoid() * 2 - 0.5 + torch.stack([x, y], 2)) * STRIDES[scale]
        anchors = self.anchors.view(len(STRIDES), ANCHORS_PER_SCALE, 1, 1, 2)[scale]
        half = anchors * raw[..., 2:4].clamp(max=MAX_LOG_SCALE).exp() / 2
        decoded = torch.cat([centre - half, centre + half, raw[..., 4:]], 4)
        return decoded.reshape(-1, ANCHORS_PER_SCALE * rows * columns, FIELDS)
