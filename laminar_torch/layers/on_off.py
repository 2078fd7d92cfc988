"""An ON/OFF front end, which lets a map develop on photographs."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import gaussian, gaussian_radius
from laminar_torch.parameters import Positive, Sigma, parameters


@parameters
class OnOffParameters:
    enabled: bool = False
    centre_sigma: Sigma = 1.0
    surround_sigma: Sigma = 3.0
    half_contrast: Positive = 0.02


class OnOff(nn.Module):
    """A difference of Gaussians d, as channels [d]⁺ and [−d]⁺.

    Each image is divided by its own peak |d| plus `half_contrast`, so that faint and bold pictures
    both reach the cortex's thresholds, and blank ones do not.
    """

    def __init__(self, params: OnOffParameters) -> None:
        super().__init__()
        self.params = params
        sigmas = params.centre_sigma, params.surround_sigma
        centre, surround = (gaussian(s, radius=gaussian_radius(max(sigmas))) for s in sigmas)
        self.filter = FixedKernel((centre / centre.sum() - surround / surround.sum())[None, None])

    def forward(self, images: Tensor, boundary: Boundary) -> Tensor:
        contrast = self.filter(images.flatten(0, 1)[:, None], boundary).view_as(images)
        peak = contrast.abs().amax((1, 2, 3), keepdim=True)
        contrast = contrast / (peak + self.params.half_contrast)
        return torch.stack([contrast, -contrast], 2).flatten(1, 2).relu()
