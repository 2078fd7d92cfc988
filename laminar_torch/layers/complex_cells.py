"""Sharply tuned cells that find where a contour is, whatever its contrast."""

import math

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import oriented_axes
from laminar_torch.layers.grids import dilated, root
from laminar_torch.parameters import Positive, Share, Sigma, parameters


@parameters
class ComplexCellParameters:
    """Lengths are in pixels."""

    sigmas: tuple[Sigma, Sigma] = (2.4, 2.6)  # across the axis, and along it
    period: Positive = 6.5
    silent_below: Share = 0.48  # of the strongest rival within two pixels
    half_contrast: Positive = 0.015


class ComplexCells(nn.Module):
    """The energy E of even and odd Gabors, in [0, 1] after competition with its neighbours.

    z = [E − r·E*]⁺ / (1 − r) / (h + E*), where E* is the strongest energy nearby, r is
    `silent_below` and h is `half_contrast`. It takes (B, 1, H, W) luminance, and gives z and E*.
    """

    def __init__(self, params: ComplexCellParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        along, across = oriented_axes(orientations, math.ceil(2.5 * max(params.sigmas)))
        squares = (across / params.sigmas[0]) ** 2 + (along / params.sigmas[1]) ** 2
        envelope = ((-squares / 2).exp() - math.exp(-(2.5**2) / 2)).relu()
        even, odd = (
            envelope * f(2 * math.pi * across / params.period) for f in (torch.cos, torch.sin)
        )
        even = even - envelope * even.sum((1, 2), True) / envelope.sum((1, 2), True)
        step = (odd * (across > 0)).sum((1, 2)).mean()
        self.filters = FixedKernel(torch.cat([even, odd])[:, None] / step)

    def forward(self, luminance: Tensor, boundary: Boundary) -> tuple[Tensor, Tensor]:
        params = self.params
        even, odd = self.filters(luminance, boundary).chunk(2, 1)
        energy = root(even.square().addcmul(odd, odd))
        best = dilated(energy.amax(1, keepdim=True), 2, boundary)
        share = (1 - params.silent_below) * (params.half_contrast + best)
        return (energy - params.silent_below * best).relu() / share, best
