"""The lateral geniculate nucleus."""

from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import gaussian
from laminar_torch.dynamics import Rate, shunting_rate
from laminar_torch.layers.constants import CELL_SPEED, SURROUND_SIGMA
from laminar_torch.parameters import (
    NonNegative,
    Positive,
    Sigma,
    parameters,
)


@parameters
class LGNParameters:
    """The parameters of `LGN`.

    Args:
        speed: δ, per unit of model time.
        centre_gain: C₁, the gain of layer 6's excitatory feedback.
        surround_gain: C₂, the gain of its inhibitory feedback.
        surround_sigma: σ₁, the width of the Gaussian G, in cells.
    """

    speed: Positive = CELL_SPEED
    centre_gain: NonNegative = 1.5
    surround_gain: NonNegative = 0.075
    surround_sigma: Sigma = SURROUND_SIGMA


class LGN(nn.Module):
    """The thalamic relay, which passes the retina on under centre-surround feedback from layer 6.

        dv/dt = δ(−v + (1 − v)[u]⁺(1 + A) − (v + 1)B), with A = C₁Σx and B = C₂G∗Σx

    A call takes the (B, 2, H, W) retina, the (B, K, H, W) layer 6 and a boundary, and gives a
    `Rate` (Grossberg & Williamson 2001, eq. 6–9).
    """

    def __init__(self, params: LGNParameters) -> None:
        super().__init__()
        self.params = params
        self.surround = FixedKernel(gaussian(params.surround_sigma)[None, None])

    def forward(self, retina: Tensor, layer6: Tensor, boundary: Boundary) -> Rate:
        feedback = layer6.sum(1, keepdim=True)
        excitation = retina.addcmul(retina, feedback, value=self.params.centre_gain)
        inhibition = self.params.surround_gain * self.surround(feedback, boundary)
        return shunting_rate(excitation, inhibition, speed=self.params.speed)
