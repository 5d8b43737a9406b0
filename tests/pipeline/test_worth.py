"""The main job, with the real base model and the default gate."""

import subprocess

import pytest
from PIL import Image

from tablesmith import load
from tablesmith.boxes import as_boxes
from tablesmith.dataset.samples import sample_page
from tablesmith.files import read_json
from tablesmith.labels.exporting import export
from tablesmith.labels.reading import read_labelled
from tablesmith.metrics import ctdar
from tablesmith.scaffolding.creating import create_project
from tests.making import write_labelled
from tests.pipeline.conftest import Workshop


@pytest.fixture
def shop(prefect_api, tmp_path):
    project = create_project(tmp_path / "fine-tuned")  # events are found by this name
    return Workshop(project.root, PREFECT_API_URL=prefect_api, WANDB_MODE="disabled")


def weighted_f1(model, pages):
    detector = load(model, threads=1)
    tallies = (
        ctdar.tally(*(as_boxes(t.box for t in own.tables) for own in (page, found)))
        for page in pages
        for found in detector.detect(page.file)
    )
    return ctdar.weighted_f1(sum(tallies))


def test_fifteen_real_pages_and_a_challenge_give_a_better_champion(real_data, shop, tmp_path):
    journal = real_data / "journal"
    pages = read_labelled(journal).pages
    export(pages[:15], tmp_path / "few", "coco")
    shop("data", "add", tmp_path / "few", "--name", "journal")
    shop.call("dvc", "remote", "add", "--default", "backup", tmp_path / "remote")
    assert "`tablesmith models challenge 1 FOLDER`" in shop("run")
    assert "models challenge 1" in shop.events("tablesmith.undecided")[0]["payload"]["next_step"]
    said = shop("models", "challenge", 1, journal, "--answers", journal / "annotations.json")
    assert "Version 1 passed the gate, and is the champion." in said
    before, after = (weighted_f1(m, pages[-60:]) for m in ("base", shop.project.model))
    assert after > max(0.87, before + 0.1)

    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (
        ["add", "."],
        [*identity, "commit", "-m", "A champion"],
        ["clone", ".", "../b"],
    ):
        subprocess.run(["git", *command], cwd=shop.root, check=True, capture_output=True)
    clone = Workshop(tmp_path / "b")
    clone("restore")
    assert clone.champion().verdict["challenges"] == shop.champion().verdict["challenges"]
    assert len([*clone.project.raw.rglob("*suggested*.webp")]) >= 10


def test_fine_tuning_learns_another_convention_and_is_promoted(shop):
    for number in range(48):
        pixels, boxes = sample_page(f"stamped {number}")
        file = shop.project.raw / f"stamped/{'test' if number < 24 else 'train'}/{number}.png"
        write_labelled(file, Image.fromarray(pixels), boxes.tolist())
    said = shop("run", "-S", "train.steps=6", "-S", "train.refiner_steps=60")
    assert "Version 1 passed the gate, and is the champion." in said
    base = next(each for each in read_json(shop.project.gate)["checks"] if each["name"] == "base")
    assert base["figures"]["low"] > 0.1
    assert base["sentence"].endswith("better.")
