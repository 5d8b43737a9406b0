"""Pages as they turn up outside archives: in part, side by side, stamped, on a desk or the web."""

from collections.abc import Callable
from random import Random

import cv2
import numpy as np

from tablesmith.boxes import clipped, scaled
from tablesmith.pages import Pixels
from tablesmith.pages.tone import measure_tone, resized
from tablesmith.pages.views import surroundings, visible
from tablesmith.training.splicing import Sample

Draw = Callable[[], Sample]
MIN_VISIBLE = 14  # pixels of a table that a cut leaves: about a row
STAMPS = ("DRAFT", "COPY", "PAID", "CONFIDENTIAL", "Preview", "VOID", "example.org")


def part(draw: Draw, rng: Random) -> Sample:
    """Crop a page like a screenshot or a part of a long page. The crop may cut through tables."""
    pixels, boxes = draw()
    rows, columns = pixels.shape
    height = max(8, int(rows * rng.uniform(0.45, 0.9)))
    top = rng.randint(0, max(0, rows - height))
    boxes = clipped(boxes - [0, top, 0, top], columns, height)
    return Sample(pixels[top : top + height], visible(boxes, MIN_VISIBLE))


def close_up(draw: Draw, rng: Random) -> Sample:
    """Crop a table or other ink with its surroundings, as the second look sees it."""
    pixels, boxes = draw()
    size = np.array(pixels.shape[::-1])
    if len(boxes) and rng.random() < 0.75:
        box = np.array(rng.choice(boxes.tolist()))
    else:
        centre = size * [rng.uniform(0.25, 0.75), rng.uniform(0.15, 0.85)]
        reach = size * [rng.uniform(0.05, 0.4), rng.uniform(0.02, 0.2)]
        box = np.concatenate([centre - reach, centre + reach])
    x0, y0, x1, y1 = surroundings(box, size)
    boxes = clipped(boxes - [x0, y0, x0, y0], x1 - x0, y1 - y0)
    return Sample(pixels[y0:y1, x0:x1], visible(boxes, MIN_VISIBLE))


def page_break(draw: Draw, rng: Random) -> Sample:
    """Keep only a ruled table's first or last rows, as where it runs over a page's end."""
    pixels, boxes = draw()
    for _ in range(3):
        pixels, boxes = (pixels, boxes) if len(boxes) else draw()
    if not len(boxes):
        return Sample(pixels, boxes)
    index, tone = rng.randrange(len(boxes)), measure_tone(pixels)
    x0, y0, x1, y1 = (max(0, round(edge)) for edge in boxes[index].tolist())
    is_rule = (pixels[y0:y1, x0:x1] < tone.paper - 25).mean(1) > 0.93
    starts, ends = y0 + np.flatnonzero(np.diff(is_rule, prepend=0, append=0)).reshape(-1, 2).T
    is_inner = (ends - starts < 4) & (starts > y0 + MIN_VISIBLE) & (ends < y1 - MIN_VISIBLE)
    beside = (boxes[:, 1] < y1) & (boxes[:, 3] > y0)
    if is_inner.sum() < 3 or beside.sum() > 1:
        return Sample(pixels, boxes)
    rows, moved = rng.choice([0, 1, 1, 2]), boxes.copy()
    if rng.random() < 0.4:
        cut = int(ends[is_inner][rows])
        blank = np.full_like(pixels[cut:], tone.paper)
        moved[index, 3] = cut
        return Sample(np.vstack([pixels[:cut], blank]), moved[moved[:, 1] < cut])
    cut = int(starts[is_inner][-1 - rows])
    moved[index, 1] = cut
    margin = np.full_like(pixels[: min(cut, rng.randint(30, 110))], tone.paper)
    blank = np.full_like(pixels[: cut - len(margin)], tone.paper)
    lift = cut - len(margin)
    return Sample(
        np.vstack([margin, pixels[cut:], blank]), moved[moved[:, 3] > cut] - [0, lift, 0, lift]
    )


