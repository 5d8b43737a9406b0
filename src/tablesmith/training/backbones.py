"""Pretrained networks as ONNX, which describe a patch around a piece of a ruling line."""

from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from tablesmith.detectors.manifest import BASE_MODEL
from tablesmith.errors import TablesmithError
from tablesmith.rulings.transfer import PATCH
from tablesmith.training.export import load_detector, to_onnx

STAGES = 3  # to stride 8; deeper layers know pages, not strokes
ALEXNET_INPUT = 127
IMAGENET_MEAN, IMAGENET_SPREAD = 0.449, 0.226


class _Pooled(nn.Module):
    def __init__(self, features: nn.Module) -> None:
        super().__init__()
        self.features = features

    def forward(self, ink: Tensor) -> Tensor:
        """Averaged along the line; across it, position matters."""
        maps: Tensor = self.features(ink)
        return maps.mean(3).flatten(1)


class _AlexNet(_Pooled):
    """Its convolutions, under torchvision's names."""

    def __init__(self) -> None:
        layers: list[nn.Module] = []
        shapes = [(3, 64, 11, 4, 2), (64, 192, 5, 1, 2), (192, 384, 3, 1, 1), (384, 256, 3, 1, 1)]
        for index, shape in enumerate([*shapes, (256, 256, 3, 1, 1)]):
            layers += [nn.Conv2d(*shape), nn.ReLU()]
            if index in (0, 1, 4):
                layers.append(nn.MaxPool2d(3, 2))
        super().__init__(nn.Sequential(*layers))

    def forward(self, ink: Tensor) -> Tensor:
        grey = functional.interpolate(1 - ink, size=ALEXNET_INPUT, mode="bilinear")
        return super().forward(((grey - IMAGENET_MEAN) / IMAGENET_SPREAD).repeat(1, 3, 1, 1))


def base_backbone() -> bytes:
    """Export the base model's first stages as an ONNX feature extractor."""
    network = load_detector(BASE_MODEL)
    return _exported(_Pooled(nn.Sequential(*network.backbone[:STAGES])))


def alexnet(weights: Path) -> bytes:
    """Export torchvision's AlexNet weights as an ONNX feature extractor.

    Raises:
        TablesmithError: If the file does not hold those weights.
    """
    network = _AlexNet()
    try:
        state = torch.load(weights, "cpu", weights_only=True)
        network.load_state_dict({name: state[name] for name in network.state_dict()})
    except OSError:
        raise
    except Exception as error:  # torch.load raises nearly every built-in type
        raise TablesmithError(f"{weights}: not torchvision's AlexNet weights") from error
    return _exported(network)


def _exported(network: nn.Module) -> bytes:
    return to_onnx(network, torch.zeros(2, 1, PATCH, PATCH), "ink", ["features"])
