"""The two examples in docs/python-projects.md, as they are printed there."""

import json
import logging
import os
import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import tablesmith
from tablesmith.labels.reading import read_labelled
from tablesmith.project.params_file import update_params
from tests.cells.drawing import drawn
from tests.making import write
from tests.pipeline.conftest import Workshop

MANUAL = (Path(__file__).parents[2] / "docs/python-projects.md").read_text()
SCRIPT, FLOW = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
SHORT = ["train.steps=2", "train.refiner_steps=0", "train.batch_size=2", "train.loader_workers=0"]
SHORT += ["calibrate.int8=false", "augment.generated=0", "dataset.validation_share=0"]


def logged(records):
    """A run's config, and the last value of each metric."""
    values = {}
    for record in records:
        values |= record.get("run", record).get("config", {}).get("update", {})
        values |= record.get("history", {}).get("item", {})
    return values


def test_the_script_and_its_runs_in_wandb(real_data, prefect_api, tmp_path, monkeypatch, capfd):
    pages = [page for page in read_labelled(real_data / "journal").pages if page.tables][::9]
    for page, split in zip(pages, ["train"] * 3 + ["val", "test"] * 2, strict=False):
        copy = write(tmp_path / "export" / split / page.file.name, page.file.read_bytes())
        line = {"source": copy.name, "tables": [table.to_json() for table in page.tables]}
        write(copy.with_suffix(".jsonl"), json.dumps(line))
    write(tmp_path / "report.pdf", drawn().bytes())
    project = tablesmith.open_project(tmp_path / "journals", create=True)
    update_params(project.root / "params.yaml", [*SHORT, "dataset.documents={march: file}"])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    before = os.environ.copy(), list(logging.root.handlers)
    assert len(SCRIPT.splitlines()) < 30
    runpy.run_path(str(write(tmp_path / "script.py", SCRIPT)))
    assert (Path.cwd(), os.environ, logging.root.handlers) == (tmp_path, *before)

    printed, said = capfd.readouterr()
    assert "passed no page lost 0 pages lost" in printed
    assert printed.endswith("[(5, 4)]\n")
    assert "is too small to mean anything" in said
    assert "dvc exp apply" not in said
    assert project.champion.version == 1
    *trials, version, release = map(logged, Workshop(project.root).wandb_runs())
    assert [run["train"]["learning_rate"] for run in trials] == [0.0001, 0.0002, 0.0004]
    assert '"auto"' not in json.dumps(version)
    assert (version["detector/step"], version["gain/against"]) == (2, "base")
    assert version["gate/checks/no page lost"] == "passed"
    assert version["git_commit"] == release["git_commit"] == project.champion.git_commit
    assert (release["version"], release["promoted"]) == (1, True)


def test_a_flow_of_ones_own_and_a_failed_check_that_blocks_a_promotion_by_hand(shop, monkeypatch):
    flow = write(shop.root.parent / "own_flow.py", f"{FLOW}\nprint(nightly({str(shop.root)!r}))")
    rule = "import tablesmith\ndef never(_):\n    return tablesmith.Check('never', 'failed', 'no')"
    write(shop.root / "checks.py", rule)
    shop.set("calibrate.area_rule=true", "gate.checks=[checks.py:never]")
    assert "Nothing was promoted." in shop.call(sys.executable, flow)
    monkeypatch.setenv("WANDB_MODE", "disabled")
    project = tablesmith.open_project(shop.root)
    with pytest.raises(tablesmith.TablesmithError, match="version 2 failed the gate: never: no"):
        project.promote(2)
    assert project.promote(2, force=True, reason="a test").is_champion
    assert project.rollback().version == 1
    shutil.rmtree(shop.root / "flows")
    with pytest.raises(tablesmith.TablesmithError, match="not a project"):
        tablesmith.open_project(shop.root)
