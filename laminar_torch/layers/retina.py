"""The retina."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import gaussian
from laminar_torch.layers.constants import SURROUND_SIGMA
from laminar_torch.parameters import Sigma, parameters


@parameters
class RetinaParameters:
    """The parameters of `Retina`.

    Args:
        surround_sigma: σ₁, the width of the Gaussian G, in pixels.
    """

    surround_sigma: Sigma = SURROUND_SIGMA


class Retina(nn.Module):
    """ON and OFF cells with a one-pixel centre and a Gaussian surround.

        u⁺ = I − G∗I, and u⁻ = −u⁺

    A call takes (B, 1, H, W) images and a boundary. It gives the (B, 2, H, W) signals [u]⁺, with ON
    first (Grossberg & Williamson 2001, eq. 3–4).
    """

    def __init__(self, params: RetinaParameters) -> None:
        super().__init__()
        self.params = params
        self.surround = FixedKernel(gaussian(params.surround_sigma)[None, None])

    def forward(self, images: Tensor, boundary: Boundary) -> Tensor:
        contrast = images - self.surround(images, boundary)
        return torch.cat([contrast, -contrast], 1).relu()
