"""The least time that a device could take over an image, from its operations and its bytes."""

import copy
import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.connections import Kernel, LocalField, WideKernel


class Floor(NamedTuple):
    operations: float
    bytes: float

    def seconds(self, device: str) -> float:
        per_operation, per_byte = _peaks(device)
        return max(self.operations * per_operation, self.bytes * per_byte)

    def __str__(self) -> str:
        return f"{self.operations / 1e6:.1f} Mop, {self.bytes / 1e6:.2f} MB"


def floor_of(model: Any, images: Tensor, **options: Any) -> Floor:
    """For each image: two operations wherever a live weight meets an active source, and one read
    of each such weight. Cells' own arithmetic, learning and Fourier transforms count as free."""
    model, operations, weights = copy.deepcopy(model), [0.0], dict[Any, float]()
    model.backend = "torch"

    def count(part: Any, given: Any, keywords: Any, _: Tensor) -> None:
        live, active = ((each != 0).to(each) for each in (part.kernel(), given[0]))
        synapses = part.sums(live, active, "wrap") * keywords.get("mask", 1)
        operations[0] += 2 * float(synapses.sum()) / len(images)
        read = synapses.sum() / len(images) if isinstance(part, LocalField) else live.sum()
        weights[part] = max(weights.get(part, 0), 4 * float(read))

    for part in model.modules():
        if isinstance(part, Kernel | LocalField) and not isinstance(part, WideKernel):
            part.register_forward_hook(count, with_kwargs=True)
    sheets = [each for each in model(images.to(model.like), **options) if each.dim() == 4]
    return Floor(operations[0], sum(weights.values()) + sum(each[0].nbytes for each in sheets))


def best_of(work: Callable[[], Tensor], rounds: int = 3) -> float:
    """Seconds, until the result can be read. The first call is not timed."""
    times = []
    for _ in range(rounds + 1):
        began = time.perf_counter()
        work().flatten()[0].item()
        times.append(time.perf_counter() - began)
    return min(times[1:])


@functools.cache
def _peaks(device: str) -> tuple[float, float]:
    """Seconds for an operation in a large float32 product, and for a byte in a large copy."""
    side = 1024 if device == "cpu" else 8192
    square, (source, target) = (
        torch.ones(side, side, device=device),
        torch.ones(2, 64 * side * 512, device=device),
    )
    product, copying = best_of(lambda: square @ square), best_of(lambda: target.copy_(source))
    return product / (2 * side**3), copying / (2 * source.nbytes)
