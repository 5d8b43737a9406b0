"""The base model's network as it ships and in float32, on one thread.

    python benchmarks/runtimes.py PROJECT

The project's real validation pages give the accuracy.
"""

import sys
import timeit
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tablesmith.dataset.raw import open_dataset
from tablesmith.detectors.manifest import BASE_MODEL, NETWORK, Manifest
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.evaluation.scoring import run_detector
from tablesmith.metrics import ctdar
from tablesmith.pages.tone import network_input
from tablesmith.project import Project
from tablesmith.system.onnx_runtime import open_network
from tablesmith.training.export import export_detector, load_detector


def in_float32(path):
    """The bundled network computes in int8, but holds the weights that it was made from."""
    export_detector(load_detector(BASE_MODEL), Manifest.load(BASE_MODEL).input_size, path)
    return path


if __name__ == "__main__":
    detector = YoloDetector(BASE_MODEL, threads=1)
    dataset, store = open_dataset(Project(Path(sys.argv[1])))
    pages = [page for page in dataset.split("validation") if not page.source.startswith("typeset")]
    ink = network_input(store.pixels(pages[0].id), detector.manifest.input_size)[None, None]
    with TemporaryDirectory() as scratch:
        files = {"int8": BASE_MODEL / NETWORK, "float32": in_float32(Path(scratch, NETWORK))}
        for name, file in files.items():
            detector._network = open_network(file, 1)
            once = partial(detector._network.run, ["boxes", "scores"], {"ink": ink})
            seconds = min(timeit.repeat(once, number=1, repeat=50))
            f1 = ctdar.score(run_detector(detector, pages, store))["weighted_f1"]
            print(f"{name}: {1000 * seconds:.1f} ms, weighted F1 {f1:.3f}")
