from random import Random

import cv2
import numpy as np
import pytest

from tablesmith.training.augmentation import Augmenter, reframe
from tablesmith.training.splicing import Sample, splice_bands, splice_columns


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
