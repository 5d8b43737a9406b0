"""One step's gradients, from parts of the batch that are worked on side by side.

A slim network's layers are too small to share between cores. A core for each part of the batch is
faster, and suffers far less when the machine is busy.
"""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

from tablesmith.training import distributed

Losses = Callable[[Any, Any], dict[str, Tensor]]
Part = tuple[Tensor, Any]  # inputs and targets


class Gradients:
    """Computes a batch's gradients, with one thread for each part of it."""

    def __init__(
        self,
        network: nn.Module,
        losses: Losses,
        parts: int,
        half: torch.dtype | None,
        scaler: torch.GradScaler,
    ) -> None:
        self._half = half
        self._losses, self._scaler = losses, scaler
        self._weights = [weight for weight in network.parameters() if weight.requires_grad]
        self._buffers = [torch.empty_like(weight) for weight in self._weights]
        # The twins share the weights, but batch norm's statistics come from the first part alone.
        twins = (
            copy.deepcopy(network, {id(w): w for w in self._weights}) for _ in range(parts - 1)
        )
        self._networks = [
            DistributedDataParallel(network) if distributed.world_size() > 1 else network,
            *twins,
        ]
        self._threads = torch.get_num_threads()
        share = max(1, self._threads // parts)
        self._pool = ThreadPoolExecutor(parts, "part", torch.set_num_threads, (share,))
        torch.set_num_threads(share)

    def compute(self, parts: Sequence[Part]) -> dict[str, float]:
        """Set each weight's gradient; returns the mean losses."""
        return {name: loss.item() for name, loss in self.start(parts).items()}

    def start(self, parts: Sequence[Part]) -> dict[str, Tensor]:
        """Do what `compute` does, without waiting for a GPU: the losses stay on the device."""
        if distributed.world_size() > 1:
            return self._across_processes(parts[0])
        spread = self._pool.map if len(parts) > 1 else map  # a GPU has one part
        (losses, gradients), *others = spread(self._one_part, self._networks, parts)
        # The fused optimiser needs each gradient in its weight's memory layout.
        torch._foreach_copy_(self._buffers, gradients)
        for more_losses, more_gradients in others:
            torch._foreach_add_(self._buffers, more_gradients)
            losses = {name: loss + more_losses[name] for name, loss in losses.items()}
        for weight, buffer in zip(self._weights, self._buffers, strict=True):
            weight.grad = buffer
        return {name: loss / len(parts) for name, loss in losses.items()} if others else losses

    def close(self) -> None:
        """Stop the threads, and restore torch's thread count."""
        self._pool.shutdown()
        torch.set_num_threads(self._threads)

    def _one_part(
        self, network: nn.Module, part: Part
    ) -> tuple[dict[str, Tensor], tuple[Tensor, ...]]:
        losses = self._forward(network, part)
        share = self._scaler.scale(losses["loss"] / len(self._networks))
        return {k: v.detach() for k, v in losses.items()}, torch.autograd.grad(share, self._weights)

    def _across_processes(self, part: Part) -> dict[str, Tensor]:
        """Each process has one part, and the backward pass averages over them."""
        self._networks[0].zero_grad()
        losses = self._forward(self._networks[0], part)
        self._scaler.scale(losses["loss"]).backward()
        means = torch.stack(list(losses.values())).detach() / distributed.world_size()
        torch.distributed.all_reduce(means)
        return dict(zip(losses, means, strict=True))

    def _forward(self, network: nn.Module, part: Part) -> dict[str, Tensor]:
        (inputs, targets), device = part, self._weights[0].device
        layout = torch.channels_last if inputs.ndim == 4 else torch.preserve_format
        inputs = inputs.to(device, non_blocking=True, memory_format=layout)
        with torch.autocast(device.type, self._half, enabled=self._half is not None):
            outputs = network(inputs)
        targets = targets.to(device, non_blocking=True)
        losses = {f"{k}_loss": v for k, v in self._losses(outputs, targets).items()}
        return {"loss": torch.stack(list(losses.values())).sum(), **losses}
