"""CIoU for boxes, objectness trained toward the IoU reached, and masks as a side task."""

import math

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from tablesmith.training.network import Prediction
from tablesmith.training.targets import Targets

BOX_WEIGHT, OBJECTNESS_WEIGHT, MASK_WEIGHT = 4.0, 2.0, 3.0
USUAL_POSITIVES = 8  # a page; keeps a batch with few tables from exploding
# Input pixels. The refiner corrects an edge that is this near, so a small table's score should not
# fall for it.
SLACK = 8
IGNORED_IOU = 0.7
EPSILON = 1e-7


def overlap(first: Tensor, second: Tensor, slack: float = 0) -> Tensor:
    """Return the IoU of boxes that are grown by `slack` on every side."""
    low = torch.maximum(first[..., :2], second[..., :2])
    high = torch.minimum(first[..., 2:], second[..., 2:])

    def area(sides: Tensor) -> Tensor:
        width, height = (sides + 2 * slack).clamp(min=0).unbind(-1)
        return width * height

    shared = area(high - low)
    both = area(first[..., 2:] - first[..., :2]) + area(second[..., 2:] - second[..., :2])
    return shared / (both - shared + EPSILON)


def complete_iou(predicted: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
    """Return each row's IoU, and its CIoU, which has penalties for centre distance and aspect."""
    size, true_size = predicted[:, 2:] - predicted[:, :2], truth[:, 2:] - truth[:, :2]
    low, high = torch.minimum(predicted, truth), torch.maximum(predicted, truth)
    iou = overlap(predicted, truth)
    diagonal = (high[:, 2:] - low[:, :2]).square().sum(1) + EPSILON
    distance = ((predicted - truth).view(-1, 2, 2).sum(1) / 2).square().sum(1)
    angles = [torch.atan(sides[:, 0] / (sides[:, 1] + EPSILON)) for sides in (size, true_size)]
    aspect = 4 / math.pi**2 * (angles[0] - angles[1]).square()
    weight = (aspect / (1 - iou + aspect + EPSILON)).detach()
    return iou, iou - distance / diagonal - weight * aspect


def detection_losses(prediction: Prediction, targets: Targets) -> dict[str, Tensor]:
    """Return the weighted box, objectness and mask losses of a batch."""
    positives = (targets.pages, targets.candidates)
    boxes, truth = prediction.boxes.detach(), targets.boxes
    if targets.slack is not None:  # the truth meets the prediction, as far as the slack allows
        truth = truth + (boxes[positives] - truth).clamp(
            -targets.slack[:, None], targets.slack[:, None]
        )
    _, ciou = complete_iou(prediction.boxes[positives], truth)
    reached = overlap(boxes[positives], truth, SLACK)
    wanted = torch.zeros_like(prediction.logits).index_put(positives, reached)
    # YOLOv3's rule: a candidate that was not asked, but has found a table, is not punished.
    is_wrong = overlap(boxes[:, None], targets.tables[:, :, None]).amax(1) < IGNORED_IOU
    weights = is_wrong.float().index_put(positives, targets.weights)
    # The focal factor of Li et al. 2020 keeps thousands of easy negatives from drowning the rest.
    focus = (prediction.logits.sigmoid() - wanted).square()
    objectness = cross_entropy(prediction.logits, wanted, reduction="none") * focus * weights
    count = max(len(ciou), USUAL_POSITIVES * len(wanted))
    return {
        "box": BOX_WEIGHT * ((1 - ciou) * targets.weights).sum() / count,
        "objectness": OBJECTNESS_WEIGHT * objectness.sum() / count,
        "mask": MASK_WEIGHT * cross_entropy(prediction.masks, targets.masks),
    }
