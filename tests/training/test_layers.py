import torch
from torch import nn

from tablesmith.training.layers import ConvBlock, freeze_batch_norm


def test_a_frozen_block_trains_on_the_function_that_it_will_compute_when_exported():
    torch.manual_seed(0)
    block = ConvBlock(nn.Conv2d(2, 3, 3, 2, 1, bias=False), nn.BatchNorm2d(3), nn.SiLU())
    block(torch.randn(4, 2, 8, 8) * 5 + 2)  # which moves the statistics
    nn.init.normal_(block[1].weight)
    images, statistics = torch.randn(2, 2, 8, 8), block[1].running_mean.clone()
    expected = block.eval()(images)
    freeze_batch_norm(block.train())
    found = block(images)
    torch.testing.assert_close(found, expected)
    assert torch.equal(block[1].running_mean, statistics)
    gradients = (torch.autograd.grad(y.sum(), [*block.parameters()]) for y in (found, expected))
    torch.testing.assert_close(*gradients)
