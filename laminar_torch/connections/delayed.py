"""A shared kernel whose signals take longer the further they travel."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from laminar_torch.dynamics import DelayLine
from laminar_torch.errors import InputError


class DelayedKernel(nn.Module):
    """Σ weight(offset) · source(place + offset, t − `synaptic` − `axonal` · |offset|), on a torus.

    `weight` is [target, source, dy, dx], with odd sides; a ring has one row. It follows from the
    parameters, so it is not saved. If not `coupled`, each cell reads its own past instead of its
    neighbours', through the same weights and delays.
    """

    weight: Tensor  # [target, delay × source, dy, dx]

    def __init__(
        self, weight: Tensor, synaptic: float, axonal: float, dt: float, *, coupled: bool = True
    ) -> None:
        super().__init__()
        if weight.dim() != 4 or not all(side % 2 for side in weight.shape[2:]):
            raise InputError(
                f"expected a [target, source, dy, dx] of odd sides, got {tuple(weight.shape)}"
            )
        dy, dx = (torch.arange(side) - side // 2 for side in weight.shape[2:])
        squares, ring = (dy[:, None] ** 2 + dx**2).unique(return_inverse=True)
        self.line = DelayLine((synaptic + axonal * squares.double().sqrt()).tolist(), dt)
        # The taps at one distance share a delay, so each delayed sheet is one input channel.
        masks = ring == torch.arange(len(squares))[:, None, None, None]
        stacked = (weight[:, None] * masks).flatten(1, 2)
        stacked = stacked if coupled else stacked.sum((2, 3), keepdim=True)
        self.register_buffer("weight", stacked.to(torch.get_default_dtype()), persistent=False)

    def forward(self, past: Tensor) -> Tensor:
        """From a (B, time, source, H, W) past of `self.line` to (B, target, H, W)."""
        sheets = self.line(past).flatten(1, 2)
        for axis in (2, 3):
            size, reach = sheets.shape[axis], self.weight.shape[axis] // 2
            if reach:
                around = torch.arange(-reach, size + reach, device=sheets.device) % size
                sheets = sheets.index_select(axis, around)
        return functional.conv2d(sheets, self.weight)
