"""Kernels that every position of a sheet shares, as [target, source, dy, dx]."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from laminar_torch.connections.borders import Boundary, check_boundary, pad
from laminar_torch.connections.coactivity import Coactivity, padded_coactivity
from laminar_torch.connections.connection import Connection, require_sheet
from laminar_torch.connections.convolution import by_transform, convolve, quick_length
from laminar_torch.connections.profiles import disc
from laminar_torch.errors import InputError
from laminar_torch.fused import mode, operators
from laminar_torch.fused.wiring import Stencil

# With so many inputs to a cell, a transform takes a hundredth of the arithmetic.
_WIDE_ON_A_GPU = 4096


class Kernel(Connection):
    """One kernel that every position shares, as in a convolution.

    Args:
        weight: `weight[t, s, dy, dx]` weighs channel s at (dy, dx) from a target of channel t. Its
            sides are odd.
        plastic: Whether it is a parameter, which a law may train and a checkpoint saves.
        margin: The cells by which the source sheet reaches beyond the target on each side.

    Example:
        >>> blur = lt.connections.Kernel(torch.ones(1, 1, 3, 3))
        >>> blur(torch.ones(1, 1, 5, 5), "wrap").unique()
        tensor([9.])
    """

    window: Tensor  # the taps that learn

    def __init__(self, weight: Tensor, *, plastic: bool = False, margin: int = 0) -> None:
        super().__init__()
        if weight.dim() != 4 or not all(side % 2 for side in weight.shape[2:]) or margin < 0:
            raise InputError(
                "expected a [target, source, dy, dx] of odd sides and a margin of at least 0, "
                f"got {tuple(weight.shape)} and {margin}"
            )
        self.margin, self.shape = margin, tuple(weight.shape)
        weight = weight.to(torch.get_default_dtype(), copy=True).contiguous()
        if plastic:
            self.weight = nn.Parameter(weight, requires_grad=False)
        else:
            self.register_buffer("weight", weight, persistent=False)
        self.register_buffer("window", torch.ones_like(weight[0, 0], dtype=torch.bool), False)

    def wiring(self, source: Tensor, boundary: Boundary) -> Stencil:
        targets, sources, rows, columns = self.shape
        require_sheet(source, sources)
        check_boundary(boundary)
        height, width = source.shape[2:]
        if min(height, width) <= 2 * self.margin:
            raise InputError(f"a {height}×{width} source is all margin; lower margin={self.margin}")
        return Stencil(targets, sources, (rows, columns), (height, width), boundary, self.margin)

    def kernel_at(self, row: int, column: int) -> Tensor:
        return self.kernel().detach()

    def padded(self, source: Tensor, boundary: Boundary) -> Tensor:
        """All that the targets see, and no more."""
        rows, columns = self.shape[2:]
        return pad(source, (rows // 2 - self.margin, columns // 2 - self.margin), boundary)

    def sums(self, kernel: Tensor, source: Tensor, boundary: Boundary) -> Tensor:
        is_wide = source.is_cuda and math.prod(self.shape[1:]) >= _WIDE_ON_A_GPU
        if is_wide and mode.may_depart(source, kernel):
            return self.transformed(kernel, source, boundary)
        return convolve(self.padded(source, boundary), kernel)

    def transformed(self, kernel: Tensor, source: Tensor, boundary: Boundary) -> Tensor:
        """`sums`, by Fourier transform."""
        height, width = (side - 2 * self.margin for side in source.shape[2:])
        if boundary == "wrap" and not self.margin:  # the transform wraps by itself
            size, kernel = [height, width], _wound(_wound(kernel, height).mT, width).mT
        else:
            source = self.padded(source, boundary)
            size = [quick_length(side) for side in source.shape[2:]]
        return by_transform(source, kernel, size, (height, width))

    def coactivity(self, pre: Tensor, post: Tensor, boundary: Boundary = "reflect") -> Coactivity:
        if not (mode.is_tuned(pre, post, self.weight) and self.is_as_shipped):
            return super().coactivity(pre, post, boundary)
        wiring = self.joining(pre, post, boundary)
        members = operators.members_of(self.weight, wiring, len(pre))
        return Coactivity(*operators.coactivity(wiring, self.window, pre, post, members))

    def means(self, pre: Tensor, post: Tensor, boundary: Boundary) -> Coactivity:
        means = padded_coactivity(self.padded(pre, boundary), post, self.shape)
        return means._replace(product=means.product * self.window)

    def extra_repr(self) -> str:
        return "×".join(map(str, self.shape)) + (f", margin={self.margin}" if self.margin else "")


class FixedKernel(Kernel):
    """A `Kernel` that follows from the parameters, so it is neither learned nor saved."""

    def __init__(self, weight: Tensor, *, margin: int = 0) -> None:
        super().__init__(weight, margin=margin)


class SharedKernel(Kernel):
    """A plastic `Kernel` within a disc of `diameter` cells, which starts at zero.

    It joins a sheet's `channels` to as many.
    """

    def __init__(self, channels: int, diameter: float = 1.0, *, margin: int = 0) -> None:
        window = disc(diameter)
        super().__init__(
            torch.zeros(channels, channels, *window.shape), plastic=True, margin=margin
        )
        self.window = window


class GrownKernel(SharedKernel):
    """A `SharedKernel` that is the product of `axons` U and their synapses V, which are `weight`.

    H = U·V is eq. 27 of Grossberg & Williamson (2001).
    """

    def __init__(self, channels: int, diameter: float, *, margin: int = 0) -> None:
        super().__init__(channels, diameter, margin=margin)
        self.axons = nn.Parameter(torch.zeros_like(self.weight), requires_grad=False)

    def kernel(self) -> Tensor:
        return self.axons * self.weight


def _wound(kernel: Tensor, size: int) -> Tensor:
    """The kernel's rows wound round a circle of that size, with its centre first."""
    side = kernel.shape[2]
    turns = functional.pad(kernel, [0, 0, 0, -side % size]).unflatten(2, (-1, size))
    return torch.roll(turns.sum(2), -(side // 2), 2)
