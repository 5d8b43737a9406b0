"""Fingerprints of a stage's inputs that DVC does not track: code, libraries and default params."""

from importlib import metadata
from typing import Any, NamedTuple

from tablesmith.files import json_hash
from tablesmith.project.params import Params
from tablesmith.system.source_code import code_fingerprint

# Later stages read pages from the store, and those are known by the hashes of their pixels.
READING = (
    *("dataset.raw", "dataset.store", "labels", "registry"),
    *("pages.drawing", "pages.images", "pages.office", "pages.pdf", "pages.pdf_tags"),
)
# Detectors can extract cells too, which only the stages that read words do.
EXTRACTION = ("cells", "tables", "detectors.given")
PIXELS = ("numpy", "opencv-python-headless")
WORDS = ("pypdfium2", "rapidocr", "onnxruntime")
DRAWING = ("pillow", "matplotlib", "font-caladea", "font-lato", "matplotlib-fontja")


class Inputs(NamedTuple):
    """What one stage's output depends on, beside its files."""

    libraries: tuple[str, ...]
    sections: set[str]  # of the params
    passed_over: tuple[str, ...] = ()  # imported code that cannot affect the stage's output
    reads_words: bool = False


INPUTS = {
    "dataset": Inputs((*PIXELS, *DRAWING, "pypdfium2", "pi-heif", "lxml"), {"dataset"}),
    "anchors": Inputs(("numpy",), {"anchors"}, READING),
    "train": Inputs(
        (*PIXELS, *DRAWING, "torch", "albumentations", "onnx"),
        {"network", "augment", "train"},
        (*READING, "training.checkpoints", "training.launching", "versioning"),
    ),
    "structure": Inputs(
        (*PIXELS, *WORDS, "torch", "onnx"),
        {"structure"},
        ("dataset.raw", "labels", "registry", "training.checkpoints", "versioning"),
        reads_words=True,
    ),
    "calibrate": Inputs((*PIXELS, "onnx", "onnxruntime"), {"calibrate"}, READING),
    "evaluate": Inputs(
        (*PIXELS, *WORDS, "pycocotools"),
        {"evaluate"},
        ("dataset.raw", "dataset.store", "labels", "registry"),
        reads_words=True,
    ),
}


def stage_fingerprint(stage: str, params: Params) -> list[str]:
    """Return the lines that identify the code, `params` and library versions of a `stage`."""
    libraries, sections, passed_over, reads_words = INPUTS[stage]
    if not reads_words:
        passed_over += EXTRACTION
    if stage == "train" and params.train.trainer == "ultralytics":
        libraries += ("ultralytics", "ultralytics-opencv-headless")
    return [
        f"code {code_fingerprint(f'tablesmith.stages.{stage}', passed_over)}",
        f"params {json_hash(_affecting_output(params.model_dump(include=sections)))}",
        *(f"{name} {_version(name)}" for name in libraries),
    ]


def _affecting_output(sections: dict[str, Any]) -> dict[str, Any]:
    sections.get("train", {}).pop("loader_workers", None)
    return sections


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"
