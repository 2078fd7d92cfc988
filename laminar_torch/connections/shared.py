"""Kernels that every position of a sheet shares, as [target, source, dy, dx]."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import sparse
from laminar_torch.connections.borders import Boundary, convolve, pad
from laminar_torch.connections.coactivity import Coactivity, padded_coactivity
from laminar_torch.connections.profiles import disc
from laminar_torch.errors import InputError


class FixedKernel(nn.Module):
    """A kernel that follows from the parameters, so it is neither learned nor saved."""

    weight: Tensor

    def __init__(self, weight: Tensor) -> None:
        super().__init__()
        self.register_buffer("weight", weight.to(torch.get_default_dtype()), persistent=False)

    def forward(self, source: Tensor, boundary: Boundary) -> Tensor:
        return convolve(source, self.weight, boundary)


class SharedKernel(nn.Module):
    """A plastic kernel between the channels of a sheet, within a disc. It starts at zero."""

    window: Tensor

    def __init__(self, channels: int, diameter: float = 1.0) -> None:
        super().__init__()
        self.channels = channels
        self.register_buffer("window", disc(diameter), persistent=False)
        zeros = torch.zeros(channels, channels, *self.window.shape)
        self.weight = nn.Parameter(zeros, requires_grad=False)

    def kernel(self) -> Tensor:
        """The weights as they act."""
        return self.weight

    def forward(self, source: Tensor, boundary: Boundary = "reflect") -> Tensor:
        return (sparse.convolve if sparse.is_skipping() else convolve)(
            source, self.kernel(), boundary
        )

    def coactivity(
        self, pre: Tensor, post: Tensor, boundary: Boundary = "reflect", *, fused: bool = False
    ) -> Coactivity:
        """The means that its learning law needs. Outside the disc nothing is coactive."""
        window = self.window
        if pre.shape != post.shape or pre.dim() != 4 or pre.shape[1] != self.channels:
            raise InputError(
                f"expected pre and post of one shape (batch, {self.channels}, height, width), "
                f"got {tuple(pre.shape)} and {tuple(post.shape)}"
            )
        if sparse.is_skipping():
            means = sparse.coactivity(pre, post, len(window), boundary)
            return means._replace(product=means.product * window)
        if fused:
            from laminar_torch.fused.coactivity import coactivity

            arrays = (pre.contiguous().numpy(), post.contiguous().numpy(), window.numpy())
            return Coactivity(*map(torch.from_numpy, coactivity(*arrays, boundary == "wrap")))
        means = padded_coactivity(pad(pre, len(window) // 2, boundary), post, self.weight.shape)
        return means._replace(product=means.product * window)


class GrownKernel(SharedKernel):
    """Axons U that carry synapses V (`weight`): H = U·V (Grossberg & Williamson 2001, eq. 27)."""

    def __init__(self, channels: int, diameter: float) -> None:
        super().__init__(channels, diameter)
        self.axons = nn.Parameter(torch.zeros_like(self.weight), requires_grad=False)

    def kernel(self) -> Tensor:
        return self.axons * self.weight
