"""Augmentation that imitates framing, skew, scanners, faxes and cameras."""

from random import Random
from typing import Any

import albumentations as A
import cv2
import numpy as np

from tablesmith.pages import Pixels
from tablesmith.pages.tone import measure_tone
from tablesmith.training.splicing import Sample

MAX_CROP, MAX_PAD = 0.22, 0.12  # of a side
TIGHT_CROPS = 0.05  # how often the tables run to the page's edge
SCANNER_BORDERS = 0.07


def reframe(page: Sample, rng: Random) -> Sample:
    """Crop or pad each side, never into a table, sometimes with a scanner's dark border."""
    height, width = page.pixels.shape
    size = np.array([width, height])
    shares = np.array([rng.triangular(-MAX_PAD, MAX_CROP, 0) for _ in range(4)])
    if len(page.boxes) and rng.random() < TIGHT_CROPS:
        shares = np.array([rng.uniform(0.1, 0.35) for _ in range(4)])
    low, high = np.floor(shares[:2] * size), np.ceil((1 - shares[2:]) * size)
    if len(page.boxes):
        low = np.minimum(low, np.floor(page.boxes[:, :2].min(0)) - rng.randint(0, 6))
        high = np.maximum(high, np.ceil(page.boxes[:, 2:].max(0)) + rng.randint(0, 6))
    (x0, y0), (x1, y1) = low.astype(int).tolist(), high.astype(int).tolist()
    inside = page.pixels[max(0, y0) : y1, max(0, x0) : x1]
    is_scan = rng.random() < SCANNER_BORDERS
    ground = rng.randint(0, 110) if is_scan else measure_tone(page.pixels).paper
    pads = (max(0, -y0), max(0, y1 - height), max(0, -x0), max(0, x1 - width))
    pixels = cv2.copyMakeBorder(inside, *pads, cv2.BORDER_CONSTANT, value=[ground])
    return Sample(pixels, page.boxes - [x0, y0, x0, y0])


def _bilevel(image: Pixels, **_: Any) -> Pixels:
    tone = measure_tone(image)
    return np.where(image > tone.paper - 0.3 * tone.contrast, 255, 0).astype(np.uint8)


def _bolder(image: Pixels, **_: Any) -> Pixels:
    # A.Morphological fails on boxes, and an even kernel would shift the page.
    return cv2.addWeighted(image, 0.6, cv2.erode(image, np.ones((3, 3), np.uint8)), 0.4, 0)


class Augmenter:
    """Applies random geometric changes and wear to a page."""

    def __init__(self, degrade: float, sideways: float, mirror: float = 0.35) -> None:
        """Set the shares of pages that are degraded, turned sideways and mirrored."""
        border = cv2.BORDER_REPLICATE
        boxes = A.BboxParams("pascal_voc", label_fields=[], clip=True, filter_invalid_bboxes=True)
        self._geometry = A.Compose(
            [
                A.HorizontalFlip(p=mirror),
                A.Transpose(p=sideways),
                A.OneOf(
                    [
                        A.Affine(rotate=(-1.5, 1.5), fit_output=True, border_mode=border, p=0.7),
                        A.Affine(
                            rotate=(-3, 3),
                            shear=(-2, 2),
                            fit_output=True,
                            border_mode=border,
                            p=0.3,
                        ),
                    ],
                    p=degrade / 3,
                ),
            ],
            bbox_params=boxes,
            strict=True,
        )
        wear = [
            A.GaussianBlur(sigma_limit=(0.4, 1.0)),
            A.Downscale(
                scale_range=(0.55, 0.9),
                interpolation_pair={"downscale": cv2.INTER_AREA, "upscale": cv2.INTER_LINEAR},
            ),
            A.GaussNoise(std_range=(0.01, 0.06)),
            A.ImageCompression(quality_range=(20, 70)),
            A.Illumination(mode="linear", intensity_range=(0.05, 0.2)),
            A.RandomBrightnessContrast((-0.1, 0.25), (-0.6, -0.2)),
            A.Lambda(image=_bilevel, name="bilevel"),
            A.Lambda(image=_bolder, name="bolder"),
        ]
        self._surface = A.Compose(
            [
                A.RandomGamma(gamma_limit=(60, 190), p=0.6),
                A.SomeOf(wear, n=2, p=degrade),
                A.InvertImg(p=degrade / 12),
            ],
            strict=True,
        )

    def __call__(self, page: Sample, rng: Random) -> Sample:
        """Return a randomly augmented copy of a page, with its boxes moved to match."""
        for pipeline in (self._geometry, self._surface):
            pipeline.set_random_seed(rng.getrandbits(32))
        moved = self._geometry(image=page.pixels, bboxes=page.boxes)
        pixels = self._surface(image=np.ascontiguousarray(moved["image"]))["image"]
        return Sample(pixels, np.asarray(moved["bboxes"], np.float64).reshape(-1, 4))
