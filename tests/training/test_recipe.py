from contextlib import contextmanager

import pytest
import torch

from tablesmith.dataset.samples import sample_dataset
from tablesmith.dataset.snapshot import Dataset
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.manifest import BASE_MODEL, Manifest
from tablesmith.detectors.yolo import YoloDetector
from tablesmith.errors import TablesmithError
from tablesmith.project.params import DatasetParams, Params
from tablesmith.training import loop
from tablesmith.training.anchors import box_sizes, cluster
from tablesmith.training.curves import read_curves, write_curves
from tablesmith.training.device import choose_device
from tablesmith.training.muon import KernelMuon
from tablesmith.training.recipe import Training

pytestmark = pytest.mark.xdist_group("recipe")


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    store = PageStore(tmp_path_factory.mktemp("store"))
    dataset = sample_dataset(DatasetParams(sample_pages=20), store)
    anchors = [tuple(a) for a in cluster(box_sizes(dataset.pages, 64), 0).tolist()]

    def run(folder, start=None, dataset=dataset, workers=0, **settings):
        params = Params(
            network={"input_size": 64, "width": 2, "depth": [0, 0, 1, 0, 0]},
            augment={"generated": 0},
            train={"steps": 6, "refiner_steps": 2} | settings,
        )
        with pytest.MonkeyPatch.context() as patch:  # forking pytest's process takes long
            patch.setattr(loop, "loader_workers", lambda _: workers)
            curves = Training(dataset, store, anchors, params, start, folder / "state").run(folder)
        return Manifest.load(folder), curves

    run.dataset = dataset
    return run


@pytest.fixture(scope="module")
def undisturbed(train, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    return folder, *train(folder, workers=2)  # the others use no loader workers, and must match


@contextmanager
def stopped_after_four_steps():
    def stop_after_four(step, steps, real=loop.rate_factor):
        if step == 4:
            raise KeyboardInterrupt
        return real(step, steps)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "CHECKPOINT_SECONDS", 0)
        patch.setattr(loop, "CHECKPOINT_SHARE", float("inf"))
        patch.setattr(loop, "rate_factor", stop_after_four)
        yield


@pytest.mark.parametrize("damaged", [False, True])
def test_a_stopped_run_resumes_to_the_same_bytes(damaged, train, undisturbed, tmp_path, capfd):
    with stopped_after_four_steps():
        train(tmp_path)
    if damaged:
        latest = max(tmp_path.glob("state/detector/*"))
        latest.write_bytes(latest.read_bytes()[:-50] + bytes(50))
    assert train(tmp_path) == undisturbed[1:]
    said = capfd.readouterr().err
    assert f"Resuming the detector at step {3 if damaged else 4}" in said
    assert ("checkpoint is damaged" in said) == damaged


def test_the_loss_falls(train, tmp_path):
    curves = train(tmp_path, steps=50, batch_size=4, refiner_steps=40)[1]
    for curve in curves.values():
        assert curve[-1]["loss"] < curve[0]["loss"] * 0.95
    write_curves(tmp_path / "curves.csv", curves)
    assert read_curves(tmp_path / "curves.csv")["detector"] == curves["detector"]


def test_muon_trains_otherwise_and_resumes_to_the_same_bytes(train, undisturbed, tmp_path):
    (tmp_path / "whole").mkdir()
    whole = train(tmp_path / "whole", optimiser="muon")[0]
    with stopped_after_four_steps():
        train(tmp_path, optimiser="muon")
    assert train(tmp_path, optimiser="muon")[0].files == whole.files != undisturbed[1].files


def test_a_loss_that_is_not_finite_stops_the_run(train, tmp_path):
    with pytest.raises(TablesmithError, match=r"loss became (nan|inf) at step \d.*learning_rate"):
        train(tmp_path, learning_rate=1e30)
    assert not (tmp_path / "model.onnx").exists()


def test_a_fine_tuned_model_knows_its_ancestors_pages(train, undisturbed, tmp_path):
    folder, parent, _ = undisturbed
    fewer = train.dataset.model_copy(update={"pages": train.dataset.pages[:8]})
    child, _ = train(tmp_path, folder, fewer, steps=1, refiner_steps=0)
    assert child.started_from == parent.digest
    assert child.trained_on.keys() == {page.id for page in train.dataset.split("train")}
    assert child.files["refiner.onnx"] == parent.files["refiner.onnx"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without a GPU")
def test_asking_for_a_missing_gpu():
    assert choose_device("auto").type == "cpu"
    with pytest.raises(TablesmithError, match="no such GPU"):
        choose_device("cuda")


@pytest.mark.parametrize("shape", [(32, 32, 3, 3), (64, 32, 1, 1)])
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_muon_steps_a_kernel_as_torchs_steps_its_matrix(shape, dtype):
    torch.manual_seed(0)
    kernel = torch.nn.Parameter(torch.zeros(shape).to(memory_format=torch.channels_last))
    matrix = torch.nn.Parameter(torch.zeros(shape).flatten(1))
    ours = KernelMuon([kernel], 50, dtype)
    theirs = torch.optim.Muon([matrix], weight_decay=50, adjust_lr_fn="match_rms_adamw")
    for _ in range(3):
        kernel.grad = torch.randn_like(kernel)
        matrix.grad = kernel.grad.flatten(1).clone()
        ours.step()
        theirs.step()
    assert (kernel.flatten(1) - matrix).norm() < 0.04 * matrix.norm()


@pytest.mark.parametrize(("wrong_pages", "is_trained"), [(1, False), (2, True)])
def test_a_detector_that_is_right_on_a_few_pages_is_kept(wrong_pages, is_trained, tmp_path):
    store, base = PageStore(tmp_path), YoloDetector(BASE_MODEL)
    pages = sample_dataset(DatasetParams(sample_pages=20, sample_price_lists=1), store).pages[:5]
    for index, page in enumerate(pages):
        tables = [table.box for table in base.find_tables(store.page(page))]
        update = {"split": "train", "tables": [] if index < wrong_pages else tables}
        pages[index] = page.model_copy(update=update)
    anchors, params = base.manifest.anchors, Params(train={"refiner_steps": 0})
    training = Training(Dataset(pages=pages), store, anchors, params, BASE_MODEL, tmp_path)
    assert bool(training._plan.steps) == is_trained
    if not is_trained:
        assert training.run(tmp_path / "model") == {"detector": [], "refiner": []}
        kept, page = YoloDetector(tmp_path / "model"), store.page(pages[-1])
        assert kept.find_tables(page)[0].box == pytest.approx(pages[-1].tables[0], abs=1)
