"""ON and OFF sheets with contrast gain control (Stevens, Law, Antolík & Bednar 2013)."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import FixedKernel
from laminar_torch.connections.profiles import gaussian_in_disc
from laminar_torch.parameters import Diameter, NonNegative, Positive, Sigma, parameters


@parameters
class OnOffLGNParameters:
    """Lengths are in receptors, of which the paper has 24 to a unit."""

    gain: NonNegative = 13.98
    centre_sigma: Sigma = 0.8862
    surround_sigma: Sigma = 3.5448
    diameter: Diameter = 19.0
    # The paper has 0, under which rounding makes every cell active on an even background.
    threshold: NonNegative = 1e-4
    gain_control: bool = True
    pool_gain: NonNegative = 0.6  # γ_S
    pool_sigma: Sigma = 3.0
    pool_diameter: Diameter = 13.0
    constant: Positive = 0.11  # k


class OnOffLGN(nn.Module):
    """L = [D]⁺ / (k + γ_S · S∗[D]⁺ / k), where D = ±gain · (centre − surround)∗image.

    It takes (B, 1, H, W) and gives ON and OFF channels, which are `margin` cells shorter on each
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
