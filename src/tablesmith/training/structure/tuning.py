"""Fine-tuning the structure network on a team's own tables."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random

import torch
from torch import nn

from tablesmith.cells.structure.labelled import LabelledTable
from tablesmith.cells.structure.readers import NetworkReader
from tablesmith.evaluation.structure import correct_share, read_labelled
from tablesmith.generator.layouts import generated_table
from tablesmith.project.params import Params
from tablesmith.terminal import say
from tablesmith.text import counted
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.curves import Curve
from tablesmith.training.device import choose_device, describe, tune_process
from tablesmith.training.export import export_structure, load_weights
from tablesmith.training.layers import blend_weights
from tablesmith.training.loop import Job, Trainer
from tablesmith.training.plan import structure_steps
from tablesmith.training.structure.augmentation import augmented
from tablesmith.training.structure.batches import StructureBatches
from tablesmith.training.structure.loss import structure_losses
from tablesmith.training.structure.network import StructureNetwork

PARTS = 16  # as `batch_size`, which only limits how many threads share a step
POOL_STEPS, REPEATS = 100, 3
WRONG_WEIGHT = 3  # how much more often a table is drawn that the start network reads wrongly
OTHER_STYLE = 0.3  # the share of the team's tables that get other fonts, or OCR's errors
WEIGHT_DECAY = 0.0  # decay would pull the weights away from the start network's
SCORED_TABLES = 100  # of each kind, for the curve and for the choice of the final weights
RETENTION = 0.5  # the start network's share in the averaged weights
MIN_GAIN = 2  # tables that only the trained weights must get right, to be preferred to the average


@dataclass(frozen=True)
class _Mixture:
    """Draws the team's tables, and generated ones so that the network does not forget."""

    tables: Sequence[LabelledTable]
    weights: Sequence[float]
    generated: float

    def __call__(self, rng: Random) -> LabelledTable:
        if rng.random() < self.generated:
            table = generated_table(rng)
            return augmented(table, rng) if table.words else table
        (table,) = rng.choices(self.tables, self.weights)
        return augmented(table, rng, keeps_style=rng.random() > OTHER_STYLE)


@dataclass(frozen=True)
class StructureTuning:
    """Everything that one fine-tuning needs."""

    start: Path  # a `structure.onnx`
    tables: Sequence[LabelledTable]
    held_out: Sequence[LabelledTable]  # scored, and never trained on
    params: Params
    checkpoints: Path
    watch: Callable[[Curve], None] = lambda _: None
    stacked: Sequence[LabelledTable] = ()  # pairs of the `tables`, each in one box

    def run(self, path: Path) -> Curve:
        """Write the fine-tuned network to `path`, and return its training curve."""
        tune_process()
        own = self.params.structure
        reader = NetworkReader.open(self.start, 1)
        examples = [*self.tables, *self.stacked]
        outcomes = [read_labelled(reader, table) for table in examples]
        weights = [WRONG_WEIGHT if each.correct < len(each.truth) else 1 for each in outcomes]
        steps = structure_steps(own, len(examples))
        mixture = _Mixture(examples, weights, own.generated)
        torch.manual_seed(own.seed)
        network = StructureNetwork()
        load_weights(network, self.start)
        start = copy.deepcopy(network)
        job = Job(
            "structure network",
            network,
            StructureBatches(mixture, own.seed, min(steps, POOL_STEPS), REPEATS),
            PARTS,
            structure_losses,
            steps,
            own.learning_rate,
            WEIGHT_DECAY,
            self._validate,
            workers=0,
            section="structure",
        )
        train = self.params.train
        device = choose_device(train.device)
        say(f"Learning the cells of {counted(len(self.tables), 'table')}, on {describe(device)}.")
        trainer = Trainer(job, device, train.mixed_precision)
        trained = trainer.run(Checkpoints(self.checkpoints), self.watch)
        export_structure(self._final_weights(trained, start), reader.least_doubt, path)
        return trainer.curve

    def _final_weights(self, trained: nn.Module, start: nn.Module) -> nn.Module:
        """The trained weights if the labels need them, and else their mean with the start's.

        The mean keeps one exceptional table from becoming the rule for all others. But it also
        unlearns a convention that many tables share, and those tables then show it.
        """
        averaged = copy.deepcopy(trained)
        blend_weights(averaged, start, RETENTION)
        gain = self._count_correct(trained) - self._count_correct(averaged)
        return trained if gain >= MIN_GAIN else averaged

    def _count_correct(self, network: nn.Module) -> int:
        """How many tables it reads correctly, and how many stacked pairs it divides in two."""
        assert isinstance(network, StructureNetwork)
        reader = NetworkReader(network.judge)
        tables = [*self.tables[:SCORED_TABLES], *self.held_out[:SCORED_TABLES]]
        pairs = [read_labelled(reader, pair) for pair in self.stacked[:SCORED_TABLES]]
        correct = sum(read_labelled(reader, table).correct for table in tables)
        return correct + sum(len(pair.found) == len(pair.truth) for pair in pairs)

    def _validate(self, network: nn.Module) -> dict[str, float]:
        assert isinstance(network, StructureNetwork)
        reader = NetworkReader(network.judge)
        tables = self.held_out[:SCORED_TABLES]
        outcomes = [read_labelled(reader, table) for table in tables]
        return {"validation_correct": correct_share(outcomes)} if outcomes else {}
