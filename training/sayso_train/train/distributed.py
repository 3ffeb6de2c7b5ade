"""The processes that torchrun starts to train one network together. Without torchrun, a group of one."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import torch
from torch import distributed
from torch.nn.parallel import DistributedDataParallel

from sayso.errors import BadOption

Value = TypeVar("Value")


@dataclass(frozen=True)
class ProcessGroup:
    device: str = "cpu"
    rank: int = 0
    size: int = 1

    @property
    def leads(self) -> bool:
        """Whether this is the process that writes."""
        return self.rank == 0

    def from_leader(self, make: Callable[[], Value]) -> Value:
        box: list[Any] = [make() if self.leads else None]
        if self.size > 1:
            distributed.broadcast_object_list(box)
        return box[0]

    def share_out(self, count: int, make: Callable[[int], Value]) -> list[Value]:
        """Each process makes some of the values, and all get them all."""
        shares: list[Any] = [[make(index) for index in range(self.rank, count, self.size)]] * self.size
        if self.size > 1:
            distributed.all_gather_object(shares, shares[self.rank])
        return [shares[index % self.size][index // self.size] for index in range(count)]

    def parallel(self, network: torch.nn.Module) -> torch.nn.Module:
        """The network to call in training, whose backward pass averages the processes' gradients."""
        return DistributedDataParallel(network, broadcast_buffers=False) if self.size > 1 else network


@contextmanager
def join_process_group(device: str) -> Iterator[ProcessGroup]:
    """Under torchrun, the device `cuda` stands for each process's own card."""
    size = int(os.environ.get("WORLD_SIZE", 1)) if "RANK" in os.environ else 1
    if size > 1 and device == "cuda":
        device = f"cuda:{os.environ['LOCAL_RANK']}"
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each of torch's back ends has its own way to be missing
        cause = str(error).partition("\n")[0][:120]
        raise BadOption(f"torch cannot use the device {device!r} ({cause}). Try --device cpu.") from None
    if size == 1:
        yield ProcessGroup(device)
        return
    if device.startswith("cuda"):
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if device.startswith("cuda") else "gloo")
    try:
        yield ProcessGroup(device, distributed.get_rank(), size)
    finally:
        distributed.destroy_process_group()
