import numpy as np
import pytest

from tablesmith.project.params import AnchorParams
from tablesmith.training.anchors import choose_anchors, cluster, fit, size_iou


def test_distance_is_by_overlap_and_not_by_length():
    assert size_iou(np.array([[10.0, 20]]), np.array([[20.0, 10], [20, 40]])).tolist() == [
        [1 / 3, 1 / 4]
    ]


def test_nine_clear_clusters_are_found_and_the_seed_decides_the_rest():
    shapes = np.array([[w, h] for w in (30, 100, 300) for h in (11, 45, 190)], float)
    sizes = np.repeat(shapes, 30, 0) * np.random.default_rng(0).uniform(0.97, 1.03, (270, 2))
    anchors = cluster(sizes, seed=0)
    assert anchors == pytest.approx(shapes[np.argsort(shapes.prod(1))], rel=0.02)
    assert np.array_equal(anchors, cluster(sizes, seed=0))


@pytest.mark.parametrize(
    "sizes", [[[200, 50]] * 1000, [[90, 20], [100, 60], [250, 40], [260, 200], [30, 30]], [[1, 1]]]
)
def test_few_shapes_still_give_nine_distinct_anchors(sizes):
    sizes = np.array(sizes, float)
    anchors = cluster(sizes, seed=0)
    assert anchors.shape == (9, 2)
    assert (size_iou(anchors, anchors) - np.eye(9)).max() < 0.95
    assert fit(sizes, anchors) == {"mean_iou": 1, "matched": 1}


def test_the_report_sets_the_fit_beside_the_stock_anchors():
    report = choose_anchors(np.array([[116.0, 45]]), 416, AnchorParams())
    assert report["fit"]["mean_iou"] == 1
    assert report["stock_fit"]["mean_iou"] == pytest.approx(62 / 116, abs=1e-4)


def test_a_start_models_anchors_stay_unless_new_ones_fit_clearly_better():
    inherited = np.array([[w, h] for w in (40, 120, 300) for h in (20, 70, 250)], float)
    noise = np.random.default_rng(0).uniform(0.9, 1.1, (90, 2))

    def origin(sizes, method="auto"):
        return choose_anchors(sizes, 384, AnchorParams(method=method), inherited)["origin"]

    assert origin(np.tile(inherited, (10, 1)) * noise) == "start model"
    assert origin(np.array([190, 130]) * noise[:10]) == "start model"  # too few to tell
    assert origin(np.array([190, 130]) * noise) == "kmeans"
    assert origin(np.tile(inherited, (10, 1)) * noise, "kmeans") == "kmeans"
