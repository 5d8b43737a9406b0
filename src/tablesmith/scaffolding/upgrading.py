"""`tablesmith upgrade`: a project's own files, brought up to this release."""

import hashlib
import io
import re
from typing import NamedTuple

from ruamel.yaml import YAML

from tablesmith import __version__
from tablesmith.files import write_file
from tablesmith.project import Project
from tablesmith.project.params import IF_UNSTATED, Params
from tablesmith.project.params_file import load_params, update_params
from tablesmith.scaffolding.creating import FILES, template_text
from tablesmith.text import read_text

# The start of each file's SHA-256, as each release wrote it.
RELEASED = {
    "dvc.yaml": {"4ab3aebb040c57b7"},
    "flows/experiment.py": {"44c217b411e4a989"},
    "flows/retrain.py": {"dd09fe394a98f6b2"},
    "prefect.yaml": {"834f27ccae6e30a5"},
    "stage.sh": {"c6de06a32f4b44c3"},
}
BESIDE = ".new"  # ends the name of our file, where the user has changed theirs


class Plan(NamedTuple):
    replaced: list[str]
    kept: list[str]  # changed by the user
    settings: list[str]

    @property
    def is_due(self) -> bool:
        return bool(self.replaced or self.settings)


def plan_upgrade(project: Project) -> Plan:
    plan = Plan([], [], [])
    for name in sorted(set(FILES) - {"params.yaml"}):
        file = project.root / name
        text, ours = read_text(file) if file.exists() else None, template_text(name, project)
        if text is None or _hash(text) in RELEASED.get(name, ()):
            plan.replaced.extend([name] * (text != ours))
        elif _nameless(text) != _nameless(ours):
            plan.kept.append(name)
    stated = YAML(typ="safe").load(read_text(project.params))
    for section, values in YAML(typ="safe").load(template_text("params.yaml", project)).items():
        keys = values if isinstance(values, dict) else ()
        plan.settings.extend(f"{section}.{k}" for k in keys if k not in (stated.get(section) or {}))
    return plan


def upgrade(project: Project) -> Plan:
    """New settings get the values that the project has run with, so its model stays the same."""
    params = load_params(project.params)
    plan = plan_upgrade(project)
    if plan.settings:
        _add_settings(project, plan.settings, params)
    for name in plan.replaced:
        write_file(project.root / name, template_text(name, project))
    for name in plan.kept:
        write_file(project.root / (name + BESIDE), template_text(name, project))
    return plan


def newer_base(project: Project) -> list[str]:
    """The settings that take a project to the newest base model, with the defaults that suit it."""
    own, new = load_params(project.params).model_dump(), Params().model_dump()
    keys = [(section, key) for section in ("augment", "train") for key in IF_UNSTATED[section]]
    if own["train"]["base_model"] == new["train"]["base_model"]:
        return []
    return [
        f"{s}.{k}={str(new[s][k]).lower()}"
        for s, k in [*keys, ("network", "input_size")]
        if own[s][k] != new[s][k]
    ]


def reminder(project: Project) -> str | None:
    """Once for each release."""
    record = project.work / "upgrade-mentioned"
    if (record.exists() and record.read_text() == __version__) or not plan_upgrade(project).is_due:
        return None
    write_file(record, __version__)
    return (
        f"This project's files are older than tablesmith {__version__}: see `tablesmith upgrade`."
    )


def _add_settings(project: Project, settings: list[str], params: Params) -> None:
    """Each goes at the head of its section, with the comment that it has in a new project."""
    update_params(project.params)  # every section is there now
    yaml, ours = YAML(), YAML().load(template_text("params.yaml", project))
    yaml.preserve_quotes, yaml.width = True, 200
    content, values = yaml.load(read_text(project.params)), params.model_dump()
    for section, _, key in (setting.partition(".") for setting in settings[::-1]):
        token = ours[section].ca.items.get(key, [None] * 3)[2]
        comment = token.value.partition("\n")[0] if token else ""
        content[section].fa.set_block_style()
        content[section].pop(key, None)
        content[section].insert(0, key, values[section][key])
        if comment:
            content[section].yaml_add_eol_comment(comment, key, column=0)
    yaml.dump(content, stream := io.StringIO())
    write_file(project.params, re.sub(r"(?<=\S) #(?= )", "  #", stream.getvalue()))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _nameless(text: str) -> str:
    """A clone of a project lies elsewhere, and keeps its deployment's name."""
    return re.sub(r"(?m)^  - name: [\w-]+-[0-9a-f]{6}$", "  - name: tablesmith", text)
