"""What the network sees of a page: the sheet alone, deskewed and evenly lit, in parts if long."""

from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.boxes import Boxes, as_boxes, clipped, sides
from tablesmith.pages.page import Page, Pixels, working_size
from tablesmith.pages.sheet import evenly_lit, find_sheet, is_clean, skew
from tablesmith.pages.tone import measure_tone, resized

Matrix = NDArray[np.float64]

MAX_ASPECT = 2.3  # of a view; a narrower one gets paper on either side
PART_ASPECT, PART_OVERLAP = 1.45, 0.35
MAX_PARTS = 64
SURROUNDINGS, CLOSEST = np.array([120, 160]), np.array([0.6, 0.55])  # pixels; shares of the page


@dataclass(frozen=True)
class View:
    """An image that was derived from a page, with the transform back to the page."""

    pixels: Pixels
    matrix: Matrix = field(default_factory=lambda: np.eye(3))  # from these pixels to the page's

    def to_page(self, boxes: Boxes) -> Boxes:
        """Return the axis-aligned boxes around these boxes, in the page's pixels."""
        return _carried(boxes, self.matrix)

    def from_page(self, boxes: Boxes) -> Boxes:
        """Invert `to_page`, and clip to the view. A box outside the view becomes empty."""
        inverse = np.linalg.inv(self.matrix).astype(np.float64)
        wanted = _carried(boxes, inverse)
        found = wanted.copy()
        # The axis-aligned box around a rotated one is larger, in both directions.
        for _ in range(40):
            found += 0.4 * np.subtract(wanted, _carried(self.to_page(found), inverse))
        return clipped(found, *self.pixels.shape[::-1])

    def then(self, pixels: Pixels, matrix: Matrix) -> "View":
        """Return a view of new `pixels`. `matrix` maps them to this view's pixels."""
        return View(pixels, self.matrix @ matrix)

    def warped(self, size: tuple[int, int], matrix: Matrix) -> "View":
        """Return this view warped to `size`. `matrix` maps the new pixels to this view's."""
        flags, paper = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, [measure_tone(self.pixels).paper]
        return self.then(
            cv2.warpPerspective(self.pixels, matrix, size, None, flags, 0, paper), matrix
        )


def views_of(page: Page) -> list[View]:
    """Return the one view of an ordinary page, or a long page's overlapping parts in order."""
    if page.detail:
        return [_widened(part) for part in _parts(page.detail(), page.pixels)]
    view = View(page.pixels)
    if not is_clean(page.pixels):
        view = _sheet_alone(view)
        view = View(evenly_lit(view.pixels), view.matrix)
    return [_widened(_deskewed(view))]


def _carried(boxes: Boxes, matrix: Matrix) -> Boxes:
    if not len(boxes):
        return boxes
    points = cv2.perspectiveTransform(boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2), matrix)
    return as_boxes(np.hstack([points.min(1), points.max(1)]))


def _placed(scale_x: float, scale_y: float, x: float = 0, y: float = 0) -> Matrix:
    return np.array([[scale_x, 0, x], [0, scale_y, y], [0, 0, 1]], np.float64)


def _sheet_alone(view: View) -> View:
    outline = find_sheet(view.pixels)
    if outline is None:
        return view
    outline = outline + 0.008 * (outline.mean(0) - outline)  # none of the desk must show
    if len(outline) != 4:  # the picture cuts a corner off, so the desk is only painted over
        inside = cv2.fillConvexPoly(np.zeros_like(view.pixels), outline.astype(np.int32), [1]) > 0
        paper = np.uint8(np.median(view.pixels[inside]))
        x, y, width, height = cv2.boundingRect(outline.astype(np.int32))
        pixels = np.where(inside, view.pixels, paper)[y : y + height, x : x + width]
        size = working_size(width, height)
        return view.then(resized(pixels, *size), _placed(width / size[0], height / size[1], x, y))
    top, right, bottom, left = np.linalg.norm(outline - np.roll(outline, -1, 0), axis=1).tolist()
    size = working_size(top + bottom, left + right)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32) * np.array(size, np.float32)
    matrix = cv2.getPerspectiveTransform(corners, outline.astype(np.float32))
    return view.warped(size, np.asarray(matrix, np.float64))


def _deskewed(view: View) -> View:
    if not (degrees := skew(view.pixels)):
        return view
    rows, columns = view.pixels.shape
    turn = np.vstack([cv2.getRotationMatrix2D((0, 0), -degrees, 1), [0, 0, 1]])
    tone = measure_tone(view.pixels)
    y, x = np.nonzero(np.abs(view.pixels[::2, ::2] - float(tone.paper)) > 0.2 * abs(tone.contrast))
    if not len(x):
        return view
    ink = np.stack([2 * x, 2 * y], 1) @ turn[:2, :2]
    margin = 0.05 * max(rows, columns)
    low, (width, height) = ink.min(0) - margin, np.ptp(ink, axis=0) + 2 * margin
    size = working_size(width, height)
    return view.warped(size, turn @ _placed(width / size[0], height / size[1], *low))


def _widened(view: View) -> View:
    """A strip that was stretched to a square would look like no page."""
    rows, columns = view.pixels.shape
    if max(rows, columns) <= MAX_ASPECT * min(rows, columns):
        return view
    x, y = (max(8, (other // 2 - own) // 2) for own, other in ((columns, rows), (rows, columns)))
    paper = [measure_tone(view.pixels).paper]
    pixels = cv2.copyMakeBorder(view.pixels, y, y, x, x, cv2.BORDER_CONSTANT, value=paper)
    size = working_size(*pixels.shape[::-1])
    scale = (pixels.shape[1] / size[0], len(pixels) / size[1])
    return view.then(resized(pixels, *size), _placed(*scale, -x, -y))


def _parts(detail: Pixels, page: Pixels) -> list[View]:
    is_tall, (short, long) = len(detail) > detail.shape[1], sorted(detail.shape)
    count = min(
        MAX_PARTS, int(np.ceil((long / short / PART_ASPECT - PART_OVERLAP) / (1 - PART_OVERLAP)))
    )
    length = min(long, round(long / (count * (1 - PART_OVERLAP) + PART_OVERLAP)))
    whole = View(detail, _placed(page.shape[1] / detail.shape[1], len(page) / len(detail)))
    parts = []
    for start in np.linspace(0, long - length, count).round().astype(int).tolist():
        pixels = detail[start : start + length] if is_tall else detail[:, start : start + length]
        (rows, columns), size = pixels.shape, working_size(*pixels.shape[::-1])
        place = _placed(columns / size[0], rows / size[1], start * (not is_tall), start * is_tall)
        parts.append(whole.then(evenly_lit(resized(pixels, *size)), place))
    return parts


def surroundings(box: Boxes, size: NDArray[np.int_]) -> tuple[int, int, int, int]:
    """Return the crop in which the second look scores `box`, on a page of this `size`."""
    window = np.maximum(box[2:] - box[:2] + SURROUNDINGS, CLOSEST * size).clip(0, size)
    x, y = ((box[:2] + box[2:] - window) / 2).clip(0, size - window).astype(int).tolist()
    return x, y, x + int(window[0]), y + int(window[1])


def visible(boxes: Boxes, least: float = 14) -> Boxes:
    """Keep the `boxes` that are at least `least` pixels wide and high."""
    return as_boxes(boxes[sides(boxes).min(1) >= least])
