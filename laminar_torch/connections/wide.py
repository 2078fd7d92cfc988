"""Kernels that are too wide for conv2d to be quick."""

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.convolution import by_transform, quick_length
from laminar_torch.connections.shared import Kernel
from laminar_torch.fused.tracing import Traced
from laminar_torch.fused.wiring import Wiring


class WideKernel(Kernel):
    """A `Kernel` that is applied by Fourier transform."""

    @property
    def radius(self) -> int:
        return max(self.shape[2:]) // 2

    def is_direct(self, source: Tensor, wiring: Wiring) -> bool:
        return isinstance(source, Traced)  # a compiled step holds no transform

    def sums(self, kernel: Tensor, source: Tensor, boundary: Boundary) -> Tensor:
        height, width = (side - 2 * self.margin for side in source.shape[2:])
        if boundary == "wrap" and not self.margin:  # the transform wraps by itself
            size, kernel = [height, width], _wound(_wound(kernel, height).mT, width).mT
        else:
            source = self.padded(source, boundary)
            size = [quick_length(side) for side in source.shape[2:]]
        return by_transform(source, kernel, size)[..., :height, :width]


def _wound(kernel: Tensor, size: int) -> Tensor:
    """The kernel's rows wound round a circle of that size, with its centre first."""
    side = kernel.shape[2]
    turns = functional.pad(kernel, [0, 0, 0, -side % size]).unflatten(2, (-1, size))
    return torch.roll(turns.sum(2), -(side // 2), 2)
