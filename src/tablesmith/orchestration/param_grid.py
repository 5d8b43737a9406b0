"""A grid of param values, as `-S train.steps=500,1000` writes it."""

import json
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any

from ruamel.yaml.error import YAMLError

from tablesmith.errors import TablesmithError
from tablesmith.text import parse_yaml

Settings = dict[str, Any]  # values by dotted key

MAX_TRIALS = 256
# The others would change the validation pages or their scoring, or nothing at all.
SECTIONS = ("anchors", "network", "augment", "train", "structure", "calibrate")


def expand_grid(axes: Sequence[str]) -> list[Settings]:
    """Return every combination of the `-S` values.

    Keys that are joined by commas change together.

    Raises:
        TablesmithError: If an axis is malformed or repeated, or the grid is too large.
    """
    choices = [_axis(text) for text in axes]
    keys = [key for axis in choices for key in axis[0]]
    if repeated := sorted({key for key in keys if keys.count(key) > 1}):
        raise TablesmithError(f"-S {repeated[0]}: given twice; put commas between its values")
    if (count := prod(map(len, choices))) > MAX_TRIALS:
        raise TablesmithError(f"this grid has {count} experiments, and the limit is {MAX_TRIALS}")
    return [{k: v for part in parts for k, v in part.items()} for parts in product(*choices)]


def assignments(settings: Settings) -> list[str]:
    """Format settings as `key=value`, with JSON values, which both YAML and DVC's `-S` read."""
    return [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]


def _axis(text: str) -> list[Settings]:
    names, _, listed = text.partition("=")
    try:
        values = json.loads(json.dumps(parse_yaml(f"[{listed}]"), default=str))
    except YAMLError:
        values = []
    if not values:
        raise TablesmithError(f"-S {text}: write it like train.steps=500,1000")
    keys = [name.strip() for name in names.split(",")]
    for key in keys:
        if key.partition(".")[0] not in SECTIONS or key.count(".") != 1:
            raise TablesmithError(
                f"-S {key}: an experiment varies a setting under {', '.join(SECTIONS)}; "
                "set any other in params.yaml"
            )
    return [dict.fromkeys(keys, value) for value in values]
