"""Projects that released versions made. Every later version must open them, whole.

A folder in `stored/` is never edited. For a new format, add one: `python -m tests.storing NAME`.
"""

import json
import shutil
from pathlib import Path

import pytest

from tablesmith.dataset.snapshot import Dataset
from tablesmith.files import read_json
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.registry.references import start_model
from tablesmith.registry.versions import Registry
from tablesmith.training.curves import read_curves
from tests.making import clean_page, write

STORED = sorted(Path(__file__).with_name("stored").iterdir())


@pytest.fixture(params=STORED, ids=lambda path: path.name)
def project(request, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    return Project(tmp_path)


def test_its_registry_answers_as_it_did(project, cli):
    for command, expected in read_json(project.root / "answers.json").items():
        status, output, _ = cli(*command.split())
        assert status == 0
        assert holds(json.loads(output), expected), command
    registry = Registry(project.registry)
    folder = registry.verified(registry.get("champion"))
    assert Dataset.load(folder / "dataset.json").hash == registry.get(1).record["dataset_hash"]
    assert read_curves(folder / "curves.csv")["detector"]


def holds(found, expected):
    """Later versions may add keys."""
    if isinstance(expected, dict):
        return all(holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def test_its_model_finds_what_it_found(project, cli):
    page = write(project.root / "page.png", clean_page(0)[0])
    found, (expected,) = json.loads(cli("detect", page)[1]), read_json(project.root / "found.json")
    assert [table["box"] for table in found["tables"]] == [pytest.approx(expected, abs=8)]


@pytest.mark.xdist_group("torch")
def test_its_params_open_and_its_model_can_be_fine_tuned(project):
    # Imported here, so that collecting the quick tests does not load torch in every worker.
    from tablesmith.training.export import load_detector

    params = load_params(project.params)
    train = params.train.model_copy(update={"start_from": "1"})
    start = start_model(project, params.model_copy(update={"train": train}))
    load_detector(start.folder)
    assert (params.network.width, params.gate.floors) == (1, {})
