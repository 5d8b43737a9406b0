"""The training boxes → artifacts/anchors.json"""

import numpy as np

from tablesmith.dataset.snapshot import Dataset
from tablesmith.files import write_json
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.registry.references import start_model
from tablesmith.terminal import say
from tablesmith.training.anchors import box_sizes, choose_anchors


def run(project: Project, params: Params) -> None:
    """Choose the anchors, and write them with their fit."""
    size = params.network.input_size
    sizes = box_sizes(Dataset.load(project.dataset).split("train"), size)
    start = start_model(project, params)
    inherited = None
    if start:
        inherited = np.array(start.manifest.anchors) * size / start.manifest.input_size
    report = choose_anchors(sizes, size, params.anchors, inherited)
    whose = (
        "The start model's anchors are kept, and"
        if report["origin"] == "start model"
        else "The anchors"
    )
    write_json(project.anchors, report)
    say(
        f"{whose} fit {len(sizes)} boxes with mean IoU {report['fit']['mean_iou']:.3f}; "
        f"YOLOv3's stock anchors reach {report['stock_fit']['mean_iou']:.3f}."
    )
