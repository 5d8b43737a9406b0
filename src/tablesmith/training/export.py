"""Networks to ONNX and back.

The ONNX file is the only copy of the weights: it keeps them under their torch names, with batch
norm unfolded, so that fine-tuning can read them. ONNX Runtime folds and widens them on loading.
"""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn

from tablesmith.cells.structure.network.odds import INPUT, WARNING_KEY
from tablesmith.cells.structure.network.tokens import FEATURES, IDS, PLACES
from tablesmith.detectors.edges import REACH, STRIP_WIDTH
from tablesmith.detectors.manifest import NETWORK, Manifest, model_file
from tablesmith.errors import TablesmithError
from tablesmith.files import write_file
from tablesmith.project.params import NetworkParams
from tablesmith.training.int8 import HALF
from tablesmith.training.network import Yolo

OPSET = 17
PREFIX = "network."


class _Detection(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, ink: Tensor) -> tuple[Tensor, ...]:
        boxes, *logits = self.network(ink)
        return boxes, *(values.sigmoid() for values in logits)


class _Edges(_Detection):
    def forward(self, strips: Tensor) -> tuple[Tensor, ...]:
        return (self.network(strips).softmax(1),)


class _Structure(_Detection):
    def forward(self, windows: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.network(windows))


def export_detector(network: nn.Module, input_size: int, path: Path) -> None:
    """Write the detector as ONNX, with the outputs `boxes`, `scores` and any `masks`."""
    example = torch.zeros(1, 1, input_size, input_size)
    outputs = ["boxes", "scores", "masks"][: len(network.eval()(example))]
    write_file(path, to_onnx(_Detection(network), example, "ink", outputs))


def export_refiner(network: nn.Module, path: Path) -> None:
    """Write the edge refiner as ONNX."""
    example = torch.zeros(4, 1, 2 * REACH, STRIP_WIDTH)
    write_file(path, to_onnx(_Edges(network), example, "strips", ["rows"]))


def export_structure(network: nn.Module, least_doubt: float, path: Path) -> None:
    """Write the structure network as ONNX, with the doubt from which its tables get a warning."""
    example = torch.zeros(2, 7, FEATURES + IDS + len(PLACES))
    axes = {
        INPUT: {0: "batch", 1: "count"},
        "of_tokens": {0: "batch", 1: "count"},
        "of_pairs": {0: "batch", 2: "count", 3: "count"},
    }
    model = _traced(_Structure(network), example, axes, 2)
    helper.set_model_props(model, {WARNING_KEY: f"{least_doubt:.4f}"})
    write_file(path, model.SerializeToString(deterministic=True))


def load_weights(network: nn.Module, path: Path) -> None:
    """Load a network's weights from an ONNX file that we exported.

    Raises:
        TablesmithError: If a layer's weights are missing, or have another shape.
    """
    stored = {
        tensor.name.removeprefix(PREFIX).removesuffix(HALF): numpy_helper.to_array(tensor)
        for tensor in onnx.load(path, load_external_data=False).graph.initializer
    }
    state = network.state_dict()
    for name, tensor in state.items():
        if tensor.is_floating_point():
            if name not in stored or stored[name].shape != tensor.shape:
                raise TablesmithError(f"{path}: has no weights that fit the layer {name}")
            state[name] = torch.from_numpy(stored[name].astype(np.float32))
    network.load_state_dict(state)


def load_detector(folder: Path) -> Yolo:
    """Build the network that a model's manifest describes, with the model's weights."""
    manifest = Manifest.load(folder)
    network = Yolo(NetworkParams(**manifest.params["network"]), manifest.anchors)
    load_weights(network, model_file(folder, NETWORK))
    return network


def to_onnx(module: nn.Module, example: Tensor, name: str, outputs: list[str]) -> bytes:
    """Export a module whose input is `name`, with named weights and half-precision kernels."""
    model = _traced(module, example, {value: {0: "batch"} for value in (name, *outputs)}, 4)
    return bytes(model.SerializeToString(deterministic=True))


def _traced(
    module: nn.Module, example: Tensor, axes: dict[str, dict[int, str]], kernel_dimensions: int
) -> onnx.ModelProto:
    """`axes` has the dynamic axes of the input, and then those of each output."""
    name, *outputs = axes
    buffer = io.BytesIO()
    # The tracing exporter is deprecated, but it alone leaves the weights as named inputs, and it
    # writes no paths of this machine into the file.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            module.eval(),
            (example,),
            buffer,  # type: ignore[arg-type]
            input_names=[name],
            output_names=outputs,
            dynamic_axes=axes,
            opset_version=OPSET,
            export_params=False,
            keep_initializers_as_inputs=True,  # or equal weights would be merged
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    graph, state = model.graph, module.state_dict()
    for weight in list(graph.input)[1:]:
        values = state[weight.name].contiguous().numpy()
        if values.ndim == kernel_dimensions:  # the few statistics, biases and anchors stay exact
            half = weight.name + HALF
            graph.initializer.append(numpy_helper.from_array(values.astype(np.float16), half))
            widen = helper.make_node("Cast", [half], [weight.name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, widen)
        else:
            graph.initializer.append(numpy_helper.from_array(values, weight.name))
    del graph.input[1:]
    return model
