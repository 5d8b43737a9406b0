"""The entry points of dvc.yaml's stages. Each module has `run(project, params)`."""

STAGES = ("dataset", "anchors", "train", "calibrate", "evaluate")
