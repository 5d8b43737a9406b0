"""The base model's network as it ships, in float32 and in OpenVINO, on one thread.

    python benchmarks/runtimes.py PROJECT

The project's validation pages give the accuracy.
OpenVINO is no dependency: install it first.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from tablesmith.dataset.raw import open_dataset
from tablesmith.detectors.manifest import BASE_MODEL, NETWORK, Manifest
from tablesmith.detectors.runtime import open_network
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.scoring import run_detector
from tablesmith.metrics import ctdar
from tablesmith.pages.tone import network_input
from tablesmith.project import Project
from tablesmith.project.params import NetworkParams
from tablesmith.training.export import export_detector, load_weights
from tablesmith.training.network import Yolo


def in_float32(path):
    """The bundled network computes in int8, but holds the weights that it was made from."""
    manifest = Manifest.load(BASE_MODEL)
    network = Yolo(NetworkParams(**manifest.params["network"]), manifest.anchors)
    load_weights(network, BASE_MODEL / NETWORK)
    export_detector(network, manifest.input_size, path)
    return path


def openvino(path, precision):
    sys.modules["openvino_telemetry"] = None  # or importing it would report home
    from openvino import Core

    model = Core().read_model(path)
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
        exact = in_float32(Path(scratch, NETWORK))
        makers = {
            "int8": lambda: open_network(BASE_MODEL / NETWORK, 1),
            "float32": lambda: open_network(exact, 1),
            "OpenVINO float32": lambda: openvino(exact, "f32"),
            "OpenVINO bfloat16": lambda: openvino(exact, "bf16"),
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
                f"{name}: {1000 * min(times):.1f} ms, {loading:.2f} s to load, weighted F1 {f1:.3f}"
            )
