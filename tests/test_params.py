from pathlib import Path

import pytest
from dvc.utils.serialize import load_yaml

from tablesmith.errors import TablesmithError
from tablesmith.project.params import Params
from tablesmith.project.params_file import load_params, update_params
from tests.making import write

ROOT = Path(__file__).parents[1]
SHIPPED = (ROOT / "params.yaml").read_text()


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "params.yaml", SHIPPED)


def test_the_shipped_file_has_the_defaults_and_what_it_leaves_out_has_a_description(file):
    params = load_params(file)
    assert params.model_dump() == Params().model_dump()
    stated = params.model_dump(exclude_unset=True)
    for section, values in params.model_dump(exclude={"version"}).items():
        for key in values.keys() - stated[section].keys():
            assert type(getattr(params, section)).model_fields[key].description


def test_settings_are_written_and_comments_stay(file):
    update_params(file, ["train.steps=7", "gate.floors.pod.f1@0.8=0.9", "train.start_from=3"])
    params = load_params(file)
    assert (params.train.steps, params.train.start_from) == (7, "3")
    assert params.gate.floors["pod.f1@0.8"] == 0.9
    assert file.read_text().count("#") == SHIPPED.count("#")


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("train.stpes=5", "no setting train.stpes; did you mean train.steps"),
        ("trian.steps=5", "did you mean train"),
        ("train.input_size=64", "did you mean network.input_size"),
        ("train.steps=-1", "train.steps is -1: should be greater"),
        ("network.input_size=100", "multiple of 32"),
        ("train.start_from=champion", "version number"),
        ("train.learning_rate=fast", "valid number.*or should be 'auto'"),
        ("dataset.test_share=0.95", "nothing to train on"),
        ("version=2", "newer tablesmith"),
        ("train.steps", "write it like"),
    ],
)
def test_a_bad_setting_gets_one_line_and_changes_nothing(setting, said, file):
    with pytest.raises(TablesmithError, match=said) as caught:
        update_params(file, [setting])
    assert "\n" not in str(caught.value)
    assert file.read_text() == SHIPPED


def test_a_file_from_notepad_is_read_and_left_as_dvc_needs_it(file):
    write(file, "train:\r\n  steps: 9\r\n".encode("utf-16"))
    assert update_params(file).train.steps == 9
    assert "calibrate:" in file.read_text(encoding="utf-8")


def test_broken_yaml_names_its_line(file):
    with pytest.raises(TablesmithError, match="line 3"):
        load_params(write(file, "train:\n  steps: 1\n  steps: 2\n"))


@pytest.mark.parametrize("settings", [[], ["gate.checks=[checks.py:rule]"]])
def test_a_check_without_quotes_is_left_so_that_dvc_reads_it(file, settings):
    if not settings:
        write(file, SHIPPED.replace("checks: []", "checks: [checks.py:rule]"))
    update_params(file, settings)
    assert load_yaml(file)["gate"]["checks"] == ["checks.py:rule"]
