"""A network that computes in 8-bit integers, which CPUs do about twice as fast.

The file still holds only the half-precision weights that fine-tuning reads. Nodes in its graph
fold batch norm into them and round them, and ONNX Runtime works those out once, on loading.
"""

import copy
import logging
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from onnxruntime import quantization

from tablesmith.files import write_file

HALF = ".half"  # ends the name of a kernel as it is stored
OPERATORS = ["Conv", "LeakyRelu", "Add", "Concat", "Resize", "MaxPool"]


def write_int8(source: Path, target: Path, inputs: Iterable[NDArray[np.float32]]) -> None:
    """Quantise the network in `source`, and write it to `target`.

    `inputs` are typical pages, which show the range of each layer's values.
    """
    stored, folded = onnx.load(source), onnx.load(source)
    norms = _fold_batch_norm(folded.graph)
    feeds = ({"ink": ink[None, None]} for ink in inputs)
    with TemporaryDirectory() as scratch:
        onnx.save(folded, Path(scratch, "float.onnx"))
        logging.disable(logging.WARNING)  # it advises a step that the folding has made needless
        try:
            quantization.quantize_static(
                Path(scratch, "float.onnx"),
                Path(scratch, "int8.onnx"),
                SimpleNamespace(get_next=lambda: next(feeds, None)),
                nodes_to_quantize=_body(folded.graph, set(norms)),
                op_types_to_quantize=OPERATORS,
                per_channel=True,
                reduce_range=True,  # 7-bit weights: sums cannot saturate on a CPU without VNNI
                activation_type=quantization.QuantType.QUInt8,
                # A range is the pages' mean one. Their widest would double the boxes' error.
                extra_options={"CalibMovingAverage": True},
            )
        finally:
            logging.disable(logging.NOTSET)
        model = onnx.load(Path(scratch, "int8.onnx"))
    graph = model.graph
    nodes = [node for kernel, norm in norms.items() for node in _derivation(kernel, norm)]
    made = {node.output[0] for node in nodes}
    tensors = {t.name: t for t in (*stored.graph.initializer, *graph.initializer)}
    nodes += graph.node
    del graph.node[:], graph.initializer[:], graph.value_info[:]
    graph.node.extend(nodes)
    graph.initializer.extend(tensor for name, tensor in tensors.items() if name not in made)
    write_file(target, model.SerializeToString(deterministic=True))


def _fold_batch_norm(graph: onnx.GraphProto) -> dict[str, onnx.NodeProto]:
    """Returns the nodes that were folded away, by the name of their kernel."""
    values = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    makers = {node.output[0]: node for node in graph.node}
    norms = {}
    for norm in [node for node in graph.node if node.op_type == "BatchNormalization"]:
        conv = makers[norm.input[0]]
        scale, shift, mean, variance = (values.pop(name) for name in norm.input[1:])
        factor = scale / np.sqrt(variance + helper.get_node_attr_value(norm, "epsilon"))
        kernel = conv.input[1]
        values[kernel] = values.pop(kernel + HALF) * factor.reshape(-1, 1, 1, 1)
        values[f"{kernel}.bias"] = shift - mean * factor
        conv.input.append(f"{kernel}.bias")
        conv.output[0] = norm.output[0]
        norms[kernel] = copy.deepcopy(norm)
        graph.node.remove(norm)
        graph.node.remove(makers[kernel])
    del graph.initializer[:]
    graph.initializer.extend(numpy_helper.from_array(array, name) for name, array in values.items())
    return norms


def _body(graph: onnx.GraphProto, kernels: set[str]) -> list[str]:
    """From the first layer with batch norm to the last. The heads' boxes need all their bits."""
    after, before = set(kernels), set(kernels)
    for node in graph.node:
        if after.intersection(node.input) and node.op_type != "Shape":
            after.update(node.output)
    for node in reversed(graph.node):
        if before.intersection(node.output) or kernels.intersection(node.input):
            before.update(node.input, node.output)
    return [
        node.name for node in graph.node if node.output[0] in after and node.output[0] in before
    ]


def _derivation(kernel: str, norm: onnx.NodeProto) -> list[onnx.NodeProto]:
    """The same folding as nodes, up to the names that the quantiser gave its rounded values."""
    nodes: list[onnx.NodeProto] = []

    def add(operator: str, *inputs: str, name: str = "", **attributes: Any) -> str:
        name = name or f"{kernel}.{len(nodes)}"
        nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    scale, shift, mean, variance = norm.input[1:]
    epsilon = add("Constant", value_float=helper.get_node_attr_value(norm, "epsilon"))
    factor = add("Div", scale, add("Sqrt", add("Add", variance, epsilon)))
    by_channel = add("Unsqueeze", factor, add("Constant", value_ints=[1, 2, 3]))
    weights = add("Mul", add("Cast", kernel + HALF, to=onnx.TensorProto.FLOAT), by_channel)
    grid = (f"{kernel}_scale", f"{kernel}_zero_point")
    add("QuantizeLinear", weights, *grid, name=f"{kernel}_quantized", axis=0)
    bias = add("Sub", shift, add("Mul", mean, factor))
    rounded = add("Round", add("Div", bias, f"{kernel}.bias_quantized_scale"))
    add("Cast", rounded, name=f"{kernel}.bias_quantized", to=onnx.TensorProto.INT32)
    return nodes
