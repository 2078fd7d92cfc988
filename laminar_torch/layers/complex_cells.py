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
    """The parameters of `ComplexCells`.

    Args:
        sigmas: The Gabors' widths across their axis and along it, in pixels.
        period: Their period, in pixels.
        silent_below: r, the share of the strongest rival within two pixels that silences a cell.
        half_contrast: h, the energy at which a lone contour gives half of the full response.
    """

    sigmas: tuple[Sigma, Sigma] = (2.4, 2.6)
    period: Positive = 6.5
    silent_below: Share = 0.48
    half_contrast: Positive = 0.015


class ComplexCells(nn.Module):
    """Sharply tuned cells that find where a contour lies, whatever its contrast.

        z = [E − r·M]⁺ / (1 − r) / (h + M)

    E is the energy of an even and an odd Gabor, and M is the strongest energy nearby. A call takes
    (B, 1, H, W) luminance and a boundary. It gives z, as (B, K, H, W) in [0, 1], and M.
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
