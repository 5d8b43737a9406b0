"""`tablesmith upgrade`: a project's own files, brought up to this release."""

import hashlib
import io
import re
from typing import NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from tablesmith.files import write_file
from tablesmith.project import Project
from tablesmith.project.params import IF_UNSTATED, Params
from tablesmith.project.params_file import load_params, update_params
from tablesmith.scaffolding.creating import FILES, template_text
from tablesmith.text import parse_yaml, read_text
from tablesmith.version import __version__

# The start of each file's SHA-256, as each release wrote it.
RELEASED = {
    "dvc.yaml": {"4ab3aebb040c57b7", "ec2e98a06a273aaf"},
    "flows/experiment.py": {"44c217b411e4a989"},
    "flows/retrain.py": {"dd09fe394a98f6b2", "1f2a29345537cd05"},
    "prefect.yaml": {"834f27ccae6e30a5"},
    "stage.sh": {"c6de06a32f4b44c3"},
}
BESIDE = ".new"  # the suffix of the new file, if the user has changed the old one


class Plan(NamedTuple):
    """The files that an upgrade replaces or keeps, and the settings that it adds."""

    replaced: list[str]
    kept: list[str]  # changed by the user
    settings: list[str]

    @property
    def is_due(self) -> bool:
        return bool(self.replaced or self.settings)


def plan_upgrade(project: Project) -> Plan:
    """Work out which files and settings `upgrade` would change, without changing any."""
    plan = Plan([], [], [])
    for name in sorted(set(FILES) - {"params.yaml"}):
        file = project.root / name
        text, ours = read_text(file) if file.exists() else None, template_text(name, project)
        if text is None or _hash(text) in RELEASED.get(name, ()):
            if text != ours:
                plan.replaced.append(name)
        elif _without_deployment_name(text) != _without_deployment_name(ours):
            plan.kept.append(name)
    stated = parse_yaml(read_text(project.params))
    for section, values in parse_yaml(template_text("params.yaml", project)).items():
        keys = values if isinstance(values, dict) else ()
        plan.settings.extend(f"{section}.{k}" for k in keys if k not in (stated.get(section) or {}))
    return plan


def upgrade(project: Project) -> Plan:
    """Bring the project's files up to this release, and return what was done.

    New settings get the values that the project has run with, so its model stays the same.
    """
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
    """Return the settings that move a project to the newest base model and its defaults."""
    if load_params(project.params).train.base_model == Params().train.base_model:
        return []
    keys = [f"{s}.{key}" for s in ("anchors", "augment", "train") for key in IF_UNSTATED[s]]
    return _settings_for(project, [*keys, "network.input_size"])


def newer_fine_tuning(project: Project) -> list[str]:
    """Return the settings that move a project to light fine-tuning, if it would apply there."""
    train = load_params(project.params).train
    if (
        train.fine_tuning == "light"
        or train.start_from == "scratch"
        or train.trainer != "tablesmith"
    ):
        return []
    keys = ["train.fine_tuning", "train.batch_size", "train.refiner_steps", "anchors.method"]
    return _settings_for(project, [*keys, *(f"augment.{key}" for key in IF_UNSTATED["augment"])])


def _settings_for(project: Project, keys: list[str]) -> list[str]:
    """`key=value` for each of these keys that differs from a new project's."""
    own, new = load_params(project.params).model_dump(), Params().model_dump()
    return [
        f"{section}.{key}={str(new[section][key]).lower()}"
        for section, key in (name.split(".") for name in keys)
        if own[section][key] != new[section][key]
    ]


def reminder(project: Project) -> str | None:
    """Return a reminder to upgrade an outdated project, only once for each release."""
    record = project.work / "upgrade-mentioned"
    if (record.exists() and record.read_text() == __version__) or not plan_upgrade(project).is_due:
        return None
    write_file(record, __version__)
    return (
        f"This project's files are older than tablesmith {__version__}: see `tablesmith upgrade`."
    )


def _add_settings(project: Project, settings: list[str], params: Params) -> None:
    """Add each setting at the top of its section, with the comment that new projects have."""
    update_params(project.params)  # every section that a stage reads is there now
    yaml, ours = YAML(), YAML().load(template_text("params.yaml", project))
    yaml.preserve_quotes, yaml.width = True, 200
    content, values = yaml.load(read_text(project.params)), params.model_dump()
    for section, _, key in (setting.partition(".") for setting in settings[::-1]):
        token = ours[section].ca.items.get(key, [None] * 3)[2]
        comment = token.value.partition("\n")[0] if token else ""
        content[section] = content.get(section) or CommentedMap()
        content[section].fa.set_block_style()
        content[section].pop(key, None)
        content[section].insert(0, key, values[section][key])
        if comment:
            content[section].yaml_add_eol_comment(comment, key, column=0)
    yaml.dump(content, stream := io.StringIO())
    write_file(project.params, re.sub(r"(?<=\S) #(?= )", "  #", stream.getvalue()))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _without_deployment_name(text: str) -> str:
    """Remove the deployment's name, which depends on where the project was created."""
    return re.sub(r"(?m)^  - name: [\w-]+-[0-9a-f]{6}$", "  - name: tablesmith", text)
