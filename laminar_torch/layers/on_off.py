"""An ON/OFF front end, which lets a map develop on photographs."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import gaussian, gaussian_radius
from laminar_torch.parameters import Positive, Sigma, parameters


@parameters
class OnOffParameters:
    """The parameters of `OnOff`.

    Args:
        enabled: Whether RF-LISSOM sees its images through it.
        centre_sigma, surround_sigma: The widths of the two Gaussians, in pixels.
        half_contrast: The peak of d at which a picture gives half of the full response.
    """

    enabled: bool = False
    centre_sigma: Sigma = 1.0
    surround_sigma: Sigma = 3.0
    half_contrast: Positive = 0.02


class OnOff(nn.Module):
    """A front end that gives a difference of Gaussians d as two channels, [d]⁺ and [−d]⁺.

    A call takes (B, C, H, W) images and a boundary, and gives (B, 2C, H, W). Each image is divided
    by its own peak plus `half_contrast`, so that faint and bold pictures both reach the cortex's
    thresholds, and blank ones do not.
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
