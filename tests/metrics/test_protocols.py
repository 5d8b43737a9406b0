"""Each answer is worked out by hand. `strip(n)` has an IoU of n / 100 with `strip(100)`."""

import numpy as np
import pytest

from tablesmith.metrics import coco, ctdar, icdar2013, pod, slides
from tablesmith.metrics.mistakes import mistakes
from tablesmith.metrics.protocols import PROTOCOLS, score_by_source
from tests.making import scored

FAR = [500, 500, 600, 600]


def strip(length):
    return [0, 0, length, 100]


def test_pod_wants_more_than_the_threshold_and_ctdar_at_least():
    pages = [scored([strip(100)], [strip(80)])]
    assert (pod.score(pages)["f1@0.6"], pod.score(pages)["f1@0.8"]) == (1, 0)
    assert ctdar.score(pages)["weighted_f1"] == pytest.approx((0.6 + 0.7 + 0.8) / 3)


def test_pod_ranks_by_score_and_takes_eleven_points():
    pages = [
        scored([strip(100)], [strip(95), strip(90)], [0.8, 0.9]),
        scored([strip(100)], [strip(100)], [0.7]),
        scored([strip(100)], []),
    ]
    figures = pod.score(pages)  # hit, repeat, hit: precision 1 to recall 1/3, then 2/3 to 2/3
    assert figures["precision@0.8"] == figures["recall@0.8"] == pytest.approx(2 / 3)
    assert figures["ap@0.8"] == pytest.approx((4 * 1 + 3 * 2 / 3) / 11)


def test_pod_ignores_tiny_objects():
    pages = [
        scored([strip(100), [200, 0, 230, 30]], [strip(100), [300, 0, 330, 30], [400, 0, 431, 9]])
    ]
    assert (pod.score(pages)["precision@0.6"], pod.score(pages)["recall@0.6"]) == (0.5, 1)


def test_ctdar_takes_the_first_prediction_that_passes_and_not_the_best():
    figures = ctdar.score([scored([strip(100), strip(50)], [strip(70), strip(100)])])
    assert [figures[f"recall@{t}"] for t in (0.6, 0.7, 0.8)] == [0.5, 0.5, 0.5]


CHARACTERS = np.array([[x + 5, 50] for x in range(0, 200, 10)])  # twenty, ten in `strip(100)`


def test_icdar2013_counts_characters_and_averages_over_documents():
    pages = [
        scored([strip(100)], [strip(50)], document="a", characters=CHARACTERS),
        scored([strip(100)], [strip(200)], document="b", characters=CHARACTERS),
        scored([], [strip(200)], document="b", characters=CHARACTERS),
    ]
    figures = icdar2013.score(pages)
    assert (figures["precision"], figures["recall"]) == ((1 + 10 / 40) / 2, (0.5 + 1) / 2)
    assert figures["f1"] == pytest.approx(2 * 0.625 * 0.75 / 1.375)
    assert (figures["complete"], figures["pure"]) == (1, 1)
    assert (figures["f1@0.5"], figures["f1@0.6"]) == (pytest.approx(0.8), 0)


def test_icdar2013_breaks_a_tie_for_the_smaller_result():
    page = scored([strip(100)], [strip(200), strip(101)], characters=CHARACTERS)
    assert icdar2013.score([page])["pure"] == 1


def test_icdar2013_takes_the_better_of_two_truths():
    other = np.array([strip(200)], float)
    figures = icdar2013.score(
        [scored([strip(100)], other, alternative=other, characters=CHARACTERS)]
    )
    assert (figures["f1"], figures["f1@0.8"]) == (1, 1)


def test_icdar2013_without_text_has_only_the_iou_figures():
    assert "f1" not in icdar2013.score([scored([strip(100)], [strip(100)])])


def test_coco():
    figures = coco.score([scored([strip(100)], [strip(72)])])  # passes five of ten thresholds
    assert figures == pytest.approx({"ap": 0.5, "ap50": 1, "ap75": 0, "ar": 0.5})


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "pages", [[], [scored([strip(100)], [], characters=CHARACTERS)], [scored([], [FAR])]]
)
def test_no_detections_or_no_tables_score_zero(protocol, pages):
    figures = PROTOCOLS[protocol](pages)
    assert {v for k, v in figures.items() if k not in ("missed", "false_positive")} == {0}


def test_each_source_is_a_slice():
    pages = [scored([FAR], [FAR], source="a"), scored([FAR], [], source="b")]
    report = score_by_source(pages, ["ctdar"])
    slices = (report["overall"], *report["sources"].values())
    assert [part["ctdar"]["recall@0.9"] for part in slices] == [0.5, 1, 0]


def test_ches_categories_and_weights():
    found = [strip(85), strip(55), strip(200), [50, 0, 150, 100], strip(12)]
    figures = slides.score([scored([strip(100)], [box]) for box in found])
    weights = 1 + 0.5 + 0.5 + 0.25  # correct, partial, over, both; the last is a miss
    assert figures.pop("f1") == pytest.approx(2 * 0.45 * 0.55)
    assert (figures.pop("precision"), figures.pop("recall")) == (weights / 5, (weights + 0.5) / 5)
    assert list(figures.values()) == [1] * 6


@pytest.mark.parametrize(
    ("truth", "found", "kinds"),
    [
        ([strip(100)], [strip(80)], []),
        ([strip(100)], [strip(79)], ["edge"]),
        ([strip(100)], [FAR], ["miss", "false alarm"]),
        ([strip(50), [60, 0, 100, 100]], [strip(100)], ["merge"]),
        ([strip(100)], [strip(50), [60, 0, 100, 100]], ["split"]),
    ],
)
def test_kinds_of_mistake(truth, found, kinds):
    assert mistakes(scored(truth, found)) == kinds
