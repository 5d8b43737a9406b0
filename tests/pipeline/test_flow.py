import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import httpx
import pytest

import tablesmith
from tablesmith.dataset.snapshot import Dataset
from tablesmith.files import file_hash, read_json
from tablesmith.orchestration.prefect_server import free_port
from tablesmith.tracking.wandb_registry import unmirrored
from tablesmith.versioning import dvc
from tests.making import ctdar_xml, generated_folder, write
from tests.pipeline.conftest import BIN, RECALIBRATED, Workshop, new_workshop, wait_for
from tests.preloading import NO_PRELOADING
from tests.test_stored import STORED

EARLIER = [path for path in STORED if path.name != tablesmith.__version__]


def stages_run(said):
    return [name for name in re.findall(r"Running stage '(\w+)'", said) if name != "fingerprint"]


def test_the_first_run_promotes_its_model(first_run, shop):
    assert "Version 1 passed the gate, and is the champion." in first_run.said
    row = shop.models()[1]
    assert row["aliases"] == ["champion"]
    assert row["sha256"] == file_hash(shop.project.model / "model.onnx")
    assert read_json(shop.project.gate)["passed"]
    assert read_json(shop.project.metrics)["test"]["sources"]["scans"]["pages"] == 8
    assert "scans" in shop("models", "show")
    assert shop.project.raw_pointer.exists()


def test_prefect_shows_a_task_a_step_and_the_verdict(first_run, prefect_api):
    def ask(what):
        own = {"flow_runs": {"id": {"any_": [event["payload"]["flow_run"]]}}}
        return httpx.post(f"{prefect_api}/{what}/filter", json=own).json()

    def tasks():
        return {run["name"].split("-")[0] for run in ask("task_runs")}

    (event,) = first_run.events("tablesmith.promoted")
    steps = {"version", "dataset", "anchors", "train", "evaluate", "gate", "promote", "publish"}
    wait_for(lambda: steps <= tasks(), 30)
    assert any("Version 1 passed" in artifact["data"] for artifact in ask("artifacts"))


def test_wandb_has_the_whole_run_offline_and_nothing_of_the_documents(first_run):
    (records,) = first_run.wandb_runs()
    for expected in ("dataset_hash", "detector/box_loss", "test/overall/pod/f1@0.8", "version-1"):
        assert expected in json.dumps(records)
    assert "doc12.png" not in json.dumps(records)
    assert not list(first_run.root.glob("wandb/**/*.jpg"))
    pages, model = (record["artifact"] for record in records if record["type"] == "artifact")
    assert (pages["type"], pages["use_after_commit"]) == ("dataset", True)  # an input
    assert (model["type"], model.get("use_after_commit", False)) == ("model", False)
    staged = [Path(f["local_path"]) for a in (pages, model) for f in a["manifest"]["contents"]]
    assert all(path.is_relative_to("wandb") for path in staged)  # so that the project can move
    assert first_run.champion().sha256 in {file_hash(first_run.root / path) for path in staged}


def test_a_run_with_nothing_new_registers_nothing(shop):
    write(shop.registry.model(shop.champion()) / "model.onnx", "rot")
    assert "Nothing new" in shop("run")
    assert shop.champion().version == 1  # and the candidate, which is the same model, mended it
    assert list(shop.models()) == [1]


def test_dvc_alone_reruns_just_what_changed(shop, tmp_path):
    model = shop.project.model / "model.onnx"
    before, history = model.read_bytes(), shop.registry.history()
    assert stages_run(shop.call("dvc", "repro")) == []
    shop.set("evaluate.protocols=[pod]")
    assert stages_run(shop.call("dvc", "repro")) == ["evaluate"]

    package = shutil.copytree(Path(tablesmith.__file__).parent, tmp_path / "edited/tablesmith")
    with (package / "metrics/pod.py").open("a") as module:
        module.write("EDITED = True\n")
    loss = package / "training/loss.py"
    write(loss, loss.read_text().replace('"""CIoU', '# A comment\n"""Its CIoU'))
    for name in ("reporting/report.py", "terminal.py"):
        write(package / name, (package / name).read_text() + "EDITED = True\n")
    write(shop.project.raw / "scans/test/doc12.xml", ctdar_xml((10, 10, 300, 300)))
    edited = Workshop(shop.root, PYTHONPATH=str(package.parent))
    assert stages_run(edited.call("dvc", "repro")) == ["dataset", "evaluate"]

    write(loss, loss.read_text().replace("IGNORED_IOU = 0.7", "IGNORED_IOU = 7 / 10"))
    assert stages_run(edited.call("dvc", "repro"))[0] == "train"
    assert model.read_bytes() == before
    assert shop.registry.history() == history


