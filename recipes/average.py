"""Averages a trained network with an earlier model's: python recipes/average.py PROJECT MODEL SHARE

It replaces the network in PROJECT's artifacts/trained. SHARE is the earlier model's weight.
"""

import sys
from pathlib import Path

from tablesmith.detectors.manifest import NETWORK, Manifest
from tablesmith.files import file_hash
from tablesmith.project import Project
from tablesmith.registry.references import find_model
from tablesmith.training.export import export_detector, load_detector

if __name__ == "__main__":
    folder, share = Project(Path(sys.argv[1])).trained, float(sys.argv[3])
    manifest = Manifest.load(folder)
    own = load_detector(folder)
    earlier = load_detector(find_model(sys.argv[2], None))
    earlier.adopt_anchors(manifest.anchors)
    for mine, theirs in zip(own.state_dict().values(), earlier.state_dict().values(), strict=True):
        if mine.is_floating_point():
            mine.lerp_(theirs, share)
    export_detector(own, manifest.input_size, folder / NETWORK)
    files = manifest.files | {NETWORK: file_hash(folder / NETWORK)}
    manifest.model_copy(update={"files": files}).save(folder)
