"""Identifying a page by its content: exactly by its id, and roughly by a perceptual hash."""

import base64
import hashlib
from collections.abc import Iterator, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.dataset.likeness import likeness
from tablesmith.pages import Pixels
from tablesmith.pages.tone import resized

Packed = NDArray[np.uint8]  # one row for each perceptual hash

HASH_SIDE = 32  # the signs of 32 x 32 low frequencies
# Of 1,024 bits. Copies differ in up to 40, crudely scaled ones in 110, other pages in about 500.
SIMILAR_BITS = 115
COPY_BITS = 48
NEIGHBOURS = 4  # pages on one template are all similar; only the nearest can be copies
EXACT_PAIRS = 30_000_000  # up to here every pair is compared
SORTINGS, WINDOW = 40, 4


def page_id(pixels: Pixels) -> str:
    """Return a hash of the page's exact pixels."""
    return hashlib.sha256(str(pixels.shape).encode() + pixels.tobytes()).hexdigest()[:20]


def perceptual_hash(pixels: Pixels) -> str:
    """Return a hash that changes little when the page is rescaled or compressed."""
    spectrum = cv2.dct(resized(pixels, 128, 128).astype(np.float32))
    # The margin gives a blank page's zeros one sign, whatever the rounding.
    signs = spectrum[1 : HASH_SIDE + 1, 1 : HASH_SIDE + 1] > 0.01
    return base64.b64encode(np.packbits(signs).tobytes()).decode()


def similar_pairs(first: Sequence[str], second: Sequence[str]) -> Iterator[tuple[int, int, int]]:
    """Yield (index in `first`, index in `second`, differing bits) for each hash's nearest few."""
    if not first or not second:
        return
    mine, theirs = _packed(first), _packed(second)
    is_small = len(mine) * len(theirs) <= EXACT_PAIRS or len(mine) < SORTINGS
    yield from (_all_pairs if is_small else _sorted_pairs)(mine, theirs)


def distances(page_hash: str, others: Sequence[str]) -> NDArray[np.int64]:
    """Return the number of bits in which `page_hash` differs from each of the `others`."""
    return _differing(_packed([page_hash]), _packed(others))


def is_copy(first: Pixels, second: Pixels) -> bool:
    """Tell whether the images `first` and `second` are, or may be, the same page."""
    return likeness(first, second) != "different"


def _all_pairs(mine: Packed, theirs: Packed) -> Iterator[tuple[int, int, int]]:
    # Unlike in `_differing`, each hash is a column, because summing over short rows is slower.
    words, nearest = np.ascontiguousarray(theirs.view(np.uint64).T), min(NEIGHBOURS, len(theirs))
    for index, own in enumerate(mine.view(np.uint64)):
        bits = np.bitwise_count(words ^ own[:, None]).sum(0, np.int32)
        for other in bits.argpartition(nearest - 1)[:nearest].tolist():
            if bits[other] <= SIMILAR_BITS:
                yield index, other, int(bits[other])


def _sorted_pairs(mine: Packed, theirs: Packed) -> Iterator[tuple[int, int, int]]:
    """Sorted by some of their bits, similar hashes are often neighbours; so sort many ways.

    Unlike buckets, this takes no longer where thousands of pages share a template.
    """
    is_self = np.array_equal(mine, theirs)
    both, rng = mine if is_self else np.vstack([mine, theirs]), np.random.default_rng(0)
    shuffle = rng.permutation(HASH_SIDE**2)  # neighbouring frequencies are alike
    blocks = np.array_split(both, 1 + len(both) // 4096)
    both = np.vstack([np.packbits(np.unpackbits(b, axis=1)[:, shuffle], axis=1) for b in blocks])
    both = np.ascontiguousarray(both)
    columns, start = np.ascontiguousarray(both.T), both.view(np.uint64)[:, 0].copy()
    found = []
    for _ in range(SORTINGS):
        keys = np.ascontiguousarray(columns[rng.choice(len(columns), 8, replace=False)].T)
        order = keys.view(np.uint64).ravel().argsort(kind="stable")
        words = start[order]
        for step in range(1, WINDOW + 1):
            near = np.flatnonzero(np.bitwise_count(words[:-step] ^ words[step:]) <= 18)  # of 64
            pairs = np.stack([order[near], order[near + step]], 1)
            found.append(pairs[_differing(both[pairs[:, 0]], both[pairs[:, 1]]) <= SIMILAR_BITS])
    pairs = np.vstack(found)
    codes = np.unique(np.concatenate([pairs @ [len(both), 1], pairs @ [1, len(both)]]))
    rows, others = np.divmod(codes, len(both))
    offset = 0 if is_self else len(mine)
    wanted = (rows < len(mine)) & (others >= offset)
    rows, others = rows[wanted], others[wanted]
    chunks = np.array_split(np.arange(len(rows)), 1 + len(rows) // 65536)
    bits = np.concatenate([_differing(both[rows[c]], both[others[c]]) for c in chunks])
    order = np.lexsort((bits, rows))
    ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
    for index in order[ranks < NEIGHBOURS - is_self].tolist():
        yield int(rows[index]), int(others[index]) - offset, int(bits[index])


def _differing(first: Packed, second: Packed) -> NDArray[np.int64]:
    return np.asarray(
        np.bitwise_count(first.view(np.uint64) ^ second.view(np.uint64)).sum(1, np.int64)
    )


def _packed(hashes: Sequence[str]) -> Packed:
    content = b"".join(map(base64.b64decode, hashes))
    return np.frombuffer(content, np.uint8).reshape(len(hashes), HASH_SIDE**2 // 8)
