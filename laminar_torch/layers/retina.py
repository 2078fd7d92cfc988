"""The retina."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import gaussian
from laminar_torch.layers.constants import SURROUND_SIGMA
from laminar_torch.parameters import Sigma, parameters


@parameters
class RetinaParameters:
    surround_sigma: Sigma = SURROUND_SIGMA


class Retina(nn.Module):
    """ON and OFF cells with a one-pixel centre and a Gaussian surround.

    u⁺ = I − G∗I and u⁻ = −u⁺ (eq. 3–4). They send [u]⁺, as channels (ON, OFF).
    """

    def __init__(self, params: RetinaParameters) -> None:
        super().__init__()
        self.params = params
        self.surround = FixedKernel(gaussian(params.surround_sigma)[None, None])

    def forward(self, images: Tensor, boundary: Boundary) -> Tensor:
        contrast = images - self.surround(images, boundary)
        return torch.cat([contrast, -contrast], 1).relu()
