import numpy as np
import onnx
import pytest
import torch

from tablesmith.detectors.manifest import BASE_MODEL, NETWORK, Manifest
from tablesmith.pages.tone import network_input
from tablesmith.project.params import NetworkParams
from tablesmith.system.onnx_runtime import open_network
from tablesmith.training.export import export_detector, load_weights
from tablesmith.training.int8 import write_int8
from tablesmith.training.network import Yolo
from tests.making import generated


def test_int8_finds_the_same_tables_and_keeps_the_weights_exact_and_once(tmp_path, capfd):
    manifest, exact, rounded = Manifest.load(BASE_MODEL), tmp_path / "a.onnx", tmp_path / "b.onnx"
    first, second = (Yolo(NetworkParams(), manifest.anchors) for _ in range(2))
    load_weights(first, BASE_MODEL / NETWORK)
    export_detector(first, manifest.input_size, exact)
    inks = [network_input(np.array(generated(seed)[0]), manifest.input_size) for seed in range(6)]
    write_int8(exact, rounded, inks)
    assert capfd.readouterr().err == ""

    assert "QuantizeLinear" in {node.op_type for node in onnx.load(rounded).graph.node}
    assert rounded.stat().st_size < 1.1 * exact.stat().st_size
    load_weights(second, rounded)
    torch.testing.assert_close(second.state_dict(), first.state_dict(), rtol=0, atol=0)

    feed = {"ink": np.stack(inks)[:, None]}
    (boxes, scores), (near_boxes, near_scores) = (
        open_network(path).run(["boxes", "scores"], feed) for path in (exact, rounded)
    )
    sure = scores > 0.7
    assert sure.sum() > 20
    assert np.abs(near_scores - scores)[sure].mean() == pytest.approx(0, abs=0.03)
    assert np.abs(near_boxes - boxes)[sure].mean() < 1.5  # pixels
