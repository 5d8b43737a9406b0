"""The optimisation loop, for the detector, the refiner and the structure network."""

import copy
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from tablesmith.errors import TablesmithError
from tablesmith.system.workers import exit_with_starter
from tablesmith.terminal import progress, say
from tablesmith.training import distributed
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.curves import Curve
from tablesmith.training.device import (
    MIN_FROZEN_PART_SIZE,
    MIN_PART_SIZE,
    ask_for_determinism,
    batch_parts,
    for_its_share,
    half_precision,
    loader_workers,
    within_shared_memory,
)
from tablesmith.training.gradients import Gradients, Losses, Part
from tablesmith.training.layers import freeze_batch_norm
from tablesmith.training.muon import KernelMuon, hidden_kernels

WARM_UP, DECAY = 0.03, 0.7  # shares of the steps
MAX_GRADIENT_NORM = 10.0
AVERAGE_SHARE = 0.05  # the weights are averaged over about this share of the steps so far
CHECKPOINT_SECONDS, WATCH_SECONDS = 20, 2
CHECKPOINT_SHARE = 0.04  # of the time
WATCHED_STEPS = 300
LOG_EVERY_STEPS = 10
VALIDATIONS = 8


@dataclass(frozen=True)
class Job:
    """What to train, on which batches, and for how long."""

    name: str
    network: nn.Module
    batches: Dataset[Any]  # inputs and targets, by step and by positions in the batch
    batch_size: int
    losses: Losses
    steps: int
    learning_rate: float
    weight_decay: float
    validate: Callable[[nn.Module], dict[str, float]] = lambda _: {}
    workers: int | Literal["auto"] = "auto"
    sample_bytes: int = 2**18
    muon: bool = False
    freezes_batch_norm: bool = False
    section: str = "train"  # of params.yaml, which an error names


def rate_factor(step: int, steps: int) -> float:
    """Return the learning rate's factor: a warm-up, a plateau, and a linear decay to zero."""
    return min(1.0, (step + 1) / max(5, WARM_UP * steps), (steps - step) / (DECAY * steps))


def next_checkpoint(started: float, finished: float) -> float:
    """Return when the next checkpoint is due.

    The longer saving takes, the less often it is done.
    """
    return finished + max(CHECKPOINT_SECONDS, (finished - started) / CHECKPOINT_SHARE)


def _floats(network: nn.Module) -> list[Tensor]:
    return [t for t in (*network.parameters(), *network.buffers()) if t.is_floating_point()]


def _start_worker(_: int) -> None:
    exit_with_starter()  # torch's own watch misses a trainer that died as its worker began


def _watched(batches: Iterable[list[Part]], speaks: bool) -> Iterator[list[Part]]:
    """Says once if training mostly waits for them."""
    waited, start = 0.0, time.monotonic()
    asked = start
    for count, batch in enumerate(batches):
        now = time.monotonic()
        start, waited = (now, 0.0) if count < 10 else (start, waited + now - asked)
        if speaks and count == WATCHED_STEPS and waited > (now - start) / 2:
            say(
                f"Training waits for its loader {waited / (now - start):.0%} of the time; more "
                "cores and train.loader_workers would help."
            )
        yield batch
        asked = time.monotonic()


