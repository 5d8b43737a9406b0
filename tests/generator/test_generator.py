from random import Random

import numpy as np

from tablesmith.boxes import intersections
from tablesmith.generator import generate_page


def test_generated_pages_are_seeded_and_their_boxes_exact():
    assert np.array_equal(generate_page(Random(1))[0], generate_page(Random(1))[0])
    pages = [generate_page(Random(seed)) for seed in range(150)]
    assert 0.2 < np.mean([len(boxes) == 0 for _, boxes in pages]) < 0.5
    for pixels, boxes in pages:
        for x0, y0, x1, y1 in boxes.astype(int):
            table, paper = pixels[y0:y1, x0:x1], pixels[y0 - 1, x0 - 1]
            assert all((edge != paper).any() for edge in (*table[[0, -1]], *table.T[[0, -1]]))


def test_a_real_table_keeps_its_heading_and_last_row_however_it_is_shortened():
    real = np.full((600, 280), 250, np.uint8)
    for top in range(40, 570, 20):
        real[top : top + 10] = 180
    real[:30], real[-20:] = 33, 77  # greys to know it by
    shapes = []
    for seed in range(120):
        pixels, boxes = generate_page(Random(seed), lambda _: real)
        assert not np.triu(intersections(boxes, boxes), 1).any()
        for x0, y0, x1, y1 in boxes.astype(int):
            if (pixels[y0 : y0 + 9, x0:x1] == 33).all() and (pixels[y0:y1, x0] == 250).any():
                assert (pixels[y1 - 1, x0:x1] == 77).all()
                shapes.append((y1 - y0) / (x1 - x0))
    assert min(shapes) < 1 < 1.8 < max(shapes)
