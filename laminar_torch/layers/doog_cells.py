"""The simple cells of Raizada & Grossberg (2001)."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import lobe_pairs
from laminar_torch.parameters import NonNegative, Sigma, parameters


@parameters
class DOOGCellParameters:
    sigma: Sigma = 0.5  # σ₂; the two Gaussians lie σ₂ / 2 from the axis
    gain: NonNegative = 10.0  # γ
    shift: Annotated[float, Field(ge=0, le=1)] = 0.0  # 0.5 puts the axis between pixels


class DOOGCells(nn.Module):
    """The two lobes of a difference of offset Gaussians, which must both be stimulated.

    Pooled over both polarities, eq. 8–12 are C = γ[|R + L| − |R − L|]⁺, where R and L are the
    responses of the ON and the OFF lobe.
    """

    def __init__(self, params: DOOGCellParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        right, left = lobe_pairs(orientations, params.sigma, params.sigma / 2, params.shift)
        self.filters = FixedKernel(torch.cat([right - left, (right - left).abs()])[:, None])

    def forward(self, lgn: Tensor, boundary: Boundary) -> Tensor:
        on, off = lgn.relu().chunk(2, 1)
        together, apart = self.filters(on - off, boundary).abs().chunk(2, 1)
        return self.params.gain * (together - apart).relu()
