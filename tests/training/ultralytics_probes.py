"""What test_ultralytics.py runs in another process."""

import numpy as np
import torch

from tablesmith.system.onnx_runtime import open_network
from tablesmith.training.export import export_detector, load_weights
from tablesmith.training.targets import build_targets
from tablesmith.training.ultralytics_network import UltralyticsNetwork

SIZE = 64


def train_and_export(name, folder):
    torch.manual_seed(0)
    network, ink = UltralyticsNetwork(name, SIZE), torch.rand(2, 1, SIZE, SIZE)
    pages = [np.array([[4.0, 8, 60, 40]]), np.empty((0, 4))]
    targets = build_targets(pages, np.full((9, 2), 30.0), SIZE)
    sum(network.losses(network(ink), targets).values()).backward()
    untrained = [n for n, w in network.named_parameters() if w.requires_grad and w.grad is None]
    export_detector(network, SIZE, folder / "model.onnx")
    again = UltralyticsNetwork(name, SIZE).eval()
    load_weights(again, folder / "model.onnx")
    (boxes,) = open_network(folder / "model.onnx").run(["boxes"], {"ink": ink[:1].numpy()})
    return untrained, float(np.abs(boxes - again(ink[:1])[0].detach().numpy()).max())


def first_kernel_from_a_file(path):
    theirs = UltralyticsNetwork("yolo11n", SIZE).model
    torch.nn.init.constant_(next(theirs.parameters()), 0.25)
    torch.save({"model": theirs, "train_args": {}}, path)
    return set(next(UltralyticsNetwork(path, SIZE).parameters()).flatten().tolist())
