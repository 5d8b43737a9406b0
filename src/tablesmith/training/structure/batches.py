"""Batches for the structure network. Each follows from the seed and its step alone."""

from collections.abc import Callable
from random import Random

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from tablesmith.cells.structure.labelled import LabelledTable
from tablesmith.cells.structure.network.tokens import FEATURES, IDS, PLACES, WINDOW, windows
from tablesmith.training.structure.examples import UNKNOWN, Example, example_of

BATCH_TOKENS = 1536  # with the padding
LENGTH_STEP = 8  # few distinct lengths let the CPU reuse its kernels
UNKNOWN_LANGUAGE, UNKNOWN_WORD = 0.15, 0.12  # shares of the tables, and of the other tables' words


class StructureBatches(Dataset[tuple[Tensor, Tensor]]):
    """Tables of about one length make a batch, so that little of it is padding.

    Making a table takes as long as learning from it, so each pool of tables is used several times.
    """

    def __init__(
        self, draw: Callable[[Random], LabelledTable], seed: int, pool_steps: int, repeats: int
    ) -> None:
        """Set up the batches.

        Args:
            draw: Returns a random table.
            seed: Of every random choice.
            pool_steps: How many steps use one pool.
            repeats: How often each table of a pool is used, with other windows and words hidden.
        """
        self._draw, self._seed = draw, seed
        self._pool_steps, self._repeats = pool_steps, repeats
        self._pool: tuple[int, list[list[Example]]] = (-1, [])

    def __getitem__(self, key: tuple[int, range]) -> tuple[Tensor, Tensor]:
        """Return the inputs and labels of one step, or of one part of it."""
        step, share = key
        number, index = divmod(step, self._pool_steps)
        if self._pool[0] != number:
            self._pool = number, self._batches(Random(f"{self._seed} {number}"))
        batch = self._pool[1][index]
        examples = batch[share.start :: share.step] or batch[:1]
        inputs, labels = _padded(examples, np.random.default_rng([self._seed, step, share.start]))
        return torch.from_numpy(inputs), torch.from_numpy(labels)

    def _batches(self, rng: Random) -> list[list[Example]]:
        examples: list[Example] = []
        tokens = 0
        while tokens * self._repeats < self._pool_steps * BATCH_TOKENS:
            if example := example_of(self._draw(rng)):
                examples.append(example)
                tokens += min(WINDOW, len(example.inputs))
        batches: list[list[Example]] = []
        while len(batches) < self._pool_steps:
            cut = [_some_window(example, rng) for example in examples]
            cut.sort(key=lambda example: (_length(example), rng.random()))
            batches.append([])
            for example in cut:
                if _length(example) * (len(batches[-1]) + 1) > BATCH_TOKENS:
                    batches.append([])
                batches[-1].append(example)
        rng.shuffle(batches)
        return batches


def _length(example: Example) -> int:
    return -(-len(example.inputs) // LENGTH_STEP) * LENGTH_STEP


def _some_window(example: Example, rng: Random) -> Example:
    """The ends of a long table are chosen most often, since they are the hardest parts."""
    if len(example.inputs) <= WINDOW:
        return example
    seen = [seen for seen, _ in windows(example.labels[:, 0])]
    chosen = rng.choice([seen[0], seen[0], seen[-1], rng.choice(seen)])[: 2 * WINDOW]
    return Example(*(array[chosen.start : chosen.stop] for array in example))


def _padded(examples: list[Example], rng: np.random.Generator) -> Example:
    shape = len(examples), max(map(_length, examples))
    inputs = np.zeros((*shape, examples[0].inputs.shape[1]), np.float32)
    inputs[..., FEATURES + IDS + PLACES.index("line")] = -1
    labels = np.full((*shape, examples[0].labels.shape[1]), UNKNOWN, np.int16)
    for index, example in enumerate(examples):
        count = len(example.inputs)
        inputs[index, :count], labels[index, :count] = example
    # Hidden words keep the network from relying on one language.
    shares = np.where(rng.random((len(examples), 1, 1)) < UNKNOWN_LANGUAGE, 1, UNKNOWN_WORD)
    inputs[..., FEATURES : FEATURES + 2] *= rng.random((*shape, 2)) >= shares
    return Example(inputs, labels)
