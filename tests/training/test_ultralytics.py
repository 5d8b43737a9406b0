"""Run in processes of their own, since importing ultralytics patches Pillow and torch."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tablesmith.errors import TablesmithError
from tablesmith.project import Project
from tablesmith.project.params import Params
from tablesmith.registry.references import start_digests, start_model, ultralytics_model
from tests.making import variant_of_base, write
from tests.training import ultralytics_probes as probes

pytestmark = pytest.mark.xdist_group("ultralytics")


@pytest.fixture(scope="module")
def apart():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


@pytest.mark.parametrize("name", ["yolov3-tiny", "yolo26n"])
def test_its_loss_reaches_every_weight_and_the_export_agrees_with_it(name, apart, tmp_path):
    untrained, difference = apart(probes.train_and_export, name, tmp_path)
    assert untrained == []
    assert difference < 0.5  # pixels


def test_a_users_weights_are_where_training_starts(apart, tmp_path):
    assert apart(probes.first_kernel_from_a_file, tmp_path / "mine.pt") == {0.25}


@pytest.mark.parametrize(
    ("name", "said"), [("yolo99x", "cannot load"), ("yolo11n-cls", "not a YOLO detection model")]
)
def test_what_is_no_detector_is_refused(name, said, apart, tmp_path):
    with pytest.raises(TablesmithError, match=said):
        apart(probes.train_and_export, name, tmp_path)


def test_weights_are_never_downloaded_and_a_changed_file_retrains(tmp_path):
    project, params = Project(tmp_path), Params(train={"trainer": "ultralytics", "model": "a.pt"})
    with pytest.raises(TablesmithError, match="nothing is downloaded"):
        ultralytics_model(project, params)
    write(tmp_path / "a.pt", "one")
    before = start_digests(project, params)
    write(tmp_path / "a.pt", "two")
    assert start_digests(project, params) != before


def test_one_trainer_cannot_start_from_the_others_model(tmp_path):
    variant_of_base(tmp_path / "ours")
    params = Params(train={"trainer": "ultralytics", "start_from": "ours"})
    with pytest.raises(TablesmithError, match=r"train\.trainer is ultralytics"):
        start_model(Project(tmp_path), params)
