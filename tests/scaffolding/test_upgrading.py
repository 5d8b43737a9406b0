import json
import shutil
from pathlib import Path

import pytest

import tablesmith
from tablesmith.detectors.manifest import BASE_MODELS
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.project.params_file import load_params, update_params
from tablesmith.registry.references import find_model
from tablesmith.scaffolding.creating import deployment_name
from tablesmith.scaffolding.upgrading import reminder
from tests.making import clean_page, write
from tests.test_stored import STORED

ROOT = Path(tablesmith.__file__).parents[2]


@pytest.fixture
def project(tmp_path):
    shutil.copytree(STORED[0], tmp_path, dirs_exist_ok=True)
    return Project(tmp_path)


def test_untouched_files_are_replaced_and_nothing_else_changes(project, cli):
    page = write(project.root / "page.png", clean_page(0)[0])

    def state():
        return (
            load_params(project.params),
            cli("detect", page)[1],
            cli("models", "list", "--json")[1],
        )

    before = state()
    flow = project.root / "flows/retrain.py"
    write(flow, flow.read_text().replace("\n", "\r\n").encode())  # as git on Windows leaves it
    assert (bool(reminder(project)), reminder(project)) == (True, None)
    status, _, said = cli("upgrade")
    assert (status, state()) == (0, before)
    assert json.loads(before[1])["tables"]
    for name in ("flows/retrain.py", "dvc.yaml"):
        assert (project.root / name).read_text() == (ROOT / name).read_text()
    assert f"name: {deployment_name(project)}\n" in (project.root / "prefect.yaml").read_text()
    assert (
        "  base_model: base-1  # The bundled model that `base` means" in project.params.read_text()
    )
    assert "up to date" in cli("upgrade")[2]

    assert find_model("base", project) == BASE_MODELS["base-1"]
    update_params(project.params, said.partition("tablesmith run -S ")[2].strip().split(" -S "))
    assert find_model("base", project) == BASE_MODELS[Params().train.base_model]


def test_the_users_edits_survive(project, cli):
    flow = project.root / "flows/retrain.py"
    edited = write(flow, flow.read_text() + "# Our own hook\n").read_text()
    write(project.params, "# Ours\ntrain: {steps: 7}\ngate:\n  tolerance: 0.1  # agreed in May\n")
    before = load_params(project.params)
    assert "Kept flows/retrain.py" in cli("upgrade")[2]
    assert (flow.read_text(), load_params(project.params)) == (edited, before)
    assert flow.with_suffix(".py.new").read_text() == (ROOT / "flows/retrain.py").read_text()
    for words in ("# Ours", "tolerance: 0.1  # agreed in May", "balance_documents: false"):
        assert words in project.params.read_text()


def test_the_version_is_shown(cli):
    assert cli("--version")[:2] == (0, f"tablesmith {tablesmith.__version__}\n")