def table_alone(draw: Draw, rng: Random) -> Sample:
    """Crop one table, and pad it as detection pads a narrow picture."""
    pixels, boxes = draw()
    if not len(boxes):
        return Sample(pixels, boxes)
    x0, y0, x1, y1 = (max(0, round(edge)) for edge in rng.choice(boxes.tolist()))
    table = pixels[y0:y1, x0:x1]
    if min(table.shape) < 8:
        return Sample(pixels, boxes)
    height, width = table.shape
    x, y = (
        max(rng.randint(0, 20), (b // 2 - a) // 2) for a, b in ((width, height), (height, width))
    )
    paper = [measure_tone(pixels).paper]
    padded = cv2.copyMakeBorder(table, y, y, x, x, cv2.BORDER_CONSTANT, value=paper)
    return Sample(padded, np.array([[x, y, x + width, y + height]], float))


def spread(draw: Draw, rng: Random) -> Sample:
    """Join two facing pages, with the shadow of their fold."""
    left, right = draw(), draw()
    rows, columns = left.pixels.shape
    if columns > rows or right.pixels.shape[1] > right.pixels.shape[0]:
        return left
    moved = scaled(right.boxes, columns / right.pixels.shape[1], rows / len(right.pixels))
    both = np.hstack([left.pixels, resized(right.pixels, columns, rows)])
    distance = (np.arange(2 * columns) - columns) / (columns * rng.uniform(0.01, 0.1))
    light = 1 - rng.uniform(0, 0.85) * np.exp(-(np.abs(distance) ** rng.uniform(1, 2)))
    boxes = np.vstack([left.boxes, moved + np.array([columns, 0, columns, 0])])
    return Sample((both * light.astype(np.float32)).astype(np.uint8), boxes)


def photograph(draw: Draw, rng: Random) -> Sample:
    """Make a page look photographed: a little askew, unevenly lit, and on a desk."""
    pixels, boxes = draw()
    rows, columns = pixels.shape
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
    inward = np.array([rng.uniform(-0.02, 0.16) for _ in range(2)]) * (1 - 2 * corners)
    slant = np.array([[rng.uniform(-0.035, 0.035) for _ in range(2)] for _ in range(4)])
    size = np.array([columns, rows], np.float32)
    warp = cv2.getPerspectiveTransform(
        corners * size, ((corners + inward + slant) * size).astype(np.float32)
    )
    desk = [rng.choice([rng.randint(15, 110), rng.randint(110, 245)])]
    seen = cv2.warpPerspective(pixels, warp, (columns, rows), borderValue=desk)
    low = rng.uniform(0.5, 0.95)
    spots = np.array([[rng.uniform(low, 1) for _ in range(3)] for _ in range(3)], np.float32)
    light = cv2.resize(spots, (columns, rows), interpolation=cv2.INTER_LINEAR)
    if len(boxes):
        points = cv2.perspectiveTransform(
            boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2), warp
        )
        boxes = clipped(np.hstack([points.min(1), points.max(1)]), columns, rows)
    return Sample((seen * light).astype(np.uint8), boxes)


def thumbnail(draw: Draw, rng: Random) -> Sample:
    """Make a page small and blurred, often in a viewer's grey margin."""
    pixels, boxes = draw()
    rows, columns = pixels.shape
    scale = rng.uniform(0.28, 0.5)
    small = resized(pixels, max(8, int(columns * scale)), max(8, int(rows * scale)))
    x, y = (rng.choice([0, rng.randint(4, 160)]) for _ in range(2))
    ground = [rng.choice([rng.randint(200, 250), rng.randint(60, 200)])]
    framed = cv2.copyMakeBorder(
        resized(small, columns, rows), y // 3, y // 3, x, x, cv2.BORDER_CONSTANT, value=ground
    )
    return Sample(framed, boxes + np.array([x, y // 3, x, y // 3]))


def stamped(draw: Draw, rng: Random) -> Sample:
    """Print a large, slanted word across a page."""
    pixels, boxes = draw()
    rows, columns = pixels.shape
    word, mark = rng.choice(STAMPS), np.zeros_like(pixels)
    scale = columns * rng.uniform(0.3, 0.95) / (20 * len(word))
    centre = (columns * rng.uniform(0.35, 0.65), rows * rng.uniform(0.25, 0.75))
    start = (int(centre[0] - 10 * len(word) * scale), int(centre[1] + 10 * scale))
    cv2.putText(
        mark,
        word,
        start,
        cv2.FONT_HERSHEY_SIMPLEX,
        scale,
        [rng.randint(25, 130)],
        int(2 + 3 * scale),
    )
    turn = cv2.getRotationMatrix2D(centre, rng.uniform(-30, 60), 1)
    shade: Pixels = 255 - cv2.warpAffine(mark, turn, (columns, rows))
    return Sample(cv2.multiply(pixels, shade, scale=1 / 255), boxes)


SCENES = {
    part: 3,
    close_up: 6,
    page_break: 4,
    table_alone: 2,
    spread: 2,
    photograph: 3,
    thumbnail: 3,
    stamped: 2,
}


def scene(draw: Draw, rng: Random) -> Sample:
    """Apply one of the scenes, chosen by its weight, to pages from `draw`."""
    return rng.choices(list(SCENES), list(SCENES.values()))[0](draw, rng)