def test_samples_stand_in_until_real_pages_arrive(prefect_api, tmp_path):
    shop = new_workshop(tmp_path / "new", PREFECT_HOME=str(tmp_path), WANDB_MODE="disabled")
    # As for a new user: on the temporary server, with each program in a process of its own.
    newcomer = Workshop(shop.root, **shop.environment, **NO_PRELOADING)
    assert "60 sample pages were generated" in newcomer("run")
    assert shop.champion().record["samples_only"]
    assert not shop.processes()
    generated_folder(shop.project.raw / "scans/train", range(6))
    generated_folder(shop.project.raw / "scans/test", range(12, 20))
    shop.environment["PREFECT_API_URL"] = prefect_api
    assert "There is no champion to beat" in shop("run", "-S", "gate.confidence=0.9")
    assert shop.champion().version == 2
    assert {page.source for page in Dataset.load(shop.project.dataset).pages} == {"scans"}


def test_pages_that_arrive_during_a_run_are_read_and_versioned(shop, monkeypatch):
    def arrive_while_it_reads(project, stage, real=dvc.run_stage):
        generated_folder(project.raw / "scans/train", [40])
        real(project, stage)

    monkeypatch.setattr(dvc, "run_stage", arrive_while_it_reads)
    dvc.build_dataset(shop.project)
    assert len(Dataset.load(shop.project.dataset).pages) == 21
    assert "nfiles: 43" in shop.project.raw_pointer.read_text()


def test_bad_input_gets_one_line_before_training(shop):
    for setting in ("train.setps=1", "gate.floors.pod.f1=0.5", "train.start_from=9"):
        assert len(shop("run", "-S", setting, status=1).splitlines()) == 1
    for page in sorted(shop.project.raw.glob("scans/train/*.png"))[:4]:
        write(page, b"")
    said = shop("run", status=1)
    assert said.count("ERROR") == 1
    assert re.search(r"data/raw/scans/train/doc\d+\.png: the file is empty", said)
    assert shop.champion().version == 1


def test_an_unreachable_wandb_costs_nothing_and_is_caught_up_later(shop):
    shop.environment |= {
        "WANDB_MODE": "online",
        "WANDB_API_KEY": "0" * 40,
        "WANDB_BASE_URL": f"http://127.0.0.1:{free_port()}",
    }
    said = shop("run", "-S", RECALIBRATED)
    assert "W&B (online) did not accept the run" in said
    assert len(list(shop.root.glob("wandb/offline-run-*"))) == 2
    assert [event["version"] for event in unmirrored(shop.registry)] == [1, 2]
    assert shop.champion().version == 2


def test_init_works_from_a_wheel_inside_a_git_repository(tmp_path):
    root = Path(tablesmith.__file__).parents[2]
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=root, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert wheel.stat().st_size < 24e6  # with all four base models
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    subprocess.run(["git", "init", "-q", tmp_path / "outer"], check=True)
    outside = Workshop(tmp_path / "outer", PYTHONPATH=str(tmp_path / "site"))
    where = outside.call(sys.executable, "-c", "import tablesmith; print(tablesmith.__file__)")
    assert where.startswith(str(tmp_path / "site"))
    outside("init", "inner")
    inner = Workshop(outside.root / "inner", **outside.environment)
    written, template = (
        set(path.read_text().splitlines()) for path in (inner.project.params, root / "params.yaml")
    )
    assert {line.split()[0] for line in written ^ template} == {"collection:"}
    assert not (inner.root / ".git").exists()
    assert json.loads(inner("models", "list", "--json")) == []
    assert "artifacts/fingerprints" in inner.call(BIN / "dvc", "stage", "list")


@pytest.mark.parametrize("stored", EARLIER, ids=lambda path: path.name)
def test_a_project_of_an_earlier_version_retrains_with_its_own_flow_and_upgraded(stored, shop):
    shutil.rmtree(shop.project.registry)
    shutil.copytree(stored, shop.root, dirs_exist_ok=True)
    said = shop("run", "-S", "train.start_from=1", "-S", "train.steps=2")
    assert "see `tablesmith upgrade`" in said
    shop("upgrade")
    assert "Nothing new: this model is version 2" in shop("run")
    assert shop.registry.get(2).record["started_from"] == shop.registry.get(1).digest
