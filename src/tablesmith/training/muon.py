"""Muon (Jordan et al. 2024) for a network's hidden convolutions."""

import torch
from torch import Tensor, nn

NARROWEST = 32  # channels: the stem and the heads stay with AdamW


def hidden_kernels(network: nn.Module) -> list[nn.Parameter]:
    return [w for w in network.parameters() if w.ndim == 4 and min(w.shape[:2]) >= NARROWEST]


def _matrix(kernel: Tensor) -> Tensor:
    return kernel.detach().permute(0, 2, 3, 1).flatten(1)


class KernelMuon(torch.optim.Muon):
    """torch's Muon takes matrices alone. A channels-last kernel has a view that is one."""

    def __init__(self, kernels: list[nn.Parameter], weight_decay: float) -> None:
        self._kernels = kernels
        matrices = [_matrix(kernel) for kernel in kernels]
        super().__init__(matrices, weight_decay=weight_decay, adjust_lr_fn="match_rms_adamw")

    def take_gradients(self) -> None:
        for kernel, matrix in zip(self._kernels, self.param_groups[0]["params"], strict=True):
            matrix.grad = None if kernel.grad is None else _matrix(kernel.grad)
