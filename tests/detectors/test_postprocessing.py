import numpy as np
import pytest

from tablesmith.detectors.decoding import merge_candidates, weight_by_mask
from tablesmith.detectors.edges import REACH, cut_strips, edge_rows, refine_edges
from tablesmith.detectors.manifest import BASE_MODELS, MANIFEST, Manifest, Postprocessing
from tablesmith.detectors.postprocessing import erase_whitespace, is_noise
from tablesmith.files import read_json
from tablesmith.pages.tone import measure_tone, network_input

DIGESTS = [("base-1", 1, "26dad6ccea92"), ("base-2", 2, "7f2efe632d71")]
TABLE = np.array([[30.0, 100, 300, 380]])


def page(paper=255, ink=0):
    pixels = np.full((600, 500), paper, np.uint8)
    pixels[100:380, 30:300] = ink
    return pixels


@pytest.mark.parametrize(("paper", "ink"), [(255, 0), (190, 90), (20, 230)])
def test_whitespace_is_erased_on_any_paper(paper, ink):
    pixels, blank = page(paper, ink), [400, 400, 450, 450]
    boxes = np.array([[10.5, 80, 320, 400.5], [50, 120, 100, 200], blank])
    erased = erase_whitespace(boxes, pixels, measure_tone(pixels))
    assert erased.tolist() == [*TABLE.tolist(), [50, 120, 100, 200], blank]


@pytest.mark.parametrize(("paper", "ink"), [(200, 120), (10, 240)])
def test_the_network_sees_the_same_ink_on_any_paper(paper, ink):
    assert network_input(page(paper, ink), 64) == pytest.approx(network_input(page(), 64), abs=0.02)


@pytest.mark.parametrize(
    ("rule", "noise", "just_allowed"),
    [
        ("margin_rule", [0, 49, 200, 200], [0, 50, 200, 200]),
        ("margin_rule", [0, 800, 200, 951], [0, 800, 200, 950]),
        ("area_rule", [100, 100, 125, 119], [100, 100, 125, 120]),
        ("aspect_rule", [0, 100, 241, 120], [0, 100, 240, 120]),
        ("aspect_rule", [0, 100, 20, 341], [0, 100, 20, 340]),
    ],
)
def test_huangs_rules_at_their_limits(rule, noise, just_allowed):
    boxes = np.array([noise, just_allowed], float)
    assert is_noise(boxes, 1000, Postprocessing(**{rule: True})).tolist() == [True, False]
    assert not is_noise(boxes, 1000, Postprocessing()).any()


def test_agreeing_boxes_are_averaged_and_overlapping_ones_dropped():
    boxes = np.array(
        [[0, 0, 100, 100], [0, 0, 110, 100], [10, 10, 30, 30], [0, 101, 100, 200], [300, 0, 400, 9]]
    )
    merged, scores = merge_candidates(boxes, np.array([0.8, 0.4, 0.7, 0.6, 0.2]), 0.5)
    assert merged == pytest.approx(np.array([[0, 0, 102, 100], [0, 101, 100, 200]]))
    assert scores.tolist() == [0.8, 0.6]


def test_the_mask_lets_two_tables_win_over_the_box_that_merges_them():
    mask = np.zeros((8, 8), np.float32)
    mask[:2], mask[6:] = 1, 1
    boxes = np.array([[0, 0, 64, 64], [0, 0, 64, 16], [0, 48, 64, 64], [70, 30, 71, 31.0]])
    scores = np.array([0.8, 0.7, 0.6, 0.9])
    assert merge_candidates(boxes[:3], scores[:3], 0.5)[0].tolist() == [[0, 0, 64, 64]]
    weighted = weight_by_mask(boxes, scores, mask, 64)
    # Without their outermost cells, 14 of the merged box's 30 rows lie in a table.
    assert weighted == pytest.approx([0.8 * 14 / 30 / 0.9, 0.7, 0.6, 0])
    assert merge_candidates(boxes, weighted, 0.5)[0] == pytest.approx(boxes[1:3])


def test_a_model_is_saved_in_the_oldest_format_that_holds_it_and_keeps_its_digest(tmp_path):
    for name, version, digest in DIGESTS:
        manifest = Manifest.load(BASE_MODELS[name])
        manifest.save(tmp_path)
        assert read_json(tmp_path / MANIFEST)["format_version"] == version
        assert manifest.digest.startswith(digest)


def test_strips_have_outside_up_even_past_the_pages_edge():
    pixels, guess = page(), TABLE + np.array([-7, 5, 11, -3])
    strips = cut_strips(pixels, measure_tone(pixels), guess)
    first_ink = (strips.mean(3)[:, 0] > 0.5).argmax(1)
    assert (
        first_ink.tolist()
        == edge_rows(guess, TABLE).tolist()
        == [REACH + n for n in (7, -5, 11, -3)]
    )


def test_a_perfect_refiner_gives_the_true_box():
    def perfect(strips):
        return np.eye(2 * REACH, dtype=np.float32)[(strips.mean(3)[:, 0] > 0.5).argmax(1)]

    guess = TABLE + np.array([12.3, -30.6, -20, 44])
    assert refine_edges(guess, page(), measure_tone(page()), perfect) == pytest.approx(TABLE)
