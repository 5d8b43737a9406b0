"""The processes that train together, by torchrun's variables. One alone has rank 0 of 1."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import torch
from torch import distributed

RENDEZVOUS = "TABLESMITH_RENDEZVOUS"  # a file, where torchrun would give an address

Shared = TypeVar("Shared")


def rank() -> int:
    """Return this process's index among the training processes."""
    return distributed.get_rank() if distributed.is_initialized() else 0


def world_size() -> int:
    """Return the number of training processes."""
    return distributed.get_world_size() if distributed.is_initialized() else 1


def local_world_size() -> int:
    """Return the number of training processes on this machine, which share its cores."""
    return min(world_size(), int(os.environ.get("LOCAL_WORLD_SIZE", world_size())))


def is_launched() -> bool:
    """Tell whether this process was started as one of several."""
    return int(os.environ.get("WORLD_SIZE", "1")) > 1 and "RANK" in os.environ


@contextmanager
def process_group(device: torch.device) -> Iterator[None]:
    """Join the other training processes inside the block, if there are any."""
    if not is_launched():
        yield
        return
    if device.type == "cuda":
        torch.cuda.set_device(device)
    distributed.init_process_group(
        "nccl" if device.type == "cuda" else "gloo",
        os.environ.get(RENDEZVOUS, "env://"),
        world_size=int(os.environ["WORLD_SIZE"]),
        rank=int(os.environ["RANK"]),
    )
    try:
        yield
    finally:
        distributed.destroy_process_group()


def broadcast(own: Shared) -> Shared:
    """Return the first process's value in every process."""
    values = [own]
    if world_size() > 1:
        distributed.broadcast_object_list(values)
    return values[0]
