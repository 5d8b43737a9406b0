import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw

import tablesmith
from tablesmith.boxes import as_boxes, iou
from tablesmith.pages.images import ImageDocument
from tablesmith.pages.views import View, views_of
from tests.making import clean_page

PAGE, (BOX,) = clean_page(0)


def warped(matrix, size, ground):
    pixels = cv2.warpPerspective(np.asarray(PAGE), matrix, size, borderValue=ground)
    return pixels, View(pixels, matrix).to_page(as_boxes([BOX]))


def on_a_desk():
    corners = np.float32([[0, 0], [724, 0], [724, 1024], [0, 1024]])
    sheet = np.float32([[400, 300], [1100, 360], [1200, 1400], [300, 1320]])
    pixels, boxes = warped(cv2.getPerspectiveTransform(corners, sheet), (1500, 1800), 60)
    grain = np.random.default_rng(0).normal(0, 3, pixels.shape)
    return (pixels * np.linspace(0.85, 0.5, 1500) + grain).clip(0, 255).astype(np.uint8), boxes


def turned(degrees):
    turn = np.vstack([cv2.getRotationMatrix2D((362, 512), degrees, 1), [0, 0, 1]])
    turn[:2, 2] += 200
    return warped(turn, (1124, 1424), 255)


def long_page():
    pages = [clean_page(seed, (60 + 170 * seed,)) for seed in range(5)]
    boxes = [np.add(b[0], [0, 1024 * n, 0, 1024 * n]) for n, (_, b) in enumerate(pages)]
    return np.vstack([image for image, _ in pages]), as_boxes(boxes)


def one_long_table():
    table = np.asarray(PAGE)[BOX[1] : BOX[3] - 1]
    pixels = np.pad(np.tile(table, (25, 1)), ((100, 100), (0, 0)), constant_values=255)
    return pixels, as_boxes([(BOX[0], 100, BOX[2], len(pixels) - 100)])


def strip():
    return np.asarray(PAGE.crop((BOX[0], BOX[1], BOX[2], BOX[1] + 73))), as_boxes(
        [(0, 0, BOX[2] - BOX[0], 73)]
    )


@pytest.mark.parametrize(
    "make", [on_a_desk, lambda: turned(15), lambda: turned(-30), long_page, one_long_table, strip]
)
def test_tables_are_found_where_they_lie_in_the_picture(make):
    pixels, truth = make()
    found = as_boxes(table.box for table in tablesmith.load("base").detect(pixels)[0].tables)
    assert len(found) == len(truth)
    assert iou(truth, found).max(1).min() > 0.85


def test_a_turned_pages_label_is_its_table_in_the_view():
    pixels, truth = turned(15)
    page = ImageDocument(Image.fromarray(pixels)).page(1)
    (view,) = views_of(page)
    (x0, y0, x1, y1), = view.from_page(page.to_pixels(truth))  # fmt: skip
    assert (x1 - x0) / (y1 - y0) == pytest.approx((BOX[2] - BOX[0]) / (BOX[3] - BOX[1]), rel=0.05)


def test_plain_pages_and_a_light_panel_on_a_dark_slide_are_shown_as_they_are():
    slide = Image.new("L", (1024, 576), 30)
    slide.paste(PAGE.crop((60, 300, 700, 640)), (190, 180))
    ImageDraw.Draw(slide).text((60, 40), "Results of the quarter", 255, font_size=48)
    for image in (PAGE, slide, PAGE.rotate(90, expand=True)):
        page = ImageDocument(image).page(1)
        assert views_of(page)[0].pixels is page.pixels


def test_a_released_model_keeps_its_own_preprocessing():
    page = ImageDocument(Image.fromarray(turned(15)[0])).page(1)
    assert tablesmith.load("base-1").look(page, 0.5)[0].view.pixels is page.pixels
