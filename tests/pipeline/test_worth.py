"""The main job, with the real base model and the default gate."""

from PIL import Image

from tablesmith.dataset.samples import sample_page
from tablesmith.files import read_json
from tablesmith.scaffolding.creating import create_project
from tests.making import write_labelled
from tests.pipeline.conftest import Workshop


def test_fine_tuning_learns_another_convention_and_is_promoted(prefect_api, tmp_path):
    shop = Workshop(create_project(tmp_path).root, PREFECT_API_URL=prefect_api)
    shop.environment["WANDB_MODE"] = "disabled"
    for number in range(72):
        pixels, boxes = sample_page(f"stamped {number}")
        file = shop.project.raw / f"stamped/{'test' if number < 24 else 'train'}/{number}.png"
        write_labelled(file, Image.fromarray(pixels), boxes.tolist())
    steps = ("train.steps=40", "train.batch_size=8", "train.refiner_steps=80")
    said = shop("run", *(word for setting in steps for word in ("-S", setting)))
    assert "Version 1 passed the gate, and is the champion." in said
    base = next(each for each in read_json(shop.project.gate)["checks"] if each["name"] == "base")
    assert base["figures"]["low"] > 0.1
    assert base["sentence"].endswith("better.")
