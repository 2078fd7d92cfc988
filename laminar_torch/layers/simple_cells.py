"""Oriented input to the cortex."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import lobe_pairs
from laminar_torch.parameters import (
    NonNegative,
    Sigma,
    parameters,
)


@parameters
class SimpleCellParameters:
    """The parameters of `SimpleCells`.

    Args:
        sigma: σ₂, each lobe's width and its distance from the cell's axis, in pixels.
        odd_gain: γ, the gain on the difference of the two lobes.
        even_gain: ω, the gain on their sum.
        shift: How far the axis lies from the cell's pixel. The paper has 0.
        rectify: Whether C is cut off at 0. The paper's is not.
    """

    sigma: Sigma = 0.5
    odd_gain: NonNegative = 10.0
    even_gain: NonNegative = 6.0
    shift: Annotated[float, Field(ge=0, le=1)] = 0.5
    rectify: bool = True


class SimpleCells(nn.Module):
    """Edge detectors: pairs of offset Gaussian lobes R and L, pooled over both contrast polarities.

        C = γ·abs((R − L)∗d) − ω·abs((R + L)∗d), with d = [v⁺]⁺ − [v⁻]⁺

    A call takes the (B, 2, H, W) LGN and a boundary, and gives C as (B, K, H, W) for K
    `orientations` (Grossberg & Williamson 2001, eq. 10–19).
    """

    def __init__(self, params: SimpleCellParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        right, left = lobe_pairs(orientations, params.sigma, params.sigma, params.shift)
        self.filters = FixedKernel(torch.cat([right - left, right + left])[:, None])

    def forward(self, lgn: Tensor, boundary: Boundary) -> Tensor:
        on, off = lgn.relu().chunk(2, 1)
        odd, even = self.filters(on - off, boundary).abs().chunk(2, 1)
        pooled = (self.params.odd_gain * odd).sub(even, alpha=self.params.even_gain)
        return pooled.relu() if self.params.rectify else pooled
