"""An ultralytics detection model and its loss, fitted to our batches, loop and export.

No other module touches ultralytics. Importing it patches Pillow and torch, so only the process
that trains imports it. Its own trainer is not used: that reads fixed images, where ours are
spliced anew at each step, and it saves and resumes through pickles.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
from torch import Tensor, nn

from tablesmith.errors import TablesmithError
from tablesmith.training.targets import Targets

HEADS = ("Detect", "v10Detect")


class UltralyticsNetwork(nn.Module):
    """Gives an ultralytics model the inputs, outputs and losses of our own network."""

    def __init__(self, model: str | Path, input_size: int) -> None:
        """Build an architecture by name, or load a file that the user has named and so trusts.

        Raises:
            TablesmithError: If it is not a YOLO detection model, or the input size does not suit
                it.
        """
        super().__init__()
        self.model, self.input_size = _build(model), input_size
        if input_size % (stride := int(self.model.stride.max())):
            raise TablesmithError(
                f"params.yaml: for {model}, network.input_size must be a multiple of {stride}"
            )

    def forward(self, ink: Tensor) -> Any:
        """Return raw maps while training, and otherwise corners and logits as ours does."""
        found = self.model((1 - ink).clamp(0, 1).repeat(1, 3, 1, 1))
        if self.training:
            return found
        decoded, raw = found[0].transpose(1, 2), found[1]
        centre, half = decoded[..., :2], decoded[..., 2:4] / 2
        return torch.cat([centre - half, centre + half], 2), raw["scores"][:, 0]

    def losses(self, raw: dict[str, Any], targets: Targets) -> dict[str, Tensor]:
        """Compute ultralytics' own loss, under our names for its parts."""
        is_table = targets.tables[..., 2] > 0
        low, high = (targets.tables[is_table] / self.input_size).split(2, 1)
        pages = is_table.nonzero()[:, 0].float()
        batch = {
            "batch_idx": pages,
            "cls": torch.zeros_like(pages),
            "bboxes": torch.cat([(low + high) / 2, high - low], 1),
        }
        raw = raw | {key: raw[key].float() for key in ("boxes", "scores")}
        # A criterion keeps state, and the parts of a batch are worked on side by side.
        box, score, sides = self.model.init_criterion()(raw, batch)[0] / len(is_table)
        return {"box": box + sides, "objectness": score}


def _build(model: str | Path) -> Any:
    with TemporaryDirectory() as settings:  # it would write them into the home folder
        os.environ |= {"YOLO_CONFIG_DIR": settings, "YOLO_VERBOSE": "false"}
        from ultralytics import YOLO
        from ultralytics.cfg import get_cfg
        from ultralytics.nn.tasks import DetectionModel

        try:
            source = YOLO(model if isinstance(model, Path) else f"{model}.yaml").model
            head = type(source.model[-1]).__name__
        except Exception as error:  # unpickling and parsing raise nearly every built-in type
            raise TablesmithError(
                f"params.yaml: train.model: ultralytics cannot load {str(model)!r}; name one of "
                "its models, such as yolo11n, or a .pt file"
            ) from error
    if head not in HEADS:
        raise TablesmithError(f"params.yaml: train.model: {model} is not a YOLO detection model")
    network = DetectionModel(source.yaml, nc=1, verbose=False)
    if isinstance(model, Path) and model.suffix == ".pt":
        network.load(source, verbose=False)
    # A head that is trained to need no suppression is no use before ours.
    network.model[-1].one2one_cv2 = network.model[-1].one2one_cv3 = None
    network.args = get_cfg()
    return network
