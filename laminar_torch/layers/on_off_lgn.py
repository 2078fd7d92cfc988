"""ON and OFF sheets with contrast gain control (Stevens, Law, Antolík & Bednar 2013)."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import FixedKernel
from laminar_torch.connections.profiles import gaussian_in_disc
from laminar_torch.parameters import Diameter, NonNegative, Positive, Sigma, parameters


@parameters
class OnOffLGNParameters:
    """The parameters of `OnOffLGN`. Lengths are in pixels, of which the paper has 24 to a unit.

    Args:
        gain: The factor on the difference of Gaussians.
        centre_sigma, surround_sigma, diameter: Their widths, and where they are cut off.
        threshold: What is subtracted from D. Under the paper's 0, rounding makes every cell active
            on an even background.
        gain_control: Whether the response is divided by that of its neighbours.
        pool_gain, pool_sigma, pool_diameter: γ, and the width and the cut-off of the Gaussian S.
        constant: k, which bounds the gain at low contrast.
    """

    gain: NonNegative = 13.98
    centre_sigma: Sigma = 0.8862
    surround_sigma: Sigma = 3.5448
    diameter: Diameter = 19.0
    threshold: NonNegative = 1e-4
    gain_control: bool = True
    pool_gain: NonNegative = 0.6
    pool_sigma: Sigma = 3.0
    pool_diameter: Diameter = 13.0
    constant: Positive = 0.11


class OnOffLGN(nn.Module):
    """ON and OFF sheets with contrast gain control (Stevens, Law, Antolík & Bednar 2013).

        L = [D]⁺ / (k + γ·S∗[D]⁺ / k), where D = ±gain·(centre − surround)∗image

    A call takes (B, 1, H, W) and gives ON and OFF channels. They are `margin` cells shorter on each
    side, so that no field is cut off. Without `gain_control`, L = [D]⁺.
    """

    def __init__(self, params: OnOffLGNParameters) -> None:
        super().__init__()
        self.params = params
        centre, surround = (
            gaussian_in_disc(sigma, params.diameter)
            for sigma in (params.centre_sigma, params.surround_sigma)
        )
        pool = gaussian_in_disc(params.pool_sigma, params.pool_diameter)
        self.filter = FixedKernel((centre - surround)[None, None], margin=len(centre) // 2)
        self.pool = FixedKernel(pool[None, None], margin=len(pool) // 2)
        self.own = FixedKernel(torch.ones(1, 1, 1, 1), margin=len(pool) // 2)
        self.margin = self.filter.margin + self.pool.margin

    def forward(self, images: Tensor) -> Tensor:
        params = self.params
        contrast = params.gain * self.filter(images)
        drives = (contrast - params.threshold).relu(), (-contrast - params.threshold).relu()
        own = torch.cat([self.own(each) for each in drives], 1)
        if not params.gain_control:
            return own
        pooled = torch.cat([self.pool(each) for each in drives], 1)
        return own / (params.constant + params.pool_gain / params.constant * pooled)
