"""The settings that `init --preset` changes in a new project."""

PRESETS = {
    "cpu": [],
    # docs/training.md compares this with a pretrained backbone.
    "gpu": [
        *("network.input_size=512", "train.fine_tuning=full", "train.device=cuda"),
        *("augment.splice=0.3", "augment.generated=0.1", "augment.scenes=0.05"),
        *("calibrate.int8=false", "gate.max_slowdown=6"),
    ],
}
