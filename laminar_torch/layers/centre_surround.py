"""A shunting on-centre off-surround sheet (Grossberg & Seitz 2003)."""

import math

from torch import Tensor, nn

from laminar_torch.connections import FixedKernel
from laminar_torch.connections.profiles import gaussian
from laminar_torch.dynamics import Rate, shunting_rate
from laminar_torch.parameters import Positive, Sigma, parameters


@parameters
class CentreSurroundParameters:
    """The parameters of `CentreSurround`.

    Args:
        ceiling: B, the bound of activity above and below rest.
        centre_sigma, surround_sigma: The widths of G⁺ and G⁻, in cells.
    """

    ceiling: Positive = 5.0
    centre_sigma: Sigma = 1 / math.sqrt(2)
    surround_sigma: Sigma = 3 / math.sqrt(2)


class CentreSurround(nn.Module):
    """A shunting sheet on a torus, with a Gaussian centre and surround.

        dx/dt = −x + (B − x)·G⁺∗centre − (B + x)·G⁻∗surround

    A call takes the two inputs as (batch, C, H, W), whose channels are separate sheets, and gives a
    `Rate` (Grossberg & Seitz 2003, eq. 1–3).
    """

    def __init__(self, params: CentreSurroundParameters) -> None:
        super().__init__()
        self.params = params
        self.centre = FixedKernel(gaussian(params.centre_sigma)[None, None])
        self.surround = FixedKernel(gaussian(params.surround_sigma)[None, None])

    def forward(self, centre: Tensor, surround: Tensor) -> Rate:
        excitation, inhibition = (
            kernel(sheets.flatten(0, 1)[:, None], "wrap").view_as(sheets)
            for kernel, sheets in ((self.centre, centre), (self.surround, surround))
        )
        bound = self.params.ceiling
        return shunting_rate(excitation, inhibition, floor=bound, ceiling=bound)
