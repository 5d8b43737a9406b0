"""Reading `dvc.lock` and DVC's run cache, which list each stage's outputs by hash."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from tablesmith.errors import TablesmithError

Stage = dict[str, Any]


def parse_mapping(text: str | bytes, name: object) -> dict[str, Any]:
    """Parse one of DVC's YAML files.

    Raises:
        TablesmithError: If it is not a whole YAML mapping. The message calls it `name`.
    """
    try:
        content = YAML(typ="safe").load(text)
    except YAMLError as error:
        raise TablesmithError(f"{name}: not valid YAML") from error
    if not isinstance(content, dict):
        raise TablesmithError(f"{name}: damaged")
    return content


def parse_lock(text: str | bytes, name: object) -> list[Stage]:
    """Return the stages of a `dvc.lock`, or raise `TablesmithError` with its `name`."""
    stages = parse_mapping(text, name).get("stages")
    if not isinstance(stages, dict) or not all(isinstance(s, dict) for s in stages.values()):
        raise TablesmithError(f"{name}: damaged")
    return list(stages.values())


def read_lock(path: Path) -> list[Stage]:
    """Return the stages of the `dvc.lock` at `path`. One that does not exist has none."""
    try:
        return parse_lock(path.read_bytes(), path)
    except FileNotFoundError:
        return []


def outputs_of(stages: list[Stage]) -> set[str]:
    """Return the hash of each output. That of a folder ends in `.dir`."""
    outs = (out for stage in stages for out in stage.get("outs") or ())
    return {str(out["md5"]) for out in outs if out.get("md5")}
