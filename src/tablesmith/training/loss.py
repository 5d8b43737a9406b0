"""CIoU for boxes, objectness trained toward the IoU reached, and masks as a side task."""

import math

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from tablesmith.training.network import Prediction
from tablesmith.training.targets import Targets

BOX_WEIGHT, OBJECTNESS_WEIGHT, MASK_WEIGHT = 4.0, 2.0, 3.0
USUAL_POSITIVES = 8  # a page; keeps a batch with few tables from exploding
EPSILON = 1e-7


def complete_iou(predicted: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
    """Row by row: the IoU, and the IoU less penalties for centre distance and aspect."""
    size, true_size = predicted[:, 2:] - predicted[:, :2], truth[:, 2:] - truth[:, :2]
    low, high = torch.minimum(predicted, truth), torch.maximum(predicted, truth)
    shared = (low[:, 2:] - high[:, :2]).clamp(min=0).prod(1)
    iou = shared / (size.prod(1) + true_size.prod(1) - shared + EPSILON)
    diagonal = (high[:, 2:] - low[:, :2]).square().sum(1) + EPSILON
    distance = ((predicted - truth).view(-1, 2, 2).sum(1) / 2).square().sum(1)
    angles = [torch.atan(sides[:, 0] / (sides[:, 1] + EPSILON)) for sides in (size, true_size)]
    aspect = 4 / math.pi**2 * (angles[0] - angles[1]).square()
    weight = (aspect / (1 - iou + aspect + EPSILON)).detach()
    return iou, iou - distance / diagonal - weight * aspect


def detection_losses(prediction: Prediction, targets: Targets) -> dict[str, Tensor]:
    positives = (targets.pages, targets.candidates)
    iou, ciou = complete_iou(prediction.boxes[positives], targets.boxes)
    wanted = torch.zeros_like(prediction.logits).index_put(positives, iou.detach())
    # The focal factor of Li et al. 2020 keeps thousands of easy negatives from drowning the rest.
    focus = (prediction.logits.sigmoid() - wanted).square()
    objectness = (cross_entropy(prediction.logits, wanted, reduction="none") * focus).sum()
    count = max(len(iou), USUAL_POSITIVES * len(wanted))
    return {
        "box": BOX_WEIGHT * (1 - ciou).sum() / count,
        "objectness": OBJECTNESS_WEIGHT * objectness / count,
        "mask": MASK_WEIGHT * cross_entropy(prediction.masks, targets.masks),
    }
