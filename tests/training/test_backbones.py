import numpy as np
import pytest
import torch
import torchvision

from tablesmith.system.onnx_runtime import open_network
from tablesmith.training.backbones import alexnet


def test_alexnet_is_torchvisions(tmp_path):
    reference = torchvision.models.alexnet()
    weights = {k: v for k, v in reference.state_dict().items() if k.startswith("features")}
    torch.save(weights, tmp_path / "alexnet.pth")
    paper = np.zeros((1, 1, 48, 48), np.float32)
    (features,) = open_network(alexnet(tmp_path / "alexnet.pth")).run(None, {"ink": paper})
    expected = reference.features(torch.full((1, 3, 127, 127), (1 - 0.449) / 0.226)).mean(3)
    assert features.ravel() == pytest.approx(expected.detach().numpy().ravel(), abs=2e-3)
