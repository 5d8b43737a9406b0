"""The training boxes → artifacts/anchors.json"""

from tablesmith.dataset.snapshot import Dataset
from tablesmith.files import write_json
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.terminal import say
from tablesmith.training.anchors import box_sizes, choose_anchors


def run(project: Project, params: Params) -> None:
    size = params.network.input_size
    sizes = box_sizes(Dataset.load(project.dataset).split("train"), size)
    report = choose_anchors(sizes, size, params.anchors)
    write_json(project.anchors, report)
    say(
        f"The anchors fit {len(sizes)} boxes with mean IoU {report['fit']['mean_iou']:.3f}; "
        f"YOLOv3's stock anchors reach {report['stock_fit']['mean_iou']:.3f}."
    )
