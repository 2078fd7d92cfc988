"""CUDA graphs: capturing them, repeating one without a stall, and what they cannot hold."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from laminar_torch.system.operations import reads_values

# The settling steps between two looks at the mask. Up to twice as many are taken for nothing.
STRETCH = 3


class Camera:
    """Captures graphs that share their memory, and so must be replayed in that order."""

    def __init__(self, device: torch.device) -> None:
        self.device, self.stream = device, torch.cuda.Stream(device)
        self.pool = torch.cuda.graph_pool_handle()

    @contextmanager
    def graph(self) -> Iterator[Any]:
        graph = torch.cuda.CUDAGraph()
        # Other threads, such as NCCL's watchdog, may go on using the device.
        capture = torch.cuda.graph(graph, self.pool, self.stream, capture_error_mode="thread_local")
        collects, usual = gc.isenabled(), torch.cuda.current_stream(self.device)
        gc.disable()  # destroying an old graph would spoil the capture
        try:
            # torch leaves the capture's stream current if that fails.
            with torch.cuda.device(self.device), torch.cuda.stream(usual), capture:
                yield graph
        finally:
            if collects:
                gc.enable()


class LateMask:
    """Reads which samples have stopped one stretch late, so that the device always has work."""

    def __init__(self, stopped: Tensor) -> None:
        self.stopped = stopped
        shape, pinned = (2, len(stopped)), stopped.is_cuda
        self.copies = torch.empty(shape, dtype=stopped.dtype, device="cpu", pin_memory=pinned)
        self.events = torch.cuda.Event(), torch.cuda.Event()

    def repeat(self, stretch: Callable[[], Any], steps: int) -> None:
        """Takes `STRETCH` steps at a time, until all have stopped or so many steps are taken."""
        self.send(0)
        for turn in range(-(-steps // STRETCH)):
            stretch()
            self.send(1 - turn % 2)
            if self.have_all_stopped(turn % 2):
                break

    def send(self, slot: int) -> None:
        self.copies[slot].copy_(self.stopped, non_blocking=True)
        self.events[slot].record(torch.cuda.current_stream(self.stopped.device))

    def have_all_stopped(self, slot: int) -> bool:
        self.events[slot].synchronize()
        return bool(self.copies[slot].all())


class Watch(TorchDispatchMode):
    """Notes in `obstacle` why a graph could not repeat what is done within it."""

    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self.device = device
        self.obstacle: str | None = None

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # or it would spend a second importing it

    def __torch_dispatch__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        result, name = func(*args, **(kwargs or {})), func.overloadpacket.__name__
        tensors = [each for each in tree_leaves((args, kwargs, result)) if isinstance(each, Tensor)]
        if reads_values(func, args):
            self.obstacle = f"it reads values in Python, by {name}"
        elif torch.Tag.nondeterministic_seeded in func.tags:
            self.obstacle = "it draws random numbers"
        elif name == "lift_fresh":
            self.obstacle = "it makes a tensor from Python's numbers"
        elif any(each.device != self.device for each in tensors):
            self.obstacle = f"its {name} uses a tensor that is not on {self.device}"
        return result
