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
    """The parameters of `DOOGCells`.

    Args:
        sigma: σ₂, in pixels. The two Gaussians lie σ₂ / 2 from the cell's axis.
        gain: γ, a factor on the response.
        shift: How far the axis lies from the cell's pixel; 0.5 puts it between two.
    """

    sigma: Sigma = 0.5
    gain: NonNegative = 10.0
    shift: Annotated[float, Field(ge=0, le=1)] = 0.0


class DOOGCells(nn.Module):
    """Edge detectors made of a difference of offset Gaussians, whose lobes must both be stimulated.

        C = γ[abs(R + L) − abs(R − L)]⁺

    R and L are the responses of the ON and the OFF lobe. A call takes the (B, 2, H, W) LGN and a
    boundary, and gives (B, K, H, W) (Raizada & Grossberg 2001, eq. 8–12).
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
