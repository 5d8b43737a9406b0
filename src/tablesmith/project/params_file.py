"""Reading and changing `params.yaml`, with errors that name the key."""

import io
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.representer import RoundTripRepresenter, SafeRepresenter

from tablesmith.errors import TablesmithError
from tablesmith.files import write_file
from tablesmith.project.params import IF_UNSTATED, PARAMS_VERSION, Params
from tablesmith.text import read_text


def load_params(path: Path, settings: Sequence[str] = ()) -> Params:
    """Read and validate `params.yaml`, without changing the file.

    Args:
        path: The file.
        settings: Overrides in the form `key=value`, such as `train.steps=2000`.

    Raises:
        TablesmithError: If the file or a setting is invalid. The message names the key.
    """
    content = _parse(read_text(path), path)
    for setting in settings:
        _apply(content, setting, path)
    return _validated(content, path)


def update_params(
    path: Path, settings: Sequence[str] = (), check: Callable[[Params], None] = lambda _: None
) -> Params:
    """Write settings to `params.yaml`, keeping its comments.

    The file is left as DVC needs it: in UTF-8, and with every section.

    Args:
        path: The file.
        settings: The changes, in the form `key=value`.
        check: A further validation. If it raises, nothing is written.

    Returns:
        The new params.

    Raises:
        TablesmithError: If the file or a setting is invalid. Nothing is written then.
    """
    text = read_text(path)
    content = _parse(text, path)
    for setting in settings:
        _apply(content, setting, path)
    params = _validated(content, path)
    check(params)
    needed = params.model_dump(exclude={"schedule", "retention", "git"})  # no stage reads these
    missing = {name: value for name, value in needed.items() if not content.get(name)}
    if settings or missing or not _dvc_can_parse(text):
        content.update(missing)
        stream = io.StringIO()
        _yaml().dump(content, stream)
        text = stream.getvalue()
    if text.encode() != path.read_bytes().replace(b"\r\n", b"\n"):
        write_file(path, text)
    return params


def _dvc_can_parse(text: str) -> bool:
    """DVC's parser refuses a colon without quotes in brackets, as in [checks.py:rule]."""
    try:
        YAML(typ="safe").load(text)
    except YAMLError:
        return False
    return True


class _Representer(RoundTripRepresenter):
    """Quotes a text with a colon, and writes `null` in place of an empty value."""

    def represent_text(self, text: str) -> Any:
        return self.represent_scalar("tag:yaml.org,2002:str", text, '"' if ":" in text else None)


_Representer.add_representer(str, _Representer.represent_text)
_Representer.add_representer(type(None), SafeRepresenter.represent_none)


def _yaml() -> YAML:
    yaml = YAML()
    yaml.Representer = _Representer
    yaml.preserve_quotes = True
    yaml.width = 200
    return yaml


def _parse(text: str, path: Path) -> Any:
    try:
        content = _yaml().load(text)
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1
        cause = " ".join(str(error.problem).split())[:120]
        raise TablesmithError(f"{path}: line {line} is not valid YAML: {cause}") from error
    except (YAMLError, ValueError) as error:
        raise TablesmithError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error
    if not isinstance(content, dict):
        raise TablesmithError(f"{path}: expected sections such as 'train:'")
    return content


def _apply(content: Any, setting: str, path: Path) -> None:
    key, equals, text = setting.partition("=")
    try:
        value = _yaml().load(text)
    except YAMLError:
        equals = ""
    if not equals:
        raise TablesmithError(f"-S {setting}: write it like train.steps=1000")
    key = key.strip().removeprefix(f"{path.name}:")
    # A metric's name holds dots of its own, as in gate.floors.pod.f1@0.8.
    *parents, leaf = key.split(".", 3 if key.startswith("gate.source_floors.") else 2)
    for parent in parents:
        if not isinstance(content.get(parent), dict):
            content[parent] = {}
        content = content[parent]
    content[leaf] = value


def _validated(content: Any, path: Path) -> Params:
    version = content.get("version")
    if isinstance(version, int) and version > PARAMS_VERSION:
        raise TablesmithError(f"{path}: version {version} needs a newer tablesmith")
    try:
        sections = {key: {} if value is None else value for key, value in content.items()}
        for name, values in IF_UNSTATED.items():
            if isinstance(stated := sections.get(name, {}), dict):
                sections[name] = values | stated
        return Params.model_validate(sections)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"][:2]))
        if problem["type"] == "extra_forbidden":
            nearest = _nearest_key(key)
            raise TablesmithError(f"{path}: no setting {key}; did you mean {nearest}?") from error
        causes = (
            other["msg"].removeprefix("Value error, ").removeprefix("Input ")
            for other in error.errors()
            if other["loc"][:2] == problem["loc"][:2]
        )
        found = "" if isinstance(problem["input"], dict) else f" is {problem['input']!r:.60}"
        raise TablesmithError(f"{path}: {key}{found}: {', or '.join(causes)}") from error


def _nearest_key(key: str) -> str:
    sections = {name: value for name, value in Params() if isinstance(value, BaseModel)}
    keys = [f"{name}.{field}" for name, section in sections.items() for field, _ in section]
    misplaced = [known for known in keys if known.endswith("." + key.rpartition(".")[2])]
    return get_close_matches(key, misplaced or [*sections, *keys], 1, cutoff=0)[0]
