"""A shared kernel whose signals take longer the further they travel."""

import torch
from torch import Tensor

from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.coactivity import Coactivity
from laminar_torch.connections.shared import Kernel
from laminar_torch.dynamics import DelayLine
from laminar_torch.errors import InputError


class DelayedKernel(Kernel):
    """A `Kernel` on a torus, whose taps are delayed by their distance.

    A tap d cells away is `synaptic` + `axonal` · d late, in the model time of which a step lasts
    `dt`. A call takes a (B, time, source, H, W) past of its `DelayLine`, `line`, or a sheet that
    has always been as it is now. A ring has one row. If it is not `coupled`, each cell reads its
    own past in place of its neighbours', through the same weights and delays.
    """

    weight: Tensor  # [target, delay × source, dy, dx]
    timely: Tensor  # the taps that have each of those channels' delay

    def __init__(
        self,
        weight: Tensor,
        synaptic: float,
        axonal: float,
        dt: float,
        *,
        coupled: bool = True,
        plastic: bool = False,
    ) -> None:
        if weight.dim() != 4 or not all(side % 2 for side in weight.shape[2:]):
            raise InputError(
                f"expected a [target, source, dy, dx] of odd sides, got {tuple(weight.shape)}"
            )
        dy, dx = (torch.arange(side) - side // 2 for side in weight.shape[2:])
        squares, ring = (dy[:, None] ** 2 + dx**2).unique(return_inverse=True)
        # The taps at one distance share a delay, so each delayed sheet is one input channel.
        timely = (ring == torch.arange(len(squares))[:, None, None, None]).expand(
            -1, *weight.shape[1:]
        )
        stacked, timely = (weight[:, None] * timely).flatten(1, 2), timely.flatten(0, 1)
        if not coupled:
            stacked, timely = stacked.sum((2, 3), keepdim=True), timely.any((1, 2), keepdim=True)
        super().__init__(stacked, plastic=plastic)
        self.line = DelayLine((synaptic + axonal * squares.double().sqrt()).tolist(), dt)
        self.register_buffer("timely", timely.clone(), persistent=False)

    def forward(
        self, source: Tensor, boundary: Boundary = "wrap", *, mask: Tensor | None = None
    ) -> Tensor:
        return super().forward(self._arrived(source), "wrap", mask=mask)

    def coactivity(self, pre: Tensor, post: Tensor, boundary: Boundary = "wrap") -> Coactivity:
        means = super().coactivity(self._arrived(pre), post, "wrap")
        return means._replace(product=means.product * self.timely, layout="delayed")

    def kernel_at(self, row: int, column: int) -> Tensor:
        return self.weight.detach().unflatten(-3, (len(self.line.newer), -1)).sum(-4)

    def _arrived(self, source: Tensor) -> Tensor:
        if source.dim() == 4:
            return source.repeat(1, len(self.line.newer), 1, 1)
        return self.line(source).flatten(1, 2)
