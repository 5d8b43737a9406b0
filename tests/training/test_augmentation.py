from random import Random

import cv2
import numpy as np
import pytest

from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.training.augmentation import Augmenter, reframe
from tablesmith.training.batches import page_weights
from tablesmith.training.scenes import SCENES, page_break
from tablesmith.training.splicing import Sample, splice_bands, splice_columns
from tests.making import marked_page


def blocks(rng):
    """Black tables in two columns, so that any box can be checked against the ink."""
    pixels, boxes = np.full((400, 300), 255, np.uint8), []
    for left in (20, 165):
        for top in (30, 160, 290):
            box = [left, top + rng.randint(0, 20), left + rng.randint(60, 115), top + 70]
            pixels[box[1] : box[3], box[0] : box[2]] = 0
            boxes.append(box)
    return Sample(pixels, np.array(boxes, float))


def assert_boxes_hold_the_ink(page, tolerance):
    x, y, width, height = cv2.connectedComponentsWithStats((page.pixels < 128).view(np.uint8))[2][
        1:, :4
    ].T
    found = np.stack([x, y, x + width, y + height], 1)
    assert len(found) == len(page.boxes)
    for box in page.boxes:
        assert np.abs(found - box).max(1).min() <= tolerance


@pytest.mark.parametrize("seed", range(10))
def test_splicing_and_reframing_never_cut_or_lose_a_table(seed, monkeypatch):
    monkeypatch.setattr("tablesmith.training.augmentation.SCANNER_BORDERS", 0)
    rng = Random(seed)
    first = blocks(rng)
    columns = splice_columns(first, blocks(rng))
    bands = splice_bands(columns, lambda: blocks(rng), rng)
    assert not np.array_equal(first.boxes, columns.boxes)
    assert not np.array_equal(columns.boxes, bands.boxes)
    for page in (columns, bands, reframe(bands, rng)):
        assert_boxes_hold_the_ink(page, 1)


def test_boxes_follow_mirroring_turning_and_skew():
    augment = Augmenter(degrade=1, sideways=0.5)
    augment._surface.p = 0
    shapes = set()
    for seed in range(40):
        page = augment(blocks(Random(seed)), Random(seed))
        shapes.add(page.pixels.shape)
        assert_boxes_hold_the_ink(page, 2.5)
    assert len(shapes) > 4


def test_augmentation_follows_from_its_seed_alone():
    page, augment = blocks(Random(0)), Augmenter(degrade=1, sideways=0)
    first = [augment(page, Random(seed)).pixels.tobytes() for seed in range(20)]
    again = [Augmenter(1, 0)(page, Random(seed)).pixels.tobytes() for seed in range(20)]
    assert first == again
    assert len(set(first)) > 8


def test_one_long_manual_does_not_drown_forty_short_reports():
    def page(document):
        names = dict.fromkeys(("id", "sketch", "source", "file", "unit"), "")
        return DatasetPage(
            **names, number=1, document=document, split="train", width=1, height=1, tables=[]
        )

    weights = page_weights([page("manual")] * 500 + [page(str(n)) for n in range(40)] * 5)
    assert sum(weights[:500]) / sum(weights) == pytest.approx(0.26, abs=0.01)


@pytest.mark.parametrize("scene", SCENES, ids=lambda scene: scene.__name__)
def test_a_scene_keeps_the_box_on_its_table(scene):
    box = (150, 300, 550, 700)
    page = Sample(np.array(marked_page((724, 1024), box)), np.array([box], float))
    for seed in range(5):
        pixels, boxes = scene(lambda: page, Random(seed))
        x0, y0, x1, y1 = boxes[0].round().astype(int)
        assert np.mean(pixels[y0:y1, x0:x1] < 12) > 0.85
        assert np.sum(pixels < 12) <= 1.02 * (x1 - x0) * (y1 - y0) * len(boxes)


def test_a_page_break_leaves_whole_rows_and_their_box():
    pixels = np.full((1024, 724), 255, np.uint8)
    pixels[300:701:40, 150:551] = pixels[300:701, 150:551:100] = 0
    page, tops = Sample(pixels, np.array([[150, 300, 551, 701]], float)), set()
    for seed in range(12):
        broken = page_break(lambda: page, Random(seed))
        assert_boxes_hold_the_ink(broken, 0)
        assert broken.boxes[0, 3] - broken.boxes[0, 1] in (41, 81, 121)
        tops.add(broken.boxes[0, 1] == 300)
    assert tops == {True, False}
