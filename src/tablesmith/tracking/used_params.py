"""A run's settings, with the value that was used for each `auto`, so that runs can be sorted."""

from pathlib import Path
from typing import Any

from tablesmith.detectors.manifest import Manifest
from tablesmith.files import read_json
from tablesmith.gate.checks import AUTO_FLOOR
from tablesmith.project.params import Params
from tablesmith.training.curves import all_curves


def used_params(params: Params, outputs: Path) -> dict[str, Any]:
    """Return `params` as W&B's config, for the finished model in a folder like `artifacts`.

    Args:
        params: The settings as they were stated.
        outputs: Holds the model, its anchors and its curves.
    """
    config = params.model_dump(exclude={"wandb"})
    manifest = Manifest.load(outputs / "model")
    origin = read_json(outputs / "anchors.json").get("origin", params.anchors.method)
    structure = all_curves(outputs).get("structure")
    used = manifest.used | {
        "anchors": {"method": origin},
        "structure": {"steps": int(structure[-1]["step"]) if structure else 0},
        "calibrate": manifest.postprocessing.model_dump(),
        "schedule": {"max_hours": None},
    }
    for section, values in used.items():
        config[section] |= {k: v for k, v in values.items() if config[section].get(k) == "auto"}
    floors = config["gate"]["floors"]
    floors |= {metric: AUTO_FLOOR for metric, floor in floors.items() if floor == "auto"}
    return config
