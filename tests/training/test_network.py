import numpy as np
import onnxruntime
import pytest
import torch

from tablesmith.detectors.manifest import NETWORK
from tablesmith.project import Project
from tablesmith.project.params import NetworkParams
from tablesmith.project.params_file import update_params
from tablesmith.registry.references import start_model
from tablesmith.scaffolding.presets import PRESETS
from tablesmith.training.anchors import STOCK
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.export import export_detector, load_weights
from tablesmith.training.loop import Job, Trainer
from tablesmith.training.loss import complete_iou, detection_losses
from tablesmith.training.network import Yolo
from tablesmith.training.plan import plan_training
from tablesmith.training.targets import assign, build_targets
from tests.making import write

TINY = NetworkParams(input_size=64, width=2, depth=[0, 1, 1, 1, 1])
ANCHORS = STOCK / 6


def count(module):
    return sum(weight.numel() for weight in module.parameters())


def test_the_gpu_preset_fine_tunes_every_layer_of_the_base_model(tmp_path):
    torch.manual_seed(0)
    params = update_params(write(tmp_path / "params.yaml", "version: 1"), PRESETS["gpu"])
    start, size = start_model(Project(tmp_path), params), params.network.input_size
    assert not plan_training(params, pages=500, has_start=True).is_light
    network, anchors = Yolo(params.network, start.manifest.anchors), start.manifest.anchors
    load_weights(network, start.folder / NETWORK)
    page = (
        torch.rand(1, 1, size, size),
        build_targets([np.array([[9.0, 9, 100, 60]])], np.array(anchors), size),
    )
    batches = {(step, range(1)): page for step in range(10)}
    job = Job("detector", network, batches, 1, detection_losses, 10, 2e-4, 0)

    def loss():
        with torch.no_grad():
            return sum(detection_losses(network(page[0]), page[1]).values())

    before, first = loss(), [weight.clone() for weight in network.parameters()]
    Trainer(job, torch.device("cpu")).run(Checkpoints(tmp_path))
    assert loss() < before
    assert not any(map(torch.equal, network.parameters(), first))


def test_darknet_53_has_the_published_size_and_nothing_tied_to_the_cpu():
    darknet = {"width": 32, "depth": [1, 2, 8, 8, 4], "stem_stride": 1, "neck_layers": 5}
    network = Yolo(NetworkParams(**darknet, context=False), STOCK.tolist()).to("meta")
    assert count(network.backbone) == 40_584_928 - 2 * 32 * 9  # less two colour channels
    assert count(network) == pytest.approx(61.5e6, rel=0.002)
    targets = build_targets([np.array([[10.0, 10, 200, 90]])] * 2, STOCK, 416)
    prediction = network(torch.empty(2, 1, 416, 416, device="meta"))
    assert prediction.boxes.shape == (2, 10_647, 4)
    assert detection_losses(prediction, targets.to(torch.device("meta")))["box"].is_meta


def test_a_silent_head_predicts_the_anchors_at_the_cells_that_targets_name():
    network = Yolo(TINY, ANCHORS.tolist()).eval()
    for head in network.heads:
        torch.nn.init.zeros_(head.weight)
    boxes = network(torch.rand(1, 1, 64, 64)).boxes[0].detach().numpy()
    sizes = np.unique((boxes[:, 2:] - boxes[:, :2]).astype(float).round(2), axis=0)
    assert sizes == pytest.approx(np.unique(ANCHORS, axis=0), abs=0.01)
    positives = boxes[list(assign(np.array([[30.0, 10, 50, 25]]), ANCHORS, 64))]
    stretch = (positives[:, 2:] - positives[:, :2]) / [20, 15]
    assert len(positives) == 4 * 4  # four anchors lie within a factor of three
    assert np.all((stretch > 1 / 3) & (stretch < 3))
    assert np.abs((positives[:, :2] + positives[:, 2:]) / 2 - [40, 17.5]).max() <= 32


def test_a_box_that_no_anchor_fits_takes_the_nearest():
    assert len(assign(np.array([[2.0, 30, 62, 31]]), ANCHORS, 64)) == 4


def test_new_anchors_leave_the_first_prediction_as_it_was():
    network, ink = Yolo(TINY, ANCHORS.tolist()).eval(), torch.rand(1, 1, 64, 64)
    before = network(ink).boxes
    network.adopt_anchors((ANCHORS * [2, 0.6]).tolist())
    assert torch.allclose(network(ink).boxes, before, atol=1e-3)


def test_ciou_by_hand():
    iou, ciou = complete_iou(torch.tensor([[0.0, 0, 2, 2]]), torch.tensor([[1.0, 1, 3, 3]]))
    assert (iou.item(), ciou.item()) == pytest.approx((1 / 7, 1 / 7 - 2 / 18))


def test_a_batch_without_tables_has_a_finite_loss():
    prediction = Yolo(TINY, ANCHORS.tolist())(torch.rand(2, 1, 64, 64))
    losses = detection_losses(prediction, build_targets([np.empty((0, 4))] * 2, ANCHORS, 64))
    assert losses["box"] == 0
    assert 0 < sum(losses.values()) < 100


@pytest.mark.parametrize("stem_stride", [1, 2, 4])
def test_the_onnx_file_detects_alike_and_gives_the_weights_back(stem_stride, tmp_path):
    params = TINY.model_copy(update={"stem_stride": stem_stride})
    network, ink = Yolo(params, ANCHORS.tolist()), torch.rand(3, 1, 64, 64)
    network(ink)  # moves batch norm's statistics
    export_detector(network, 64, tmp_path / "model.onnx")
    boxes, scores, _ = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(
        None, {"ink": ink.numpy()}
    )
    again = Yolo(params, STOCK.tolist()).eval()
    load_weights(again, tmp_path / "model.onnx")
    for model, tolerance in ((network.eval(), 0.05), (again, 1e-3)):
        assert np.abs(model(ink).boxes.detach().numpy() - boxes).max() < tolerance
        assert np.abs(model(ink).logits.sigmoid().detach().numpy() - scores).max() < 1e-4
