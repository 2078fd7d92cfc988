"""Which device does the work. docs/tuned-path.md gives the rule for `auto`."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence

import torch
from torch import nn

from laminar_torch.connections import Connection, Kernel, WideKernel
from laminar_torch.errors import InputError
from laminar_torch.models import Circuit
from laminar_torch.training.config import TrainerOptions
from laminar_torch.training.curriculum import Block

# In synapses. Below the first, a GPU's launches take longer than a CPU's arithmetic, even as a
# graph. Below the second they do so in a plain call. The third is what starting a GPU costs.
FEWEST_TO_REPLAY = 300_000
FEWEST_TO_CALL = 100_000_000
FEWEST_IN_ALL = 10_000_000_000
# Not SLURM_NTASKS, which a batch script has too, though it runs once.
_OF_A_LONE_TASK = {"WORLD_SIZE": 1, "SLURM_STEP_NUM_TASKS": 1, "SLURM_PROCID": 0}
_OF_A_LONE_TASK |= {"OMPI_COMM_WORLD_SIZE": 1, "PMI_SIZE": 1}


def synapses(model: Circuit, size: Sequence[int]) -> int:
    """How many weighted inputs its cells sum in one pass over an image of that height and width."""
    total = 0
    for name, part in model.named_modules():
        if isinstance(part, Kernel | nn.Conv2d) and not isinstance(part, WideKernel):
            stride = model.strides.get(name.partition(".")[0], 1)
            total += part.weight.numel() * math.prod(size) // stride**2
        elif isinstance(part, Connection | nn.Linear):
            total += part.weight.numel()
    return total


def suits_a_gpu(model: Circuit, size: Sequence[int], images: int, batch: int = 0) -> bool:
    """Whether so many images go faster there: in learning steps of `batch`, or else in calls."""
    each = synapses(model, size)
    large = each * batch >= FEWEST_TO_REPLAY if batch else each >= FEWEST_TO_CALL
    return large and each * images >= FEWEST_IN_ALL


def place(model: Circuit, options: TrainerOptions, size: Sequence[int], images: int) -> None:
    """Moves it to the device for so many calls, on its own input or else on one of that size."""
    size = model.input_shape[1:] if model.input_shape else size
    model.to(choose_device(options, suits_a_gpu(model, size, images)))


def check_started_once(options: TrainerOptions) -> None:
    """Refuses to be one of a launcher's several tasks, each of which would do all of the work."""
    for name, most in () if options.alone else _OF_A_LONE_TASK.items():
        if (value := os.environ.get(name, "")).isdigit() and int(value) > most:
            raise InputError(
                f"this is one of several tasks of torchrun, srun or mpirun ({name}={value}), and "
                "each would do the whole job; start one task, with trainer.devices=N or -m. If "
                "each task has a job of its own, add trainer.alone=true"
            )


def choose_device(options: TrainerOptions, suited: bool, rank: int = 0) -> torch.device:
    """What `trainer.accelerator` means here. `auto` takes CUDA for work that is `suited` to it."""
    check_started_once(options)
    kind = "cuda" if options.accelerator == "gpu" else options.accelerator
    if kind == "auto":
        named = options.ranks > 1 or isinstance(options.devices, list)
        kind = "cuda" if (suited or named) and torch.cuda.is_available() else "cpu"
    if kind == "cpu":
        return torch.device("cpu")
    last, found = max(options.indices), getattr(torch, kind).device_count()
    if last >= found:
        raise InputError(
            f"there is no {kind} device {last} here ({found} found); change trainer.devices, "
            "or use trainer.accelerator=cpu"
        )
    return torch.device(kind, options.indices[rank])


class Ahead(Iterator[Block]):
    """Blocks on their device. `prepare` draws the next one and sends it off, without waiting."""

    def __init__(self, blocks: Iterator[Block], device: torch.device) -> None:
        self._blocks, self._device, self._ready = blocks, device, list[Block]()

    def prepare(self) -> None:
        for block in () if self._ready else itertools.islice(self._blocks, 1):
            images = block.images.pin_memory() if self._device.type == "cuda" else block.images
            self._ready.append(block._replace(images=images.to(self._device, non_blocking=True)))

    def __next__(self) -> Block:
        self.prepare()
        if not self._ready:
            raise StopIteration
        return self._ready.pop()
