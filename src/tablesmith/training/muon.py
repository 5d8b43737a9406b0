"""Muon (Jordan et al. 2024) for a network's hidden layers."""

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


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Newton-Schulz iterations bring every singular value near 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    (linear, cubic, quintic), matrix = QUINTIC, matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(ITERATIONS):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(
            gram.addmm(gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear
        )
    return matrix


class KernelMuon(torch.optim.Optimizer):
    """torch's Muon takes no kernels, and insists on bfloat16, which older CPUs only emulate."""

    def __init__(self, kernels: list[nn.Parameter], decay: float, dtype: torch.dtype) -> None:
        super().__init__(kernels, {"lr": 1e-3, "weight_decay": decay})
        self._dtype = dtype

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Update each kernel by its orthogonalised momentum."""
        (group,) = self.param_groups
        for kernel in group["params"]:
            mean = self.state[kernel].setdefault("mean", torch.zeros_like(kernel))
            ahead = kernel.grad.lerp(mean.lerp_(kernel.grad, 1 - MOMENTUM), MOMENTUM)
            update = _orthogonalised(ahead.flatten(1).to(self._dtype))
            rate = group["lr"] * ADAMW_RMS * max(update.shape) ** 0.5
            kernel.mul_(1 - group["lr"] * group["weight_decay"])
            kernel.sub_(update.reshape(kernel.shape), alpha=rate)
