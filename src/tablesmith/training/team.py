"""The processes that train together, by torchrun's variables. Alone, a process is its own team."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import torch
from torch import distributed

MEETING_PLACE = "TABLESMITH_RENDEZVOUS"  # a file, where torchrun would give an address

Shared = TypeVar("Shared")


def rank() -> int:
    return distributed.get_rank() if distributed.is_initialized() else 0


def size() -> int:
    return distributed.get_world_size() if distributed.is_initialized() else 1


def is_invited() -> bool:
    return int(os.environ.get("WORLD_SIZE", "1")) > 1 and "RANK" in os.environ


@contextmanager
def joined(device: torch.device) -> Iterator[None]:
    if not is_invited():
        yield
        return
    if device.type == "cuda":
        torch.cuda.set_device(device)
    distributed.init_process_group(
        "nccl" if device.type == "cuda" else "gloo",
        os.environ.get(MEETING_PLACE, "env://"),
        world_size=int(os.environ["WORLD_SIZE"]),
        rank=int(os.environ["RANK"]),
    )
    try:
        yield
    finally:
        distributed.destroy_process_group()


def from_leader(own: Shared) -> Shared:
    """The first process's value, in every process."""
    values = [own]
    if size() > 1:
        distributed.broadcast_object_list(values)
    return values[0]
