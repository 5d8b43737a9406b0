"""Muon (Jordan et al. 2024) for a network's hidden layers."""

from collections import defaultdict

import torch
from torch import Tensor, nn

NARROWEST = 32  # channels: the stem and the heads stay with AdamW
MOMENTUM, ADAMW_RMS = 0.95, 0.2
QUINTIC, ITERATIONS = (3.4445, -4.775, 2.0315), 5


def hidden_kernels(network: nn.Module) -> list[nn.Parameter]:
    """Return the convolution kernels and the linear layers' weights that are wide enough."""
    linear = {id(layer.weight) for layer in network.modules() if isinstance(layer, nn.Linear)}
    kernels = (w for w in network.parameters() if w.ndim == 4 or id(w) in linear)
    return [kernel for kernel in kernels if min(kernel.shape[:2]) >= NARROWEST]


def _orthogonalised(matrices: Tensor) -> Tensor:
    """Newton-Schulz iterations bring every singular value of each matrix near 1."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalised(matrices.mT).mT
    linear, cubic, quintic = QUINTIC
    matrices = matrices / matrices.norm(dim=(1, 2), keepdim=True).clamp(min=1e-7)
    for _ in range(ITERATIONS):
        gram = matrices @ matrices.mT
        polynomial = gram.baddbmm(gram, gram, beta=cubic, alpha=quintic)
        matrices = matrices.baddbmm(polynomial, matrices, beta=linear)
    return matrices


class KernelMuon(torch.optim.Optimizer):
    """torch's Muon takes no kernels, and insists on bfloat16, which older CPUs only emulate."""

    def __init__(self, kernels: list[nn.Parameter], decay: float, dtype: torch.dtype) -> None:
        super().__init__(kernels, {"lr": 1e-3, "weight_decay": decay})
        self._dtype = dtype

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Update each kernel by its orthogonalised momentum.

        Kernels of one shape are updated together, since each operation costs a GPU a launch.
        """
        (group,) = self.param_groups
        kernels, by_shape = group["params"], defaultdict(list)
        for kernel in kernels:
            if "mean" not in self.state[kernel]:
                self.state[kernel]["mean"] = torch.zeros_like(kernel)
        gradients, means = [k.grad for k in kernels], [self.state[k]["mean"] for k in kernels]
        torch._foreach_lerp_(means, gradients, 1 - MOMENTUM)
        torch._foreach_mul_(kernels, 1 - group["lr"] * group["weight_decay"])
        aheads = torch._foreach_lerp(gradients, means, MOMENTUM)
        for kernel, ahead in zip(kernels, aheads, strict=True):
            by_shape[kernel.shape].append((kernel, ahead))
        for shape, pairs in by_shape.items():
            own, steps = zip(*pairs, strict=True)
            updates = _orthogonalised(torch.stack(steps).flatten(2).to(self._dtype))
            rate = group["lr"] * ADAMW_RMS * max(updates.shape[1:]) ** 0.5
            torch._foreach_sub_(own, _like(updates.reshape(-1, *shape), own[0]), alpha=rate)


def _like(updates: Tensor, kernel: Tensor) -> tuple[Tensor, ...]:
    """Split a stack into tensors of the kernel's type and layout, which a GPU takes in one call."""
    strides = (kernel.numel(), *kernel.stride())
    return kernel.new_empty_strided(updates.shape, strides).copy_(updates).unbind()
