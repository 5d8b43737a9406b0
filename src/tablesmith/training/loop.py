"""The optimisation loop, for the detector and for the refiner."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from tablesmith.curves import Curve
from tablesmith.errors import TablesmithError
from tablesmith.terminal import progress, say
from tablesmith.training.checkpoints import Checkpoints
from tablesmith.training.device import loader_workers

WARM_UP, DECAY = 0.03, 0.7  # shares of the steps
MAX_GRADIENT_NORM = 10.0
AVERAGE_SHARE = 0.05  # the weights are averaged over about this share of the steps so far
CHECKPOINT_SECONDS = 20
LOG_EVERY_STEPS = 10
VALIDATIONS = 8


@dataclass(frozen=True)
class Job:
    name: str
    network: nn.Module
    batches: Dataset[Any]  # (inputs, targets) by step
    losses: Callable[[Any, Any], dict[str, Tensor]]
    steps: int
    learning_rate: float
    weight_decay: float
    validate: Callable[[nn.Module], dict[str, float]] = lambda _: {}


def rate_factor(step: int, steps: int) -> float:
    """Up, flat, then linearly down to zero."""
    return min(1.0, (step + 1) / max(5, WARM_UP * steps), (steps - step) / (DECAY * steps))


class Trainer:
    def __init__(self, job: Job, device: torch.device) -> None:
        self.job, self.device = job, device
        self.network = job.network.to(device, memory_format=torch.channels_last).train()  # type: ignore[call-overload]
        self.average = copy.deepcopy(self.network).eval().requires_grad_(False)
        weights = list(self.network.parameters())
        groups = [
            {"params": [w for w in weights if w.ndim > 1], "weight_decay": job.weight_decay},
            {"params": [w for w in weights if w.ndim <= 1], "weight_decay": 0.0},
        ]
        self.optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)
        self.scaler = torch.GradScaler(device.type, enabled=device.type == "cuda")
        self.step = 0
        self.curve: Curve = []
        self._pending: Curve = []  # losses since the last point of the curve

    def run(self, checkpoints: Checkpoints) -> nn.Module:
        """Train to the job's last step, from the latest checkpoint; returns the averaged weights."""
        job = self.job
        if state := checkpoints.latest():
            self.load_state_dict(state)
            say(f"Resuming the {job.name} at step {self.step} of {job.steps}.")
        loader = DataLoader(
            job.batches,
            batch_size=None,
            sampler=range(self.step, job.steps),
            num_workers=loader_workers(self.device),
            pin_memory=self.device.type == "cuda",
        )
        saved_at = time.monotonic()
        with progress(f"Training the {job.name}", job.steps, self.step) as advance:
            for inputs, targets in loader:
                self._pending.append(self._learn(inputs, targets))
                advance(f"loss {self._pending[-1]['loss']:.3f}")
                self._log()
                if time.monotonic() - saved_at > CHECKPOINT_SECONDS or self.step == job.steps:
                    checkpoints.save(self.step, self.state_dict())
                    saved_at = time.monotonic()
        average: nn.Module = self.average.cpu()
        return average

    def state_dict(self) -> dict[str, Any]:
        parts = {name: part.state_dict() for name, part in self._parts().items()}
        return parts | {"step": self.step, "curve": self.curve, "pending": self._pending}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            part.load_state_dict(state[name])
        self.step, self.curve, self._pending = state["step"], state["curve"], state["pending"]

    def _parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("network", "average", "optimiser", "scaler")}

    def _learn(self, inputs: Tensor, targets: Any) -> dict[str, float]:
        job, device = self.job, self.device
        rate = job.learning_rate * rate_factor(self.step, job.steps)
        for group in self.optimiser.param_groups:
            group["lr"] = rate
        with torch.autocast(device.type, enabled=self.scaler.is_enabled()):
            outputs = self.network(inputs.to(device, memory_format=torch.channels_last))
        losses = job.losses(outputs, targets.to(device))
        total = torch.stack(list(losses.values())).sum()
        if not total.isfinite():
            raise TablesmithError(
                f"the {job.name}'s loss became {total.item()} at step {self.step + 1}, so training "
                "stopped; lower train.learning_rate in params.yaml"
            )
        self.optimiser.zero_grad()
        self.scaler.scale(total).backward()  # type: ignore[no-untyped-call]
        self.scaler.unscale_(self.optimiser)
        nn.utils.clip_grad_norm_(self.network.parameters(), MAX_GRADIENT_NORM, foreach=True)
        self.scaler.step(self.optimiser)
        self.scaler.update()
        self.step += 1
        self._update_average()
        figures = {f"{name}_loss": loss.item() for name, loss in losses.items()}
        return {"loss": total.item(), **figures, "learning_rate": rate}

    @torch.no_grad()
    def _update_average(self) -> None:
        share = 1 / (1 + AVERAGE_SHARE * self.step)
        tensors = ([*net.parameters(), *net.buffers()] for net in (self.average, self.network))
        for average, current in zip(*tensors, strict=True):
            if average.is_floating_point():
                average.lerp_(current, share)

    def _log(self) -> None:
        steps = self.job.steps
        validates = self.step == steps or self.step % max(50, steps // VALIDATIONS) == 0
        if validates or self.step % LOG_EVERY_STEPS == 0:
            rows, self._pending = self._pending, []
            means = {key: sum(row[key] for row in rows) / len(rows) for key in rows[0]}
            checked = self.job.validate(self.average) if validates else {}
            self.curve.append({"step": self.step, **means, **checked})
            for name, value in checked.items():
                say(f"Step {self.step}: {name.replace('_', ' ')} {value:.3f}")
