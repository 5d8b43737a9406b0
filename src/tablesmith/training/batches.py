"""Training batches. Each follows from the seed and its step alone, which makes resuming exact."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate
from random import Random

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.utils.data import Dataset

from tablesmith.boxes import OUTWARD, Boxes, clipped, scaled, sides
from tablesmith.dataset.snapshot import DatasetPage
from tablesmith.dataset.store import PageStore
from tablesmith.detectors.edges import REACH, Strips, cut_strips, edge_rows
from tablesmith.generator import generate_page
from tablesmith.pages import Pixels
from tablesmith.pages.page import WORKING_SIZE
from tablesmith.pages.tone import halves, measure_tone, network_input, resized
from tablesmith.pages.views import View, views_of, visible
from tablesmith.project.params import AugmentParams, TrainParams
from tablesmith.training.anchors import Sizes
from tablesmith.training.augmentation import Augmenter, reframe
from tablesmith.training.plan import shares_of
from tablesmith.training.scenes import scene
from tablesmith.training.splicing import Sample, splice_bands, splice_columns
from tablesmith.training.targets import Targets, build_targets

SOURCE_BALANCE = 0.25  # a source of n pages is drawn in proportion to n ** (1 - this)
CACHED_PAGES = 200  # in each loader process, at about 0.8 MB each
LONG_DOCUMENT = 10  # pages
THIN_SHARE, SMALL_SHARE = 0.06, 0.02  # of the page's side and area: the tables most often missed
SMALL_TABLE_WEIGHT = 2
COLUMN_SPLICES = 0.25  # of the spliced pages
JITTERS = (2, 5, 5, 10, 20)  # Laplace scales in pixels: a second pass, down to a poor first box
REAL_ERRORS = 0.5  # of the refiner's boxes, where the detector's errors are known
# A table's rules can run far past its text, and the detector's box with them.
TOO_WIDE, FARTHEST = 0.08, 2 * (REACH - 4)  # share of the left and right edges; pixels

Positions = tuple[int, range]  # a step, and places in its batch


def _small_table_weight(page: DatasetPage) -> float:
    shares = sides(page.boxes) / [page.width, page.height]
    is_small = (shares.min(1) < THIN_SHARE) | (shares.prod(1) < SMALL_SHARE)
    return SMALL_TABLE_WEIGHT if is_small.any() else 1


def page_weights(pages: Sequence[DatasetPage], balance_documents: bool = True) -> list[float]:
    """Return each page's sampling weight.

    With `balance_documents`, a long document counts as the square root of its length within its
    source.
    """
    sizes = Counter(page.source for page in pages)
    lengths = Counter((page.source, page.document) for page in pages)
    shares = [
        min(1, (LONG_DOCUMENT / lengths[page.source, page.document]) ** 0.5) ** balance_documents
        for page in pages
    ]
    totals: dict[str, float] = defaultdict(float)
    for page, share in zip(pages, shares, strict=True):
        totals[page.source] += share
    return [
        sizes[p.source] ** -SOURCE_BALANCE
        * _small_table_weight(p)
        * (share * sizes[p.source] / totals[p.source])
        for p, share in zip(pages, shares, strict=True)
    ]


class TrainingPages:
    """Draws real pages, small sources a little more often than their share, and generated ones."""

    def __init__(
        self,
        pages: Sequence[DatasetPage],
        store: PageStore,
        params: TrainParams | None = None,
        views: bool = False,
    ) -> None:
        """Sample from `pages`. With `views`, a page is prepared as it is for detection."""
        params, self._views = params or TrainParams(), views
        self._pages, self._store = pages, store
        self._prepared: dict[int, list[Sample]] = {}
        weights = zip(pages, page_weights(pages, params.balance_documents), strict=True)
        self._weights = list(
            accumulate(w * params.source_weights.get(p.source, 1) for p, w in weights)
        )

    def real(self, rng: Random) -> Sample:
        """Draw a random training page."""
        (index,) = rng.choices(range(len(self._pages)), cum_weights=self._weights)
        views = self._prepared.get(index) or self._prepare(self._pages[index])
        if len(self._prepared) < CACHED_PAGES:
            self._prepared[index] = views
        return rng.choice(views) if self._views else views[0]

    def _prepare(self, record: DatasetPage) -> list[Sample]:
        page = self._store.page(record)
        whole = Sample(page.pixels, page.to_pixels(record.boxes))
        return [
            whole
            if view.pixels is page.pixels
            else Sample(view.pixels, visible(view.from_page(whole.boxes)))
            for view in (views_of(page) if self._views else [View(page.pixels)])
        ]

    def generated(self, rng: Random) -> Sample:
        """Generate a page, which may hold tables that were cut from the training pages."""
        return Sample(*generate_page(rng, self._cutout))

    def _cutout(self, rng: Random) -> Pixels | None:
        pixels, boxes = self.real(rng)
        if not len(boxes) or measure_tone(pixels).paper < 245:
            return None
        x0, y0, x1, y1 = (round(edge) for edge in rng.choice(boxes.tolist()))
        return pixels[y0:y1, x0:x1] if min(x1 - x0, y1 - y0) > 8 else None


def _shrunk(page: Sample, factor: float) -> Sample:
    rows, columns = page.pixels.shape
    width, height = max(8, int(columns * factor)), max(8, int(rows * factor))
    boxes = scaled(page.boxes, width / columns, height / rows)
    return Sample(resized(page.pixels, width, height), boxes)


class DetectorBatches(Dataset[tuple[Tensor, Targets]]):
    """Augmented pages with the detector's targets, indexed by step and positions in the batch."""

    def __init__(
        self,
        pages: TrainingPages,
        params: AugmentParams,
        anchors: Sizes,
        input_size: int,
        seed: int,
        generated_slack: float = 0,
    ) -> None:
        """Set up the detector's batches.

        With `generated_slack`, in input pixels, generated pages teach what a table is but not
        exactly where its edges lie: they follow our box convention, and not the user's.
        """
        self._pages, self._params, self._anchors = pages, shares_of(params), anchors
        self._size, self._seed, self._slack = input_size, seed, generated_slack
        self._augment = Augmenter(self._params.degrade, params.sideways, params.mirror)
        self._factor = 0.5 if halves(input_size) else 1.0

    def __getitem__(self, index: Positions) -> tuple[Tensor, Targets]:
        step, positions = index
        drawn = [self._draw(Random(f"detector {self._seed} {step} {n}")) for n in positions]
        samples = [sample for sample, _ in drawn]
        slack = [self._slack * is_generated for _, is_generated in drawn]
        ink = np.stack([network_input(sample.pixels, self._size) for sample in samples])
        boxes = [scaled(s.boxes, *(self._size / np.array(s.pixels.shape[::-1]))) for s in samples]
        targets = build_targets(boxes, self._anchors, self._size, slack)
        return torch.from_numpy(ink)[:, None], targets

    def sample(self, rng: Random) -> Sample:
        """Draw one augmented page with its boxes."""
        return self._draw(rng)[0]

    def _draw(self, rng: Random) -> tuple[Sample, bool]:
        """An augmented page, and whether it is a generated one."""

        def draw(generated_share: float = self._params.generated) -> Sample:
            source = self._pages.generated if rng.random() < generated_share else self._pages.real
            return _shrunk(source(rng), self._factor)

        if self._params.scenes and rng.random() < self._params.scenes:
            seen = scene(lambda: self._pages.real(rng), rng)
            factor = min(1, self._factor * WORKING_SIZE / max(seen.pixels.shape))
            return self._augment(_shrunk(seen, factor), rng), False
        is_generated = rng.random() < self._params.generated
        page = draw(float(is_generated))
        if not is_generated and rng.random() < self._params.splice:
            if rng.random() < COLUMN_SPLICES:
                page = splice_columns(page, draw(0))
            page = splice_bands(page, lambda: draw(self._params.generated / 2), rng)
        return self._augment(reframe(page, rng), rng), is_generated


