"""Liang et al. 2021, sections 2.3.1 and 2.3.2: masks of line pixels from 2-D filters.

Every function here finds horizontal lines; vertical ones come from the transposed page. Lengths are
in pixels of a page whose long side is `PAGE_SIZE`. These filters are the paper's subject: they find
faint, curved, hand-drawn lines, which `cells.rules` does not.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages import Pixels

PAGE_SIZE = 2000
CLAHE_CLIP = 2.0
HESSIAN_SCALE = 1.5
WRITING_REACH = 5
WAVELENGTH = 8
GABOR_ALONG = 3.0
OPENING = 41
DRIFT = 3  # rows that a skewed line may cross within one opening
FAINTEST = 3.4  # grey levels
OVER_GRAIN = 1.8
STRONG = 8.0

Response = NDArray[Any]  # float32


def enhance(pixels: Pixels) -> Pixels:
    """Raise the page's local contrast with CLAHE."""
    return cv2.createCLAHE(CLAHE_CLIP, (8, 8)).apply(pixels)


def hessian_mask(page: Pixels) -> Pixels:
    """Compute HessMask (figure 6). The dilated diagonal derivative masks out cursive writing."""
    across, writing = hessian(page)
    return opened(otsu(across - writing, grain(across)), OPENING // 3)


def gabor_mask(page: Pixels) -> Pixels:
    """Compute GaborMask (figure 8): filter, open along the line, and binarise."""
    response = gabor(page)
    return otsu(opened(response, OPENING), grain(response), cap=6 * STRONG)


def hessian(page: Pixels) -> tuple[Response, Response]:
    """Return the second derivative across the line, and the dilated diagonal one."""
    smooth = cv2.GaussianBlur(page.astype(np.float32), (0, 0), HESSIAN_SCALE)
    across = cv2.Sobel(smooth, cv2.CV_32F, 0, 2, scale=1.5)
    diagonal = np.abs(cv2.Sobel(smooth, cv2.CV_32F, 1, 1, scale=3))
    return across, cv2.dilate(diagonal, np.ones((3, WRITING_REACH), np.uint8))


def gabor(page: Pixels) -> Response:
    """Return about how many grey levels darker a thin line is than the paper on both sides."""
    offsets = np.arange(-WAVELENGTH, WAVELENGTH + 1)
    envelope = np.exp(-0.5 * (offsets / (0.35 * WAVELENGTH)) ** 2)
    wave = np.cos(2 * np.pi * offsets / WAVELENGTH)
    across = envelope * (np.average(wave, weights=envelope) - wave)
    along = cv2.getGaussianKernel(round(4 * GABOR_ALONG) | 1, GABOR_ALONG)
    kernel = across / across.clip(0).sum()
    return np.asarray(cv2.sepFilter2D(page, cv2.CV_32F, along, kernel), np.float32)


def grain(response: Response) -> float:
    """Measure the response's noise, on the emptiest parts of the page."""
    tiles = cv2.resize(np.abs(response[::4, ::4]), (50, 50), interpolation=cv2.INTER_AREA)
    return float(np.quantile(tiles, 0.02))


def otsu(response: Response, noise: float, cap: float = STRONG) -> Pixels:
    """Binarise a response to 0 and 255 by Otsu's threshold.

    Unlike the paper we cap the response first, or ink lines would hide the pencilled ones. The
    threshold has a floor, or on a blank page it would split the `noise`.
    """
    levels = cv2.convertScaleAbs(response.clip(0, cap), alpha=255 / cap)
    split, _ = cv2.threshold(levels[::2, ::4], 0, 255, cv2.THRESH_OTSU)
    floor = 255 * max(FAINTEST, OVER_GRAIN * noise) / cap
    return cv2.threshold(levels, min(max(split, floor), 254), 255, cv2.THRESH_BINARY)[1]


def opened(response: Response, length: int) -> Response:
    """Keep only the response that continues horizontally for `length` pixels."""
    widened = cv2.dilate(response, np.ones((DRIFT, 1), np.uint8))
    kept = cv2.morphologyEx(widened, cv2.MORPH_OPEN, np.ones((1, length | 1), np.uint8))
    return cv2.min(kept, response)
