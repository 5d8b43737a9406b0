"""The base model's network in int8 and in OpenVINO, on one thread, beside what ships.

    python benchmarks/runtimes.py PROJECT

The project's training pages calibrate int8, and its validation pages give the accuracy.
OpenVINO is no dependency: install it first.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import onnxruntime
from onnxruntime import quantization

from tablesmith.dataset.raw import open_dataset
from tablesmith.detectors.manifest import BASE_MODEL, NETWORK
from tablesmith.detectors.runtime import open_network
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.scoring import run_detector
from tablesmith.metrics import ctdar
from tablesmith.pages.tone import network_input
from tablesmith.project import Project


def int8(inputs, folder):
    options = onnxruntime.SessionOptions()  # folds batch norm and the half-precision casts
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(folder / "folded.onnx")
    onnxruntime.InferenceSession(BASE_MODEL / NETWORK, options)
    feeds = ({"ink": ink} for ink in inputs)
    quantization.quantize_static(
        folder / "folded.onnx",
        folder / "int8.onnx",
        SimpleNamespace(get_next=lambda: next(feeds, None)),
        op_types_to_quantize=["Conv", "LeakyRelu", "Add"],
        per_channel=True,
        activation_type=quantization.QuantType.QUInt8,
    )
    return open_network(folder / "int8.onnx", 1)


def openvino(precision):
    sys.modules["openvino_telemetry"] = None  # or importing it would report home
    from openvino import Core

    model = Core().read_model(BASE_MODEL / NETWORK)
    model.reshape([1, 1, SIZE, SIZE])
    settings = {"INFERENCE_NUM_THREADS": 1, "INFERENCE_PRECISION_HINT": precision}
    compiled = Core().compile_model(model, "CPU", settings)
    return SimpleNamespace(run=lambda names, feeds: list(map(compiled(feeds).get, names)))


if __name__ == "__main__":
    detector = YoloDetector(BASE_MODEL, threads=1)
    SIZE = detector.manifest.input_size
    dataset, store = open_dataset(Project(Path(sys.argv[1])))
    sample = dataset.split("train")[::40]
    inputs = [network_input(store.pixels(page.id), SIZE)[None, None] for page in sample]
    with TemporaryDirectory() as scratch:
        makers = {
            "float32": lambda: open_network(BASE_MODEL / NETWORK, 1),
            "int8": lambda: int8(inputs, Path(scratch)),
            "OpenVINO float32": lambda: openvino("f32"),
            "OpenVINO bfloat16": lambda: openvino("bf16"),
        }
        for name, make in makers.items():
            start = time.perf_counter()
            detector._network = make()
            loading, times = time.perf_counter() - start, []
            for ink in inputs:
                start = time.perf_counter()
                detector._network.run(["boxes", "scores"], {"ink": ink})
                times.append(time.perf_counter() - start)
            found = run_detector(detector, dataset.split("validation"), store)
            f1 = ctdar.score(found)["weighted_f1"]
            print(
                f"{name}: {1000 * min(times):.1f} ms, {loading:.2f} s to make, weighted F1 {f1:.3f}"
            )