class RefinerBatches(Dataset[tuple[Tensor, Tensor]]):
    """Strips around true boxes that were pushed off, and the row where each edge belongs."""

    def __init__(
        self,
        pages: TrainingPages,
        params: AugmentParams,
        seed: int,
        detector_errors: Boxes | None = None,
        boxes_per_page: int = 1,
    ) -> None:
        """Set up the refiner's batches.

        `detector_errors` are the offsets of real detections from their true boxes, in pixels. Half
        of the boxes are displaced by one of those, and the others at random.
        """
        self._pages, self._params, self._seed = pages, shares_of(params), seed
        self._errors, self._count = detector_errors, boxes_per_page
        self._augment = Augmenter(self._params.degrade / 2, params.sideways)

    def __getitem__(self, index: Positions) -> tuple[Tensor, Tensor]:
        step, positions = index
        samples = [self.sample(Random(f"refiner {self._seed} {step} {n}")) for n in positions]
        strips, rows = (np.concatenate(arrays) for arrays in zip(*samples, strict=True))
        return torch.from_numpy(strips), torch.from_numpy(rows).float()

    def sample(self, rng: Random) -> tuple[Strips, NDArray[np.float64]]:
        """Return strips around the edges of displaced boxes, and the rows of the true edges."""
        noise, boxes = np.random.default_rng(rng.getrandbits(32)), np.empty((0, 4))
        draw = self._pages.generated if rng.random() < self._params.generated else self._pages.real
        while not len(boxes):
            pixels, boxes = self._augment(reframe(draw(rng), rng), rng)
        truth = boxes[noise.integers(len(boxes), size=self._count)]
        limit = np.minimum(REACH - 4, 0.4 * np.tile(sides(truth), 2))
        offsets = noise.laplace(0, noise.choice(JITTERS, truth.shape))
        if self._errors is None:
            moved = truth + offsets.clip(-limit, limit)
        else:
            moved = truth + self._realistic(offsets, noise).clip(-limit, FARTHEST) * OUTWARD
            moved = clipped(moved, *pixels.shape[::-1])
        # An edge beyond the strip is taught as its last row, from which the second pass goes on.
        rows = edge_rows(moved, truth).clip(max=2 * REACH - 4)
        return cut_strips(pixels, measure_tone(pixels), moved), rows

    def _realistic(self, offsets: Boxes, noise: np.random.Generator) -> Boxes:
        """How far outward each edge is pushed, with some random offsets replaced by real errors."""
        if self._errors is not None and len(self._errors):
            real = noise.choice(self._errors, len(offsets))
            real += noise.laplace(0, JITTERS[0], offsets.shape)
            offsets = np.where(noise.random((len(offsets), 1)) < REAL_ERRORS, real, offsets)
        is_wide = noise.random(offsets.shape) < [TOO_WIDE, 0, TOO_WIDE, 0]
        return np.where(is_wide, noise.uniform(20, FARTHEST, offsets.shape), offsets * OUTWARD)
