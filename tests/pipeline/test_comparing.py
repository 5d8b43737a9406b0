"""Experiments, and a challenger from ultralytics."""

import json
import shutil
import subprocess
from pathlib import Path

from tablesmith.detectors.manifest import Manifest
from tablesmith.files import read_json
from tests.making import generated_folder


def keys_of(records):
    """The config's keys and the logged names of one W&B run."""
    config = next(r["run"]["config"]["update"] for r in records if r["type"] == "run")
    logged = {key for r in records if r["type"] == "history" for key in r["history"]["item"]}
    return {
        (name, key)
        for name, section in config.items()
        if isinstance(section, dict)
        for key in section
    }, logged


def test_a_grid_reuses_stages_is_grouped_and_promotes_nothing(shop):
    generated_folder(shop.project.raw / "scans/val", range(30, 34))
    shop.call("dvc", "repro", "anchors")
    shutil.rmtree(shop.root / ".git")
    subprocess.run(["git", "init", "--quiet", shop.root.parent], check=True)  # a larger repository
    shop.environment["WANDB_MODE"] = "offline"
    before = shop.project.params.read_bytes(), shop.registry.history()
    grid = ["-S", "train.start_from=1", "-S", "calibrate.area_rule=false,true"]
    with shop.start(
        "tablesmith", "experiment", *grid, "--name", "rules", "--json", stderr=-1
    ) as run:
        output, said = run.communicate(timeout=400)
    assert run.returncode == 0, said
    assert {trial["name"] for trial in json.loads(output)} == {"rules-1", "rules-2"}
    assert (said.count("Step 4:"), said.count("Score threshold")) == (1, 2)
    assert "The anchors fit" not in said
    assert (shop.project.params.read_bytes(), shop.registry.history()) == before

    _, *trials = shop.wandb_runs()
    for records in trials:
        assert [r["run"]["run_group"] for r in records if r["type"] == "run"][-1] == "rules"
        used = [r["artifact"] for r in records if r.get("artifact", {}).get("use_after_commit")]
        assert [artifact["type"] for artifact in used] == ["dataset", "model"]
    assert len(trials) == 2

    assert "rules-2" in shop.call("dvc", "exp", "show", "--csv")
    assert "test.overall.pod.f1@0.8" in shop.call(
        "dvc", "metrics", "diff", "--all", "HEAD", "rules-1"
    )
    assert (
        "learning_rate"
        in json.loads(shop.call("dvc", "plots", "diff", "--json", "rules-1", "HEAD"))["data"]
    )
    assert "taken" in shop("experiment", *grid, "--name", "rules", status=1)
    shop.call("dvc", "exp", "apply", "rules-2")
    assert "Running stage 'train'" not in shop.call("dvc", "repro")
    assert Manifest.load(shop.project.model).postprocessing.area_rule


def test_an_ultralytics_model_goes_through_the_flow(shop):
    shop.environment["WANDB_MODE"] = "offline"
    generated_folder(shop.project.raw / "scans/val", range(30, 33))
    shop.set("train.trainer=ultralytics", "wandb.page_images=true")
    assert "Version 2 passed the gate" in shop("run")
    manifest = Manifest.load(shop.registry.model(shop.champion()))
    assert (manifest.params["train"]["model"], *manifest.files) == (
        "yolo11n",
        "model.onnx",
        "refiner.onnx",
        "structure.onnx",
    )
    assert json.loads(shop("detect", "data/raw/scans/test/doc12.png"))["unit"] == "px"

    (our_config, our_names), (config, names) = map(keys_of, runs := shop.wandb_runs())
    assert our_config == config
    assert our_names - names == {"detector/mask_loss"}
    (overlays,) = (
        r["artifact"] for r in runs[1] if r.get("artifact", {}).get("type") == "run_table"
    )
    files = {file["path"]: Path(file["local_path"]) for file in overlays["manifest"]["contents"]}
    pictures = {row[0]: row[-1] for row in read_json(files["worst_pages.table.json"])["data"]}
    picture = pictures["data/raw/scans/val/doc30.png"]
    assert picture["boxes"].keys() == {"truth", "found"}
    assert files[picture["path"]].stat().st_size > 10_000
