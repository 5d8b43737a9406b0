"""The convolutional networks' building block, and changes to a network for fine-tuning."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class ConvBlock(nn.Sequential):
    """A convolution without bias, batch norm, and an activation."""

    is_frozen = False

    def forward(self, input: Tensor) -> Tensor:
        """Apply the convolution, batch norm and activation."""
        conv, norm, activation = self
        if not self.is_frozen:
            return activation(norm(conv(input)))  # type: ignore[no-any-return]
        # With fixed statistics the norm is a change of the kernel, which is a fifth faster.
        assert isinstance(conv, nn.Conv2d) and isinstance(norm, nn.BatchNorm2d)
        assert norm.running_mean is not None and norm.running_var is not None
        factor = norm.weight * torch.rsqrt(norm.running_var + norm.eps)
        kernel = conv.weight * factor.view(-1, 1, 1, 1)
        bias = norm.bias - norm.running_mean * factor
        output = functional.conv2d(input, kernel, bias, conv.stride, conv.padding, conv.dilation)
        return activation(output)  # type: ignore[no-any-return]


def freeze_batch_norm(network: nn.Module) -> None:
    """Keep the start model's statistics, which a few pages of one kind would otherwise replace."""
    for module in network.modules():
        if isinstance(module, ConvBlock):
            module.is_frozen = True


def blend_weights(network: nn.Module, other: nn.Module, share: float) -> None:
    """Move the weights of `network` towards those of `other`, by this `share` of the way."""
    for own, theirs in zip(network.parameters(), other.parameters(), strict=True):
        own.detach().lerp_(theirs.detach().to(own.device), share)