class Trainer:
    """Runs a job, with checkpoints from which it can resume exactly."""

    def __init__(self, job: Job, device: torch.device, mixed_precision: bool = True) -> None:
        self.job, self.device = job, device
        self.half = half_precision(device) if mixed_precision else None
        ask_for_determinism(device)
        network = for_its_share(job.network, job.batch_size, device, job.freezes_batch_norm)
        self.network = network.to(device, memory_format=torch.channels_last).train()  # type: ignore[call-overload]
        self.average = copy.deepcopy(self.network).eval().requires_grad_(False)
        if job.freezes_batch_norm:  # not in the average, whose layers are exported as they are
            freeze_batch_norm(self.network)
        kernels = [k for k in hidden_kernels(self.network) if k.requires_grad] if job.muon else []
        dtype = torch.bfloat16 if self.half == torch.bfloat16 else torch.float32
        self.muon = KernelMuon(kernels, job.weight_decay, dtype) if kernels else None
        weights = [w for w in self.network.parameters() if not any(w is k for k in kernels)]
        groups = [
            {"params": [w for w in weights if w.ndim > 1], "weight_decay": job.weight_decay},
            {"params": [w for w in weights if w.ndim <= 1], "weight_decay": 0.0},
        ]
        self.optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)
        self.scaler = torch.GradScaler(device.type, enabled=self.half == torch.float16)
        self.step = 0
        self.curve: Curve = []
        self._pending: Curve = []  # losses since the last point of the curve
        self._unread: list[tuple[dict[str, Tensor], float]] = []  # later ones, with their rates
        self._averaged = [_floats(network) for network in (self.average, self.network)]

    def run(
        self, checkpoints: Checkpoints, watch: Callable[[Curve], None] = lambda _: None
    ) -> nn.Module:
        """Train from the latest checkpoint to the last step; returns the averaged weights."""
        job, leads = self.job, distributed.rank() == 0
        if state := distributed.broadcast(checkpoints.latest() if leads else None):
            self.load_state_dict(state)
        if state and leads:
            say(f"Resuming the {job.name} at step {self.step} of {job.steps}.")
        smallest = MIN_FROZEN_PART_SIZE if job.freezes_batch_norm else MIN_PART_SIZE
        count = batch_parts(self.device, job.batch_size, smallest)
        shares = range(distributed.rank() * count, (distributed.rank() + 1) * count)
        workers = loader_workers(self.device) if job.workers == "auto" else job.workers
        workers = within_shared_memory(
            workers, job.sample_bytes * job.batch_size // distributed.world_size()
        )
        loader = DataLoader(
            job.batches,
            batch_sampler=(
                [
                    (step, range(share, job.batch_size, count * distributed.world_size()))
                    for share in shares
                ]
                for step in range(self.step, job.steps)
            ),
            collate_fn=list,
            num_workers=workers,
            worker_init_fn=_start_worker,
            pin_memory=self.device.type == "cuda",
        )
        shown_at, save_at = time.monotonic(), time.monotonic() + CHECKPOINT_SECONDS
        with (
            closing(
                Gradients(self.network, job.losses, count, self.half, self.scaler)
            ) as gradients,
            progress(f"Training the {job.name}", job.steps, self.step, shown=leads) as advance,
        ):
            note = ""
            for parts in _watched(loader, leads):
                self._learn(gradients, parts)
                # Reading a loss waits for the GPU, which would then wait for the next step.
                is_due = self.step % LOG_EVERY_STEPS == 0 or self._validates
                if is_due or self.device.type != "cuda":
                    note = f"loss {self._read_losses():.3f}"
                if not leads:
                    self._pending.clear()
                    continue
                advance(note)
                self._log()
                if self.curve and time.monotonic() - shown_at > WATCH_SECONDS:
                    watch(self.curve)
                    shown_at = time.monotonic()
                if (started := time.monotonic()) > save_at or self.step == job.steps:
                    self._read_losses()
                    checkpoints.save(self.step, self.state_dict())
                    save_at = next_checkpoint(started, time.monotonic())
        average: nn.Module = self.average.cpu()
        return average

    def state_dict(self) -> dict[str, Any]:
        """Return everything that is needed to resume exactly."""
        parts = {name: part.state_dict() for name, part in self._parts().items()}
        return parts | {"step": self.step, "curve": self.curve, "pending": self._pending}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Restore what `state_dict` returned."""
        for name, part in self._parts().items():
            # Only float16 has a loss scale, so a checkpoint of another precision saved none.
            if name != "scaler" or state[name]:
                part.load_state_dict(state[name])
        self.step, self.curve, self._pending = state["step"], state["curve"], state["pending"]

    def _parts(self) -> dict[str, Any]:
        names = ("network", "average", "optimiser", "muon", "scaler")
        return {name: part for name in names if (part := getattr(self, name)) is not None}

    def _learn(self, gradients: Gradients, parts: list[Part]) -> None:
        losses = gradients.start(parts)
        rate = self.job.learning_rate * rate_factor(self.step, self.job.steps)
        optimisers = [each for each in (self.optimiser, self.muon) if each]
        for optimiser in optimisers:
            for group in optimiser.param_groups:
                group["lr"] = rate
            self.scaler.unscale_(optimiser)
        norm = nn.utils.clip_grad_norm_(self.network.parameters(), MAX_GRADIENT_NORM, foreach=True)
        # Clipping spreads one overflow to all gradients, so both optimisers skip such a step.
        if not self.scaler.is_enabled() or norm.isfinite():
            for optimiser in optimisers:
                optimiser.step()
        self.scaler.update()
        self.step += 1
        self._unread.append((losses, rate))
        with torch.no_grad():
            average, current = self._averaged
            torch._foreach_lerp_(average, current, 1 / (1 + AVERAGE_SHARE * self.step))

    def _read_losses(self) -> float:
        """Fetch the losses of the latest steps in one copy, and return the last one.

        Raises:
            TablesmithError: If one is not finite. No checkpoint holds that step.
        """
        if not self._unread:
            return math.nan
        unread, self._unread = self._unread, []
        rows = torch.stack([loss for losses, _ in unread for loss in losses.values()])
        steps = range(self.step - len(unread) + 1, self.step + 1)
        values = rows.view(len(unread), -1).tolist()
        for step, (losses, rate), row in zip(steps, unread, values, strict=True):
            own = dict(zip(losses, row, strict=True))
            if not math.isfinite(own["loss"]):
                raise TablesmithError(
                    f"the {self.job.name}'s loss became {own['loss']} at step {step}, so "
                    f"training stopped; lower {self.job.section}.learning_rate in params.yaml"
                )
            self._pending.append(own | {"learning_rate": rate})
        return self._pending[-1]["loss"]

    @property
    def _validates(self) -> bool:
        steps = self.job.steps
        return self.step == steps or self.step % max(50, steps // VALIDATIONS) == 0

    def _log(self) -> None:
        if self._validates or self.step % LOG_EVERY_STEPS == 0:
            rows, self._pending = self._pending, []
            means = {key: sum(row[key] for row in rows) / len(rows) for key in rows[0]}
            checked = self.job.validate(self.average) if self._validates else {}
            self.curve.append({"step": self.step, **means, **checked})
            for name, value in checked.items():
                say(f"Step {self.step}: {name.replace('_f1', ' F1')} {value:.3f}")
