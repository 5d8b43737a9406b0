import pytest

from tablesmith.errors import TablesmithError
from tablesmith.orchestration.experiments import ranked
from tablesmith.orchestration.param_grid import expand_grid


def test_every_combination_with_lists_and_keys_that_change_together():
    grid = expand_grid(["network.depth=[1,2],[3,4]", "train.seed,anchors.seed=5, 6"])
    assert [list(settings.values()) for settings in grid] == [
        [[1, 2], 5, 5],
        [[1, 2], 6, 6],
        [[3, 4], 5, 5],
        [[3, 4], 6, 6],
    ]


@pytest.mark.parametrize(
    ("axes", "said"),
    [
        (["train.steps"], "write it like"),
        (["train.steps=[1"], "write it like"),
        (["dataset.test_share=0.1,0.2"], "set any other in params.yaml"),
        (["train.steps=1", "train.steps=2"], "given twice"),
        ([f"train.{key}=1,2,3,4,5,6,7" for key in ("steps", "seed", "batch_size")], "343"),
    ],
)
def test_bad_grids(axes, said):
    with pytest.raises(TablesmithError, match=said):
        expand_grid(axes)


def test_validation_ranks_and_the_test_pages_have_no_say():
    def trial(name, **splits):
        overall = {k: {"overall": {"tables": 9, "pod": {"f1@0.8": v}}} for k, v in splits.items()}
        return {"name": name, "metrics": overall}

    trials = [
        {"name": "failed", "error": "no loss"},
        trial("lucky", validation=0.0, test=0.9),
        trial("best", validation=0.7, test=0.1),
    ]
    assert [row["name"] for row in ranked(trials, "pod.f1@0.8")] == ["best", "lucky", "failed"]
