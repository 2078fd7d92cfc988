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
    sigma: Sigma = 0.5  # σ₂: each lobe's width, and its distance from the axis
    odd_gain: NonNegative = 10.0  # γ
    even_gain: NonNegative = 6.0  # ω
    shift: Annotated[float, Field(ge=0, le=1)] = 0.5  # puts the axis between pixels; printed: 0
    rectify: bool = True  # printed: False


class SimpleCells(nn.Module):
    """Pairs of offset Gaussian lobes R and L, pooled over both contrast polarities.

    Eq. 10–19 reduce to C = γ|(R − L)∗d| − ω|(R + L)∗d|, with d = [v⁺]⁺ − [v⁻]⁺.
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
